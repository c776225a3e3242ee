"""Run the manual's examples, and paste in what they print and draw: `make outputs`.

Name pages, as in `census scheduling`, to refresh only those. The picture of the morning's page
belongs to `mornings`, and needs Chromium. Read the changes afterwards, since the sentences around
an output may rest on it.
"""

import sys
import tempfile
from pathlib import Path

from docs.tooling.examples import copy_demo, has_examples, run_examples
from docs.tooling.outputs import excerpt
from docs.tooling.pages import PAGES, README, read, update
from docs.tooling.pictures import charts, photograph_morning
from scheduling_adapters.demo import run_demo, write_example_files


def refresh(page: Path, folder: Path) -> None:
    text = read(page)
    run = run_examples(text, folder)
    if text != read(page):
        sys.exit(f"{page.name} was edited while its examples ran. Refresh it again.")
    for block, printed in reversed(run.outputs.items()):
        start, end = block.span
        text = text[:start] + excerpt(block.content, printed) + text[end:]
    update(page, text)
    for path, chart in charts(text, run).items():
        path.write_bytes(chart)


def refresh_all(names: list[str], scratch: Path) -> None:
    pages = {page.stem: page for page in (README, *PAGES) if has_examples(read(page))}
    if unknown := sorted(set(names) - set(pages)):
        sys.exit(f"No page {unknown[0]} has examples. Choose from: {', '.join(pages)}.")
    names, demo = names or list(pages), scratch / "demo"
    demo.mkdir()
    write_example_files(demo)
    for name in names:
        copy_demo(demo, scratch / name)
        refresh(pages[name], scratch / name)
    if "mornings" in names:
        run_demo(scratch / "whole-demo")
        photograph_morning(scratch / "whole-demo" / "mornings" / "today" / "index.html")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        refresh_all(sys.argv[1:], Path(folder))
