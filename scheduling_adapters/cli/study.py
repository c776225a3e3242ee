"""``los study``: many replays, and the beta that they recommend."""

from typing import Annotated

from typer import Argument

from los_forecast.cli import options
from scheduling_adapters.cli.options import Cluster, Jobs


def study(
    study: Annotated[
        str, Argument(metavar="STUDY", help="A study file, or a preset: paper or paper-reduced.")
    ],
    out: options.OutFolder,
    jobs: Jobs = None,
    cluster: Cluster = None,
    observations: options.Observations = None,
    spells: options.Spells = None,
    seed: options.Seed = 0,
    track: options.Track = None,
) -> None:
    """Replay your history under many settings, and recommend a beta.

    Beta sets how much longer patients may wait for a calmer ICU. Finished runs are kept in the
    folder, so the same command resumes a study that was stopped.
    """
    from scheduling_adapters.simulation import run_study

    files = {"observations": observations, "spells": spells}
    result = run_study(study, out, jobs=jobs, cluster=cluster, seed=seed, track=track, **files)
    print(result.summary())
