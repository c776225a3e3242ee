"""``los whatif``: what more beds, more cases or another rota would do to the coming year."""

from typing import Annotated

from typer import Option

from los_forecast.cli import options
from scheduling_adapters.cli import options as shared
from scheduling_adapters.policy import Policy

_TRY = (
    "A scenario, such as beds=9, volume=1.1,stay=0.9, unit=other.toml, policy=first-free or "
    "beta=5. Repeat the flag for each scenario."
)
_SEEDS = "How often to simulate the year.  [default: 16, or 200 without referral dates]"


@shared.policy_flags()
def whatif(
    cases: options.Cases,
    unit: shared.UnitFile,
    as_of: Annotated[str, Option(metavar="DATE", help="The first day of the coming year.")],
    out: options.OutFolder,
    policy: Policy,
    scenarios: Annotated[list[str] | None, Option("--try", metavar="CHANGES", help=_TRY)] = None,
    batch: shared.Batch = "monthly",
    seeds: Annotated[int | None, Option(metavar="N", min=2, help=_SEEDS)] = None,
    model_dir: Annotated[
        str | None, Option(metavar="MODEL", help="Train models like this one, with its spec.")
    ] = None,
    model: shared.ModelKind = None,
    spec: options.SpecFile = None,
    procedure_column: shared.ProcedureColumn = None,
    jobs: shared.Jobs = None,
    cluster: shared.Cluster = None,
    seed: options.Seed = 0,
    spells: options.Spells = None,
    date_order: options.DateOrder = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """Simulate the coming year with other beds, cases or rotas.

    Writes scenarios.csv, booked-as-now.csv and report.html, and prints the answers. Finished years
    are kept in the folder, so the same command resumes.
    """
    from los_forecast.cli.inputs import Export, check_outputs, open_or_make_model
    from scheduling_adapters import Unit
    from scheduling_adapters.simulation import what_if
    from scheduling_adapters.simulation.whatif.recent_cases import without_faulty_rows
    from scheduling_adapters.simulation.whatif.result import FILES

    check_outputs([out / name for name in FILES], cases, spells, unit)
    rules, export = Unit.from_toml(unit), Export(cases, None, date_order, skip_bad_rows, spells)
    forecaster, data = open_or_make_model(model_dir, model, export, spec, seed)
    result = what_if(
        without_faulty_rows(data, rules, as_of) if skip_bad_rows else data,
        rules,
        as_of,
        scenarios or (),
        out,
        policy=policy,
        forecaster=forecaster,
        batch=batch,
        seeds=seeds,
        seed=seed,
        jobs=jobs,
        cluster=cluster,
        procedure_column=procedure_column,
    )
    print(result)
