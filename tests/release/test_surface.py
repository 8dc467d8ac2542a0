"""Every name, argument, flag, metric, field, column and route of a release is still there."""

import json
from pathlib import Path

import pytest

from tests.release.surface import AREAS

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


def broken(promised, now):
    """Return what is gone or changed, and what old calls would lack. Asking for less breaks nothing."""
    demands = {name for name in promised | now if name.endswith(" required")}
    changed = [name for name in promised if name not in demands and now.get(name) != promised[name]]
    owners = {name: name.split("(")[0] + "()" if "(" in name else _command(name) for name in demands}
    return changed + [name for name in sorted(demands) if name not in promised and owners[name] in promised]


def _command(name):
    return name.split(" argument ")[0] if " argument " in name else name.rsplit(" ", 2)[0]


@pytest.mark.filterwarnings("ignore:.*eposts are missing")
@pytest.mark.parametrize("area", AREAS)
def test_nothing_that_was_released_is_gone_or_changed(area):
    promises, now = [json.loads(path.read_text("utf-8"))[area] for path in RELEASES], dict(AREAS[area]())
    assert any(promises)
    for release, promised in zip(RELEASES, promises, strict=True):
        assert broken(promised, now) == [], release.stem


def test_what_counts_as_a_break():
    promised = {"f()": "plain", "f(a) place": 0, "f(a) required": True, "run": True, "run -o": "value"}
    eased = {name: value for name, value in promised.items() if name != "f(a) required"}
    assert RELEASES and not broken(promised, eased | {"g(a) required": True, "new -o required": True})
    for change in {"f(a) place": 1}, {"run -o": None}, {"f(b) required": True}, {"run -o required": True}:
        assert broken(promised, promised | change) == list(change)
