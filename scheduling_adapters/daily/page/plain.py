"""A message as the staff read it, without the commands and paths that are the analyst's."""

import re
from pathlib import Path

from scheduling_adapters.daily.settings import Settings

_FILES = {
    "cases": "the export",
    "spells": "the bed system's export",
    "observations": "the bedside export",
    "unit": "the unit file",
}
_FOLDERS = re.compile(r"(?<![\w.])(?:[^\s/\\'\"(]*[/\\])+(?=[\w.-]+\.[a-z]{3,7}\b)|(?<!\S)/\S+/")
_TECHNICAL = re.compile(r"(?<!\S)--\w|`| = |^los |\.(?:toml|sqlite)\b|\bspec\b")
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z])")


def plainly(message: str, settings: Settings | None = None) -> str:
    """Call the inputs by what they are, and keep only the sentences that need no terminal."""
    paths = {getattr(settings, key, None): name for key, name in _FILES.items()}
    for path in sorted(filter(None, paths), key=len, reverse=True):
        either = f"{re.escape(path)}|{re.escape(Path(path).name)}"
        message = re.sub(rf"(?<![\w.-])(?:{either})(?![\w-])", paths[path], message)
    first, *others = map(_SENTENCE_END.split, _FOLDERS.sub("", message).split("\n"))
    lines = [[first[0], *_for_staff(first[1:])], *map(_for_staff, others)]
    text = "\n".join(" ".join(line) for line in lines if line)
    return re.sub(r"(?:^|(?<=[.?] ))the ", "The ", text)


def _for_staff(sentences: list[str]) -> list[str]:
    return [sentence for sentence in sentences if not _TECHNICAL.search(sentence)]
