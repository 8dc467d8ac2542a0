from pathlib import Path
from types import SimpleNamespace

import pytest

from streamcut.errors import spelled_as_flags
from streamcut.sources.source import Source


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "samples"


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read a path, or content saved to a file, and return everything that a user would get."""
    folder = tmp_path_factory.mktemp("read")

    def read(data, sort=True, memory_mb=100, **options):
        if isinstance(data, str | bytes):
            (folder / "in").write_bytes(data.encode() if isinstance(data, str) else data)
            data = folder / "in"
        said, told = [], []
        with Source(data, say=said.append, tell=told.append, rejects=folder / "rejects", **options) as source:
            events = [event for batch in source.batches(sort, memory_mb) for event in batch]
        return SimpleNamespace(
            events=events,
            counts=(source.events, source.skipped, source.rejected),
            said="\n".join(said),
            told="\n".join(told),
            rejects=(folder / "rejects").read_bytes(),
        )

    return read


@pytest.fixture
def as_flags():
    """Spell the options in messages as a command does."""
    with spelled_as_flags({}):
        yield
