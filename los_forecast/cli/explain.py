"""``los explain``."""

from los_forecast.cli import options
from los_forecast.cli.inputs import check_table_output, emit_table, open_inputs


def explain(
    model: options.Model,
    cases: options.Cases,
    as_of: options.AsOf = None,
    out: options.OutFile = None,
    observations: options.Observations = None,
    date_order: options.DateOrder = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """Split each case's mean stay into days from each column."""
    check_table_output(out, cases, observations)
    forecaster, data = open_inputs(model, cases, observations, date_order, skip_bad_rows)
    emit_table(forecaster.explain(data, as_of).round(6), out)
