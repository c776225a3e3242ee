site_name: los-forecast
strict: true
theme: readthedocs
extra_css: [site.css]
exclude_docs: tooling/
nav:
  - Start:
      - index.md
      - start/tutorial.md
      - start/concepts.md
  - Guides:
      - guides/data.md
      - guides/two-exports.md
      - guides/warnings.md
      - guides/public-data.md
      - guides/forecasts.md
      - guides/bedside.md
      - guides/census.md
      - guides/validation.md
      - guides/review.md
      - guides/own-models.md
      - guides/retraining.md
      - guides/mlflow.md
      - guides/scheduling.md
      - guides/mornings.md
      - guides/clerk.md
      - guides/whatif.md
      - guides/sampling.md
      - guides/replay.md
      - guides/studies.md
  - Reference:
      - reference/case-table.md
      - reference/spec.md
      - reference/observations.md
      - reference/files.md
      - reference/settings.md
      - reference/models.md
      - reference/plans.md
      - reference/results.md
      - reference/glossary.md
      - reference/commands.md
      - reference/python.md
      - reference/upgrading.md
      - reference/architecture.md
  - Method and evidence:
      - evidence/method.md
      - evidence/findings.md
      - evidence/benchmarks.md
      - evidence/speed.md
      - evidence/paper.md
validation:
  anchors: warn
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
