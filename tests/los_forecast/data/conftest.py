import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, exactly as given, and return its path."""

    def to_file(content, name="cases.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return to_file


@pytest.fixture
def notes(caplog):
    """What the package has noted so far, in ``notes.text``."""
    caplog.set_level("INFO", logger="los_forecast")
    return caplog
