"""Write the manual's tables of roles, keys and settings from their declarations: `make tables`.

A page holds a table between `<!-- generated: NAME -->` and `<!-- end -->`. The table is stored in
the page, so that it can be read on a code host too.
"""

import inspect
import json
import re
from collections.abc import Iterable
from dataclasses import fields

from docs.tooling.pages import PAGES, read, update
from los_forecast import Spec
from los_forecast.data.spec.keys import FEATURE_KEYS, TOP_KEYS
from los_forecast.data.spec.roles import ROLES, Role, Taken
from scheduling_adapters import Policy, Surgeon, Unit
from scheduling_adapters.daily.settings import INPUTS, Routine
from scheduling_adapters.policy.settings import PolicySetting, settings_of

GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.S)

_ATTRIBUTE = re.compile(r"^(\w+(?:, \w+)*)(?: : .*)?\n((?: +.*\n)+)", re.M)


def tables() -> dict[str, str]:
    """Return each table by its name."""
    return {
        "roles": _table("Role", {name: _role(role) for name, role in ROLES.items()}),
        "spec": _table("Key", attributes(Spec, TOP_KEYS)),
        "features": _table("Key", attributes(Spec, FEATURE_KEYS)),
        "unit": _table("Key", attributes(Unit, [field.name for field in fields(Unit)])),
        "surgeon": _table("Key", attributes(Surgeon, [field.name for field in fields(Surgeon)])),
        "inputs": _table("Key", INPUTS),
        "policy": _settings(Policy),
        "morning": _settings(Routine),
    }


def with_tables(text: str) -> str:
    """Return a page's text with each of its generated tables up to date."""
    return GENERATED.sub(lambda found: f"{found[1]}\n{tables()[found[2]]}\n\n{found[3]}", text)


def attributes(owner: type, keys: Iterable[str]) -> dict[str, str]:
    """Return what the docstring of ``owner`` says of each key, under "Attributes"."""
    listed = _ATTRIBUTE.findall(f"{inspect.getdoc(owner)}\n")
    described = {
        name: " ".join(text.split()) for names, text in listed for name in names.split(", ")
    }
    if missing := [key for key in keys if key not in described]:
        raise LookupError(f"Describe {', '.join(missing)} in the docstring of {owner.__name__}.")
    return {key: described[key].replace("``", "`") for key in keys}


def _role(role: Role) -> str:
    sentences = [f"{role.help[0].upper()}{role.help[1:]}."]
    if role.taken is Taken.ONLY_IF_MAPPED:
        sentences.append("A spec must map it.")
    if role.feature:
        sentences.append("It can be a feature.")
    return " ".join(sentences)


def _settings(owner: type) -> str:
    settings = settings_of(owner)
    settings.pop("name", None)  # the policies have a table of their own in the guide
    return _table("Setting and default", {_key(s): s.help for s in settings.values()})


def _key(setting: PolicySetting) -> str:
    if setting.default is None:
        return setting.name
    return f"{setting.name} = {json.dumps(setting.default).removesuffix('.0')}"


def _table(heading: str, meanings: dict[str, str]) -> str:
    rows = [f"| `{key}` | {meaning} |" for key, meaning in meanings.items()]
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *rows])


if __name__ == "__main__":
    for page in PAGES:
        update(page, with_tables(read(page)))
