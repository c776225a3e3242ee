"""Putting a morning's files on a shared drive, where any of them may be open in another program."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from los_forecast._support.files import write_bytes, write_csv, write_text
from los_forecast.errors import InputError, LosError, Message, tell
from los_forecast.reports.page import Page, with_notice
from scheduling_adapters.daily.calendar import versions_of
from scheduling_adapters.daily.journal import TODAY, Journal
from scheduling_adapters.daily.page import morning_page
from scheduling_adapters.daily.page.plain import plainly
from scheduling_adapters.daily.settings import Settings
from scheduling_adapters.daily.work import Work
from scheduling_adapters.planning.results.calendar_events import calendar_file, operation_events

PAGE = "index.html"


def publish(folder: Path, journal: Journal, work: Work) -> None:
    """Commit the morning unless it is doubted, and replace its files one by one, the page last.

    A folder cannot be swapped in one step while a file in it is open. So the last page is marked
    as out of date before the commit, and wherever the run stops, no page contradicts the journal.
    """
    shown, page = folder / TODAY, morning_page(journal, work).html()
    try:
        with _drafts(folder) as drafts:
            _write_files(drafts, shown, journal, work)
            failures = []
            if not work.morning.doubts:
                with _marked_out_of_date(shown / PAGE, work.export.day):
                    journal.commit()
                failures += journal.back_up()
            for draft in sorted(drafts.iterdir()):
                failures += _replace(shown / draft.name, draft.read_bytes())
        if failures:
            page = with_notice(page, " ".join(map(plainly, failures)), " ".join(failures))
        write_text(shown / PAGE, page)
    except OSError as error:
        raise LosError(
            f"The last page stays, as {shown} cannot be written: {error.strerror}. Close its files "
            "wherever they are open, check that the disk has room, and run the morning again."
        ) from error
    tell(*failures)


def add_notice(page: Path, failure: str, cause: str, settings: Settings | None = None) -> None:
    """Put a failure at the top of the last page, whose readers never see a terminal."""
    last = page.read_text(encoding="utf-8") if page.exists() else Page("No page yet").html()
    notice = f"{failure}, so this page is out of date and nothing new is proposed."
    write_text(page, with_notice(last, f"{notice} {plainly(cause, settings)}", cause))


@contextmanager
def _drafts(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, after clearing away the drafts of any run that was killed."""
    for leftover in folder.glob(f".{TODAY}.*.tmp"):
        shutil.rmtree(leftover, ignore_errors=True)
    for leftover in folder.glob(f"{TODAY}/.*.????????.tmp"):
        leftover.unlink()
    with TemporaryDirectory(".tmp", f".{TODAY}.", folder) as name:
        yield Path(name)


@contextmanager
def _marked_out_of_date(page: Path, day: str) -> Iterator[None]:
    """Mark any last page, and take the mark off again if the block fails."""
    last = page.read_bytes() if page.exists() else None
    if last is not None:
        add_notice(page, f"The morning of {day} is not finished", "Load the page again shortly.")
    try:
        yield
    except Exception:
        if last is not None:
            with suppress(OSError):
                write_bytes(page, last)
        raise


def _replace(path: Path, content: bytes) -> Iterator[Message]:
    try:
        write_bytes(path, content)
    except (OSError, InputError):
        yield Message(
            "warning",
            "file_not_replaced",
            f"{path.name} is out of date, as it could not be replaced. If it is open in Excel or "
            "another program, close it. The next run will then replace it.",
        )


def _write_files(drafts: Path, shown: Path, journal: Journal, work: Work) -> None:
    morning, proposed = work.morning, work.proposed
    write_csv(drafts / "calls.csv", morning.calls)
    for name, table in (("beds", morning.beds), ("patients", morning.patients)):
        digits = dict.fromkeys(table.select_dtypes(float), 4)
        write_csv(drafts / f"{name}.csv", table.round(digits))
    if not (morning.doubts and (shown / "plan.xlsx").exists()):
        proposed.plan.write(drafts / "plan.xlsx")
    if not morning.doubts:
        versions = versions_of(journal, work.export, operation_events(proposed.operations))
        write_bytes(drafts / "plan.ics", calendar_file(versions))
    elif not (shown / "plan.ics").exists():
        # The journal would forget these events, and so could never move or cancel them.
        write_bytes(drafts / "plan.ics", calendar_file([]))
