"""Find a page's examples, and run them as its reader would."""

import io
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from los_forecast.cli.main import main

_BLOCK = re.compile(
    r"(?:<!-- ((?:not run|not output|needs)[^\n]*) -->\s*)?^```(\w*)\n(.*?)^```", re.M | re.S
)


@dataclass(frozen=True)
class Block:
    """A fenced block, with the comment that marks it and the place of its content in the page."""

    mark: str
    language: str
    content: str
    span: tuple[int, int]

    @property
    def commands(self) -> list[list[str]]:
        """The arguments of each `los` command in a block of shell."""
        lines = self.content.replace("\\\n", " ").splitlines() if self.language == "sh" else []
        return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("los ")]

    @property
    def is_example(self) -> bool:
        return self.language == "python" or bool(self.commands)


@dataclass
class Run:
    """What a page's examples left: files, Python names, and what each pasted output stands for."""

    folder: Path
    names: dict[str, Any] = field(default_factory=dict)
    outputs: dict[Block, str] = field(default_factory=dict)


def blocks(text: str) -> Iterator[Block]:
    for found in _BLOCK.finditer(text):
        yield Block(found[1] or "", found[2], found[3], found.span(3))


def has_examples(text: str, mark: str = "") -> bool:
    return any(block.is_example and block.mark == mark for block in blocks(text))


def copy_demo(demo: Path, folder: Path) -> None:
    """Put the demo's files where the manual expects them, and where the README does."""
    shutil.copytree(demo, folder, dirs_exist_ok=True)
    shutil.copytree(demo, folder / "demo")


def run_examples(text: str, folder: Path, mark: str = "") -> Run:
    """Run in ``folder``, from top to bottom, the examples that have this ``mark``."""
    run, printed = Run(folder), ""
    with chdir(folder):
        for block in blocks(text):
            if block.is_example:
                printed = _execute(block, run.names) if block.mark == mark else ""
            elif block.language == "text" and block.mark == mark:
                run.outputs[block] = printed
    return run


def _execute(block: Block, names: dict[str, Any]) -> str:
    """Return what a terminal would show, apart from the progress that only a slow run reports."""
    screen = io.StringIO()
    with redirect_stdout(screen), redirect_stderr(screen):
        if block.language == "python":
            exec(compile(block.content, "the example", "exec"), names)
        for arguments in block.commands:
            try:
                main(arguments)
            except SystemExit as stop:
                if stop.code:
                    failure = f"los {shlex.join(arguments)} exited with {stop.code}"
                    raise RuntimeError(f"{failure}:\n{screen.getvalue()}") from None
    return re.sub(r"^progress: .*\n| +$", "", screen.getvalue(), flags=re.M)
