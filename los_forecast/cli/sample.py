"""``los sample``."""

from typing import Annotated

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import check_output, emit_table, open_model_and_cases


def sample(
    model: options.Model,
    cases: options.Cases,
    traces: Annotated[int, Option("-n", "--traces", metavar="N", help="How many to draw.")] = 1000,
    as_of: options.AsOf = None,
    conservative: Annotated[
        bool, Option("--conservative", help="Never draw less than the point forecast.")
    ] = False,
    seed: options.Seed = 0,
    out: options.OutFile = None,
    date_order: options.DateOrder = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """Draw total stays, as CSV with a row per trace."""
    import pandas as pd

    check_output(out, cases)
    forecaster, table = open_model_and_cases(model, cases, date_order, skip_bad_rows)
    drawn = forecaster.sample_traces(table, traces, as_of, conservative, seed)
    emit_table(pd.DataFrame(drawn, columns=table["case_id"].tolist(), copy=False), out)
