"""Opening what a command was given, and handing back what it made."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from los_forecast.errors import InputError, note

if TYPE_CHECKING:
    import pandas as pd

    from los_forecast import Forecaster
    from los_forecast.data.dataset import Dataset
    from los_forecast.data.spec import SpecLike


def open_inputs(
    model: str,
    cases: Path,
    observations: Path | None,
    date_order: str | None,
    skip_bad_rows: bool,
    spec: str | None = None,
) -> tuple[Forecaster, Dataset]:
    """Load a model, and read the cases and any observations with its spec under ``spec``."""
    from los_forecast import Forecaster
    from los_forecast.data.spec import as_spec
    from los_forecast.data.spec.layering import overlaid

    forecaster = Forecaster.load(model)
    note(f"Using model {forecaster.model_id_}.")
    if spec is not None:
        forecaster.spec_ = overlaid(forecaster.spec_, as_spec(spec))
    return forecaster, open_data(cases, forecaster.spec_, observations, date_order, skip_bad_rows)


def chosen_model(
    model_dir: str | None, kind: str | None, spec: SpecLike | None, seed: int
) -> tuple[Forecaster, SpecLike | None]:
    """Return a saved model, or else an unfitted one of that ``kind``, and the spec to read with."""
    from los_forecast import Forecaster

    if model_dir is None:
        return Forecaster(kind or "ensemble", seed=seed), spec
    if kind or spec:
        raise InputError("--model-dir brings its own model and spec. Leave out --model and --spec.")
    forecaster = Forecaster.load(model_dir)
    note(f"Using model {forecaster.model_id_}.")
    return forecaster, forecaster.spec_


def open_data(
    cases: Path,
    spec: SpecLike | None,
    observations: Path | None,
    date_order: str | None,
    skip_bad_rows: bool,
) -> Dataset:
    """Read the cases and any observations."""
    from los_forecast.data.dataset import Dataset

    return Dataset.read(
        cases, spec, observations, date_order=date_order, skip_bad_rows=skip_bad_rows
    )


def check_output(out: Path | None, *inputs: Path) -> None:
    """Refuse an output file that cannot be written, or that would overwrite one of ``inputs``."""
    from los_forecast._support.files import check_writable

    if out is None:
        return
    check_writable(out)
    if out.exists() and any(source.exists() and out.samefile(source) for source in inputs):
        raise InputError(f"{out} is also an input of this command. Give the output another name.")


def check_table_output(out: Path | None, *inputs: Path | None) -> None:
    """Like `check_output`, and also refuse a name whose format cannot be written."""
    from los_forecast._support.files import check_table_name

    check_output(out, *filter(None, inputs))
    if out is not None:
        check_table_name(out)


def emit_table(frame: pd.DataFrame, out: Path | None) -> None:
    """Write a table to ``out`` in the format that its name says, or as CSV to stdout."""
    from los_forecast._support.files import csv_text, write_table

    if out is None:
        sys.stdout.write(csv_text(frame))
    else:
        write_table(out, frame)
        note(f"Wrote {len(frame):,} rows to {out}.")


def listed(text: str | None) -> list[str] | None:
    """Split an option such as ``a,b``."""
    return None if text is None else text.replace(",", " ").split()


def thresholds_from(text: str | None) -> Sequence[int]:
    """Read ``--thresholds``, or give the default ones."""
    from los_forecast.scoring.scores import THRESHOLDS

    try:
        return [int(word) for word in listed(text) or ()] if text else THRESHOLDS
    except ValueError:
        raise InputError(
            f"--thresholds must be whole numbers as in 5,7,10, got {text!r}."
        ) from None


def folds_from(text: str) -> int | list[str]:
    """Read ``--folds``: a count, or cut-off dates."""
    return int(text) if text.isdigit() and len(text) < len("20260301") else listed(text) or []
