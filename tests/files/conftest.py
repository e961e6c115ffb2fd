import pytest

from consumer.inputs.file import open_file
from consumer.logs import log
from consumer.settings.catalogue import Settings


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file, and returns the events that are read from it."""

    def events(content, name="sets", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with open_file(str(tmp_path / name), Settings(**settings)) as source:
            return [event for _, event in source.parsed.records]

    return events


@pytest.fixture
def sets_of(read):
    """Like `read`, but maps each id to the set of its elements, as text."""

    def sets(content, name="sets", **settings):
        events = read(content, name, **settings)
        found = {str(event["id"]): set(map(str, event["elements"] or ())) for event in events}
        assert len(found) == len(events)
        return found

    return sets


@pytest.fixture
def warnings(monkeypatch):
    """Collects the warnings that are logged."""
    logged = []
    monkeypatch.setattr(log, "warning", lambda text, *values: logged.append(text % values))
    return logged
