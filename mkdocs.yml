site_name: los-forecast
strict: true
theme: readthedocs
exclude_docs: draw_pictures.py
nav:
  - A first visit: tutorial.md
  - Forecasting: [data.md, forecasts.md, census.md, validation.md, own-models.md, retraining.md]
  - Running a unit: [mornings.md, scheduling.md, whatif.md]
  - Research: [sampling.md, replay.md, method.md, findings.md]
  - Reference: [glossary.md, benchmarks.md, reference.md, architecture.md]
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
