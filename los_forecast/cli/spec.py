"""``los spec``."""

import sys
from typing import Annotated

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import check_outputs
from los_forecast.errors import InputError, note

Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet with the cases.")]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="The file's encoding, such as cp1250, if it is not Unicode."),
]


def spec(
    cases: options.Cases,
    out: options.OutFile = None,
    spells: options.Spells = None,
    date_order: options.DateOrder = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> None:
    """Draft a spec, which says what each column of a table means."""
    from los_forecast._support.files import write_text
    from los_forecast.data.cases.draft import draft_spec

    check_outputs([out], cases, spells)
    if out is not None and out.is_file():
        raise InputError(f"{out} exists, and may hold your edits. Delete it, or use another name.")
    draft = draft_spec(cases, spells=spells, date_order=date_order, sheet=sheet, encoding=encoding)
    if out is None:
        sys.stdout.write(draft)
    else:
        write_text(out, draft)
        note("wrote", f"Wrote {out}. Check it, then train with --spec {out}.")
