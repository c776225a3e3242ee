"""How a policy's settings are declared, and the checks and readers that follow from that.

A setting is a field of a dataclass. Its annotation gives its type and range, and the docstring
below the field is its help. ``los --help`` imports this module, so NumPy is imported late.
"""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, partial
from itertools import pairwise
from numbers import Integral, Real
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

from los_forecast.errors import InputError

if TYPE_CHECKING:
    from los_forecast.data.toml_files import Section

T = TypeVar("T")

_KINDS = {
    bool: (bool, "True or False"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
}
_annotations = cache(partial(get_type_hints, include_extras=True))


@dataclass(frozen=True)
class Range:
    """The numbers that a setting takes. ``wording`` completes the sentence "It must ..."."""

    wording: str
    holds: Callable[[float], bool]


@dataclass(frozen=True)
class OneOf:
    """The words that a setting takes, where its type is not a ``Literal`` that lists them."""

    choices: tuple[str, ...]


@dataclass(frozen=True)
class ReadBy:
    """The policies that read a setting, where not all of them do."""

    policies: tuple[str, ...]


@dataclass(frozen=True)
class PolicySetting:
    """What is declared about one setting. A default of None lets the setting be left unset."""

    owner: type
    name: str
    default: Any
    kind: type
    choices: tuple[str, ...]
    allowed: Range | None
    read_by: tuple[str, ...]

    @property
    def key(self) -> str:
        """Its name in flags, study files and errors, where ``name`` alone would be unclear."""
        return "policy" if self.name == "name" else self.name

    @property
    def help(self) -> str:
        """A few sentences for ``--help``, or for a comment in a settings file."""
        choices = f" One of: {', '.join(self.choices)}." if self.choices else ""
        policies = [name for name in self.read_by if name in _declared(self.owner, "name").choices]
        readers = f" Only for {', '.join(policies)}." if policies else ""
        return _field_docstrings(self.owner)[self.name] + choices + readers

    def is_read_by(self, policy: str) -> bool:
        """Return whether the setting makes any difference to the policy of that name."""
        return not self.read_by or policy in self.read_by

    def checked(self, value: Any) -> Any:
        """Return ``value`` as one of Python's own types, which JSON takes, if it is allowed."""
        import numpy as np

        from los_forecast._support.checks import check_choice

        if isinstance(value, np.generic):
            value = value.item()
        if value is None and self.default is None:
            return None
        if self.choices:
            return check_choice(self.key, value, self.choices)
        accepted, wanted = _KINDS[self.kind]
        if not isinstance(value, accepted) or (self.kind is int and isinstance(value, bool)):
            raise InputError(f"{self.key} must be {wanted}, got {value!r}.")
        if problem := self._out_of_range(value):
            raise InputError(f"{self.key} {problem}")
        return value

    def read(self, section: Section) -> Any:
        """Return the value that a table such as ``[policy]`` gives, or None."""
        if self.choices:
            return section.choice(self.name, self.choices)
        if self.kind is tuple:
            return section.texts(self.name)
        read = {bool: section.flag, int: section.integer, float: section.number}[self.kind]
        value = read(self.name)  # type: ignore[operator]
        if value is not None and (problem := self._out_of_range(value)):
            section.fault(self.name, problem)
            return None
        return value

    def read_list(self, section: Section) -> tuple[Any, ...]:
        """Return the values that a study's grid lists."""
        if self.choices:
            return section.choices(self.key, self.choices)
        read = {bool: section.flags, int: section.integers, float: section.numbers}[self.kind]
        values: tuple[Any, ...] = read(self.key)  # type: ignore[operator]
        if problem := next(filter(None, map(self._out_of_range, values)), None):
            section.fault(self.key, problem)
            return ()
        return values

    def _out_of_range(self, value: Any) -> str | None:
        if self.allowed is None or self.allowed.holds(value):
            return None
        return f"must {self.allowed.wording}, got {value}."


def settings_of(owner: type) -> dict[str, PolicySetting]:
    """Return the settings that the dataclass ``owner`` declares, by name and in order."""
    return {field.name: _declared(owner, field.name) for field in fields(owner)}


def read_table(file: Section, key: str, owner: type[T]) -> T:
    """Return the settings of ``owner`` in a table such as ``[policy]``. Faults join the file's."""
    settings = settings_of(owner)
    table = file.section(key, settings)
    given = {name: setting.read(table) for name, setting in settings.items()}
    return owner(**{name: value for name, value in given.items() if value is not None})


@cache
def _declared(owner: type, name: str) -> PolicySetting:
    hint = _annotations(owner)[name]
    kind, *notes = get_args(hint) if get_origin(hint) is Annotated else [hint]
    noted = {type(note): note for note in notes}
    choices = tuple(word for word in get_args(kind) if isinstance(word, str))
    if OneOf in noted:
        choices = noted[OneOf].choices
    if get_origin(kind) is tuple:  # of text
        kind = tuple
    elif get_args(kind):  # a Literal, or a type that may be None
        kind = str if choices else get_args(kind)[0]
    read_by = noted[ReadBy].policies if ReadBy in noted else ()
    return PolicySetting(
        owner, name, getattr(owner, name), kind, choices, noted.get(Range), read_by
    )


@cache
def _field_docstrings(owner: type) -> dict[str, str]:
    """Return the text below each field, which editors and the API reference show as well."""
    docstrings = {}
    for declaring in reversed(owner.__mro__[:-1]):
        statements = ast.iter_child_nodes(ast.parse(inspect.getsource(declaring)).body[0])
        for field, below in pairwise(statements):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                text = ast.literal_eval(below.value)
                docstrings[ast.unparse(field.target)] = " ".join(text.split())
    return docstrings
