"""Where the manual's pages are."""

from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
README = DOCS.parent / "README.md"
PAGES = sorted(DOCS.rglob("*.md"))


def read(page: Path) -> str:
    return page.read_text(encoding="utf-8")


def update(page: Path, text: str) -> None:
    """Write the page if its text has changed, and say so."""
    if text != read(page):
        page.write_text(text, encoding="utf-8")
        print(f"Rewrote {page.relative_to(DOCS.parent)}")
