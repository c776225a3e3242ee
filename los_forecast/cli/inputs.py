"""Opening what a command was given, and handing back what it made."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from los_forecast.cli import options
from los_forecast.errors import InputError, note, recording

if TYPE_CHECKING:
    import pandas as pd

    from los_forecast import Forecaster
    from los_forecast.data.dataset import Dataset
    from los_forecast.data.spec import SpecLike


@dataclass(frozen=True)
class Export:
    """The files that a command takes its patients from, and how to read them."""

    cases: options.Cases
    observations: options.Observations = None
    date_order: options.DateOrder = None
    skip_bad_rows: options.SkipBadRows = False
    spells: options.Spells = None

    @property
    def files(self) -> tuple[Path | None, ...]:
        """The files that no output may overwrite."""
        return self.cases, self.observations, self.spells

    def read(self, spec: SpecLike | None) -> Dataset:
        """Read the cases and any observations."""
        from los_forecast.data.dataset import Dataset

        with recording() as messages:
            data = Dataset.read(spec=spec, **asdict(self))
        return replace(data, messages=tuple(messages))


def export_flags(command: options.Command) -> options.Command:
    """Give a command the fields of `Export` as flags, in place of its parameter ``export``."""
    flags = list(inspect.signature(Export, eval_str=True).parameters.values())
    return options.with_flags(command, "export", flags, Export)


def open_inputs(model: str, export: Export, spec: str | None) -> tuple[Forecaster, Dataset]:
    """Load a model, and read the export with ``spec`` laid over the model's own."""
    from los_forecast import Forecaster

    forecaster = Forecaster.load(model)
    note("model_used", f"Using model {forecaster.model_id_}.")
    if spec is not None:
        forecaster = forecaster.with_spec(spec)
    return forecaster, export.read(forecaster.spec_)


def open_or_make_model(
    model_dir: str | None, kind: str | None, export: Export, spec: str | None, seed: int
) -> tuple[Forecaster, Dataset]:
    """Like `open_inputs`, but without a saved model, return an unfitted one of that ``kind``."""
    from los_forecast import Forecaster

    if model_dir is None:
        return Forecaster(kind or "ensemble", seed=seed), export.read(spec)
    if kind:
        raise InputError("--model-dir brings its own model. Leave out --model.")
    return open_inputs(model_dir, export, spec)


def check_outputs(outputs: Sequence[Path | None], *inputs: Path | None) -> None:
    """Refuse files that cannot be written, or would overwrite one another or one of ``inputs``."""
    from los_forecast._support.files import check_writable

    sources = [source for source in inputs if source and source.exists()]
    taken = set()
    for out in filter(None, outputs):
        check_writable(out)
        if out.exists() and any(map(out.samefile, sources)):
            raise InputError(
                f"{out} is also an input of this command. Give the output another name."
            )
        if out.resolve() in taken:
            raise InputError(f"Two outputs are both named {out}. Give each a name of its own.")
        taken.add(out.resolve())


def check_table_output(out: Path | None, *inputs: Path | None) -> None:
    """Like `check_outputs` for one table, and also refuse a format that cannot be written."""
    from los_forecast._support.files import check_table_name

    check_outputs([out], *inputs)
    if out is not None:
        check_table_name(out)


def emit_table(frame: pd.DataFrame, out: Path | None) -> None:
    """Write a table to ``out`` in the format that its name says, or as CSV to stdout."""
    from los_forecast._support.files import csv_text, write_table

    if out is None:
        sys.stdout.write(csv_text(frame))
    else:
        write_table(out, frame)
        note("wrote", f"Wrote {len(frame):,} rows to {out}.")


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
