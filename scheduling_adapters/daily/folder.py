"""A unit's folder: setting it up, running its morning, and answering for it afterwards."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from los_forecast import Forecaster
from los_forecast._support.files import (
    PathLike,
    check_writable,
    write_text,
)
from los_forecast.data.cases.reading import checked_order
from los_forecast.data.dataset import Dataset
from los_forecast.data.tables.faults import HOW_TO_SKIP
from los_forecast.data.timeline import DateLike, to_day
from los_forecast.errors import (
    InputError,
    UnreadableExportError,
    note,
    recording,
    tell,
    warn,
)
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.sheet import SHEET, make_sheet, read_answers
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.forecast_scores import Scorecard
from scheduling_adapters.daily.journal import TODAY, Journal, JournalError, open_journal
from scheduling_adapters.daily.model_checks import model_warning
from scheduling_adapters.daily.morning import Morning
from scheduling_adapters.daily.page.labels import check_shown
from scheduling_adapters.daily.publishing import PAGE, add_notice, publish
from scheduling_adapters.daily.settings import FILE, Settings, settings_text
from scheduling_adapters.daily.work import check_export, plan_morning
from scheduling_adapters.planning.scheduler import without_faulty_rows
from scheduling_adapters.unit import Unit


def init(
    folder: PathLike,
    *,
    cases: PathLike,
    unit: PathLike,
    model: PathLike,
    spells: PathLike | None = None,
    observations: PathLike | None = None,
    spec: PathLike | None = None,
    date_order: str | None = None,
) -> None:
    """Set up a folder for `today`, with a commented ``los.toml``, a journal and a sheet.

    The inputs are read once to check them, and stay where they are.
    """
    folder = Path(folder)
    if (folder / FILE).exists():
        raise InputError(f"{folder / FILE} exists, and may hold your edits. Edit it, or delete it.")
    if (folder / TODAY).exists() and not (folder / TODAY / PAGE).exists():
        raise InputError(f"{folder / TODAY} is in other use. Move it, or choose another folder.")
    inputs = {"cases": cases, "unit": unit, "model": model, "observations": observations}
    inputs |= {"spells": spells, "spec": spec, "date_order": checked_order(date_order)}
    settings = Settings(**{key: str(given) for key, given in inputs.items() if given})  # type: ignore[arg-type]
    Unit.from_toml(unit)
    _read_export(settings, _load_model(settings))
    check_writable(folder / FILE)
    folder.mkdir(parents=True, exist_ok=True)
    with open_journal(folder) as journal:
        write_text(folder / FILE, settings_text(folder, inputs))
        journal.commit()
    with suppress(FileExistsError):
        make_sheet(folder / SHEET)


def today(
    folder: PathLike, as_of: DateLike | None = None, *, trust_export: bool = False
) -> Morning:
    """Read the export, check it, forecast, propose dates, and write the files in ``today/``.

    Running a morning again gives the same result. Whatever fails, the page either agrees with the
    journal or says that it is out of date.

    Parameters
    ----------
    as_of : date or ISO text, optional
        The morning's date, which is today's by default.
    trust_export : bool
        Go ahead even if the export looks stale or damaged.

    Raises
    ------
    InputError
        If an input cannot be used. The last page then gets a notice that says so.
    """
    folder, day = Path(folder), str(to_day(dt.date.today() if as_of is None else as_of).date())
    page = folder / TODAY / PAGE
    with _setup_noticed(page, day):
        settings = Settings.read(folder)
    with (
        _setup_noticed(page, day, JournalError),
        open_journal(folder) as journal,
        recording() as messages,
    ):
        _check_day(journal, day)
        journal.check_against_backups()
        with _setup_noticed(page, day):
            forecaster, unit = _load_model(settings), Unit.from_toml(settings.unit)
        with _export_noticed(page, day, settings):
            data = _read_export(settings, forecaster)
            if settings.routine.skip_bad_rows:
                data = without_faulty_rows(data, unit, day)
            check_shown(data, settings.routine.show)
            named = {key: getattr(settings, key) for key in ("cases", "spells", "observations")}
            files = {key: Path(name) for key, name in named.items() if name}
            export = Export.of(journal, data, day, files, is_live=as_of is None)
            sheet, order = Path(settings.answers or folder / SHEET), settings.date_order
            answers = read_answers(journal, export, sheet, order, is_ours=sheet == folder / SHEET)
            work = plan_morning(
                journal,
                settings,
                forecaster,
                unit,
                export,
                answers=answers,
                trust_export=trust_export,
            )
        if not work.morning.doubts and (
            outdated := model_warning(journal, export, forecaster, settings)
        ):
            warn("outdated_model", outdated)
        publish(folder, journal, work.with_messages(messages))
    note("wrote", f"Wrote the morning's page to {page}.")
    return work.with_messages(messages).morning


def decline(folder: PathLike, case_id: str) -> dt.date:
    """Record that a patient cannot come on the proposed date, and return that date.

    It is never proposed to that patient again. The next run of `today` proposes another.
    """
    Settings.read(folder := Path(folder))
    with open_journal(folder) as journal:
        declined = proposals.decline(journal, str(case_id).strip())
        journal.commit()
        tell(*journal.back_up())
    return dt.date.fromisoformat(declined.surgery_date)


def scorecard(folder: PathLike) -> Scorecard:
    """Score the forecasts of past mornings against what later exports showed."""
    Settings.read(folder := Path(folder))
    with open_journal(folder) as journal:
        return Scorecard.of(journal)


def _check_day(journal: Journal, day: str) -> None:
    if (last_morning := journal.last_morning()) and day < last_morning:
        raise InputError(
            f"The journal has a morning of {last_morning}, so it knows more than was known on "
            f"{day}. Use a later date, or set up another folder."
        )


def _load_model(settings: Settings) -> Forecaster:
    forecaster = Forecaster.load(settings.model)
    return forecaster.with_spec(settings.spec) if settings.spec else forecaster


def _read_export(settings: Settings, forecaster: Forecaster) -> Dataset:
    data = Dataset.read(
        settings.cases,
        forecaster.spec_,
        settings.observations,
        spells=settings.spells,
        date_order=settings.date_order,
        skip_bad_rows=settings.routine.skip_bad_rows,
    )
    check_export(data)
    return data


@contextmanager
def _setup_noticed(page: Path, day: str, kind: type[InputError] = InputError) -> Iterator[None]:
    """Tell the readers of any last page if the settings, unit, model or journal fail."""
    try:
        yield
    except kind as error:
        if page.exists():
            with suppress(OSError, InputError):  # the first failure is the one to report
                add_notice(page, f"The morning of {day} could not be run", str(error))
        raise


@contextmanager
def _export_noticed(page: Path, day: str, settings: Settings) -> Iterator[None]:
    """Tell the readers of the page if the export fails."""
    try:
        yield
    except InputError as error:
        cause = str(error).replace(HOW_TO_SKIP, f"set skip_bad_rows = true in {FILE}")
        with suppress(OSError, InputError):
            add_notice(page, f"The export could not be read on {day}", cause, settings)
        raise UnreadableExportError(cause) from error
