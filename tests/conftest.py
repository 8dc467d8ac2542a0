import os
from pathlib import Path

import pytest
from hypothesis import Phase, settings

from streamcut import Engine

SLOW = (
    "kafka/test_chaos",
    "test_docs",
    "reports/test_page",
    "replay",
    "kafka",
    "test_tutorial",
    "cli",
    "watch",
    "engine",
)

# Shrinking a failing stream takes minutes; ask for it with --hypothesis-profile=default.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("seeded")


def pytest_sessionstart():
    """Compile the kernels once, before any test worker or command under test would."""
    Engine().prepare()


def pytest_collection_modifyitems(items):
    """Begin with the files that take longest, so that no worker is left alone with one at the end."""

    def rank(item):
        return next(
            (rank for rank, start in enumerate(SLOW) if item.nodeid.startswith(f"tests/{start}")), len(SLOW)
        )

    items.sort(key=rank)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real data, which is not ours to ship."""
    folder = os.environ.get("STREAMCUT_TEST_DATA")
    if not folder:
        pytest.skip("set STREAMCUT_TEST_DATA to a folder of real samples")
    return Path(folder)
