"""The event key `coverage`: each cascade says for itself what the input lacks of it."""

import pytest
from msgspec.structs import asdict, replace

from streamcut import Engine
from tests.streams import run, star


def told(events, coverage, count=None):
    return [replace(event, coverage=coverage, platform_reposts=count) for event in events]


MIXED = sorted(
    told(star(9, "sliver"), 0.01, 800) + told(star(9, "whole"), 1, 8) + star(9, "silent"),
    key=lambda e: e.time,
)
UNTOLD = told(MIXED, None)


def with_unseen(records):
    return {record.cascade for record in records if record.unseen is not None}


@pytest.mark.parametrize("model", ["infercut-plus", "infercut"])
@pytest.mark.parametrize("lateness", [0, 100])
def test_only_the_cascade_that_lacks_reposts_has_unseen(model, lateness):
    records = run(MIXED, model=model, lateness=lateness)
    assert with_unseen(records) == {"sliver"}
    assert all(record.unseen > 0 for record in records if record.cascade == "sliver")


def test_it_means_what_the_setting_means_and_the_root_alone_may_tell_it():
    events = star(50)
    assert run(told(events, 0.2)) == run(told(events[:1], 0.2) + events[1:]) == run(events, coverage=0.2)


@pytest.mark.parametrize(
    "given",
    [{"coverage": 1}, {"coverage": 0.5}, {"joined_at": -5}, {"joined_at": 5}, {"event_coverage": False}],
)
def test_a_given_setting_wins(given):
    assert run(MIXED, **given) == run(UNTOLD, **given)


def test_settings_that_are_passed_on_keep_their_meaning(tmp_path):
    assert with_unseen(run(MIXED, coverage=None)) == {"sliver"}
    for engine, expected in (Engine(), {"sliver"}), (Engine(coverage=1), set()):
        engine.save(tmp_path / "state")
        for heir in Engine(**asdict(engine.settings)), Engine.load(tmp_path / "state"):
            assert with_unseen(heir.push_many(MIXED) + heir.flush()) == expected


@pytest.mark.parametrize("wrong", [0, -1, 1.5, "0.5", True, float("nan"), [0.5]])
def test_a_wrong_value_is_ignored(wrong):
    assert run([asdict(event) | {"coverage": wrong} for event in star(9)]) == run(star(9))


def test_a_cascade_that_is_known_to_be_whole_was_not_joined_late():
    old = [star(1, "old")[0], *star(9, "old", start=5000)[1:]]
    assert with_unseen(run(star(9, "new", start=4000) + old)) == {"old"}
    assert with_unseen(run(star(9, "new", start=4000) + told(old, 1))) == set()


@pytest.mark.parametrize(("repeated", "count", "is_whole"), [(0, 20, True), (4, 20, True), (4, 24, False)])
def test_a_later_export_is_added_to_the_reposts_that_the_engine_holds(repeated, count, is_whole):
    engine, (root, *reposts) = Engine(), star(21)
    engine.push_many(told([root, *reposts[:10]], 1, 10))
    engine.flush()
    later = reposts[10 - repeated :]
    records = engine.push_many(told([root, *later], len(later) / count, count)) + engine.flush()
    assert len(records) == 10 and with_unseen(records) == (set() if is_whole else {"c"})
