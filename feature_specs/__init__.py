"""The specs that ship with los-forecast, one TOML file each. ``--spec NAME`` picks one."""

from importlib.resources import files

__all__ = ["names", "text"]


def names() -> list[str]:
    """Return the names of the shipped specs."""
    found = (entry.name for entry in files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in found if name.endswith(".toml"))


def text(name: str) -> str:
    """Return a shipped spec as TOML text, to read or to start your own from."""
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
