"""The stream rules."""

import inspect
import math
from collections import Counter
from itertools import islice

import msgspec
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streamcut import Engine, Event, EventError, InputError, read_events
from streamcut.engine.settings import Settings
from streamcut.evaluation.simulator import simulate
from streamcut.records import encode_record
from tests.streams import hidden, is_forest, models, run, star, wild_streams

any_settings = st.fixed_dictionaries(
    {
        "model": models,
        "candidates": st.sampled_from(["all", "cut"]),
        "window": st.integers(2, 5),
        "lateness": st.sampled_from([0, 50]),
        "draws": st.just(3),
    }
)


def parents(records):
    return {record.user: (record.parent, record.source) for record in records}


@settings(max_examples=600)
@given(wild_streams, any_settings, st.sets(st.integers(0, 60), max_size=4))
def test_any_stream_gives_one_record_a_repost_and_trees(events, choices, flush_at):
    engine, records = Engine(**choices), []
    for index, event in enumerate(events):
        records += engine.push(event) + (engine.flush() if index in flush_at else [])
    records += engine.flush()
    stats = engine.stats()
    assert (stats.events, stats.records, stats.waiting) == (len(events), len(records), 0)
    assert stats.records + stats.roots == len({(event.cascade, event.user) for event in events})
    assert stats.records == len({(record.cascade, record.user) for record in records})
    assert (stats.observed, stats.inferred, stats.origins) == tuple(
        sum(record.source == source for record in records) for source in ("observed", "inferred", "origin")
    )
    assert math.isfinite(stats.lambda_) and math.isfinite(stats.beta)
    assert is_forest(((r.cascade, r.parent), (r.cascade, r.user)) for r in records)
    known = {(event.cascade, name) for event in events for name in (event.user, event.parent)}
    for record in records:
        listed = [record, *record.alternatives]
        chances = [other.probability for other in listed]
        assert chances == sorted(chances, reverse=True) and sum(chances) <= 1 + 1e-9
        assert len({other.parent for other in listed}) == len(listed) <= 3
        assert (record.parent is None) == (record.source == "origin")
        if record.parent:
            names = {*(other.parent for other in listed), *record.draws, *record.exposures}
            assert all((record.cascade, name) in known and name not in (None, record.user) for name in names)


@settings(max_examples=100)
@given(wild_streams, any_settings, st.integers(1, 9))
def test_batching_does_not_change_the_output(events, choices, size):
    engine = Engine(**choices)
    batches = [engine.push_many(events[start : start + size]) for start in range(0, len(events), size)]
    assert [record for batch in [*batches, engine.flush()] for record in batch] == run(events, **choices)


def test_the_contracts_example():
    records = run(
        [
            {"cascade": "c1", "user": "ann", "time": 1368078370, "root": True, "followers": 1096},
            {"cascade": "c1", "user": "bob", "time": 1368078431, "parent": "ann", "text": "ignored"},
            {"cascade": "c1", "user": "cy", "time": "2013-05-09T05:48:02Z"},
        ]
    )
    bob, cy = (record.to_dict() for record in records)
    assert bob == {
        "cascade": "c1", "user": "bob", "time": 1368078431, "window": 0, "parent": "ann",
        "source": "observed", "probability": 1, "alternatives": [], "exposures": [],
    }  # fmt: skip
    assert (cy["time"], cy["source"]) == (1368078482, "inferred")
    assert {cy["parent"], cy["alternatives"][0]["parent"]} == {"ann", "bob"}
    assert cy["probability"] + cy["alternatives"][0]["probability"] == pytest.approx(1, abs=1e-5)


def test_the_worked_examples_of_the_manual():
    engine = Engine(window=4, top=9)
    arrivals = [("ann", None), ("bob", None), ("bob", None), ("cy", "zed"), ("di", None), ("zed", "cy")]
    given = [engine.push(Event("c", user, n, parent, not n)) for n, (user, parent) in enumerate(arrivals)]
    assert [len(records) for records in given] == [0, 0, 0, 0, 3, 0]
    assert [record.source for record in given[4]] == ["inferred", "observed", "inferred"]
    (zed,) = engine.flush()
    assert zed.source == "inferred" and "cy" not in {other.parent for other in (zed, *zed.alternatives)}
    assert (engine.stats().duplicates, engine.stats().contradictions) == (1, 1)

    engine = Engine(window=3, lateness=60)
    records = engine.push_many([Event("c", f"u{time}", time) for time in (100, 130, 110, 200, 90)])
    assert ([record.time for record in records], engine.stats().late) == ([100, 110, 130], 1)


def test_a_window_is_forty_distinct_adopters_from_the_root_on():
    engine, events = Engine(), star(81)
    assert engine.push_many(events[:39] + events[5:9]) == []
    assert [record.window for record in engine.push(events[39])] == [0] * 39
    assert [record.window for record in engine.push_many(events[40:])] == [1] * 40
    assert [record.window for record in engine.flush()] == [2]
    assert (engine.stats().duplicates, engine.stats().windows) == (4, 2)


def test_an_early_flush_does_not_move_window_boundaries():
    engine, events = Engine(window=4), star(9)
    records = engine.push_many(events[:3]) + engine.flush() + engine.push_many(events[3:])
    assert [record.window for record in records] == [0, 0, 0, 1, 1, 1, 1]


@pytest.mark.parametrize("model", ["infercut", "infercut-plus"])
def test_cut_takes_parents_from_the_previous_window(model):
    for record in run(star(30), model=model, candidates="cut", window=5, top=9, draws=5):
        first, position = (record.window - 1) * 5, int(record.user[1:])
        allowed = {f"u{n}" for n in (range(first, first + 5) if record.window else range(position))}
        assert {record.parent, *(other.parent for other in record.alternatives), *record.draws} <= allowed


def test_without_a_root_the_first_event_is_the_origin():
    records = run([Event("c", "a", 1), Event("c", "b", 2)], draws=1)
    assert parents(records) == {"a": (None, "origin"), "b": ("a", "inferred")}
    assert [record.draws for record in records] == [(None,), ("a",)]


def test_a_root_that_comes_a_little_late_is_still_the_root():
    assert parents(run([Event("c", "a", 5), Event("c", "root", 5, root=True)])) == {"a": ("root", "inferred")}


def test_an_unseen_parent_becomes_a_placeholder_that_takes_no_place_in_a_window():
    engine = Engine(window=3, top=5)
    records = engine.push_many([Event("c", "a", 1, "ghost"), Event("c", "b", 2, "ghost"), Event("c", "d", 3)])
    assert {records[2].parent, *(other.parent for other in records[2].alternatives)} == {"ghost", "a", "b"}
    assert (len(records), engine.stats().placeholders) == (3, 1)


def test_a_placeholder_that_turns_up_gets_a_record_and_never_hangs_from_its_own_child():
    events = [*star(1), Event("c", "child", 9, "late"), Event("c", "late", 9)]
    assert run(events, top=5)[1].to_dict() | {"exposures": []} == {
        "cascade": "c", "user": "late", "time": 9, "window": 0, "parent": "u0",
        "source": "inferred", "probability": 1, "alternatives": [], "exposures": [],
    }  # fmt: skip


def test_a_label_that_closes_a_cycle_is_counted_and_inferred_instead():
    engine = Engine()
    engine.push_many([*star(1), Event("c", "a", 1, "b"), Event("c", "b", 2, "a"), Event("c", "d", 3, "d")])
    found = parents(engine.flush())
    assert (found["a"], found["b"], found["d"][1]) == (("b", "observed"), ("u0", "inferred"), "inferred")
    assert engine.stats().contradictions == 2


def test_events_within_the_lateness_are_put_in_order():
    events = star(50)
    swapped = [events[index ^ 1] for index in range(50)]
    assert run(swapped, lateness=60, window=5) == run(events, window=5)


def test_later_events_are_assigned_and_counted():
    engine = Engine(lateness=30)
    records = engine.push_many([*star(5), Event("c", "slow", 70)]) + engine.flush()
    assert (engine.stats().late, len(records)) == (1, 5)
    assert parents(records)["slow"][0] in ("u0", "u1")  # the only ones before it


@pytest.mark.parametrize("absurd", [9e10, -9e10])
@pytest.mark.parametrize("place", [0, 1, 10])
def test_one_absurd_time_does_not_move_the_clock(absurd, place):
    events = star(50)
    swapped = [events[index ^ 1] for index in range(50)]
    swapped.insert(place, Event("other", "x", absurd))
    engine = Engine(lateness=60, window=5, learn=False)
    records = [record for record in engine.push_many(swapped) + engine.flush() if record.cascade == "c"]
    assert records == run(events, window=5, learn=False)
    assert engine.stats().late <= (absurd < 0)


def test_the_clock_follows_a_real_gap():
    engine = Engine(lateness=60, window=5)
    records = engine.push_many(star(10, "old") + star(10, "new", start=10**7))
    assert Counter(record.cascade for record in records) == {"old": 9, "new": 4}
    engine.push(Event("old", "x", 600))
    assert engine.stats().late == 1


@pytest.mark.parametrize("lateness", [0, 1000])
def test_max_wait_flushes_only_what_has_waited_that_long(lateness):
    engine = Engine(max_wait=60, lateness=lateness)
    assert engine.tick(1000) + engine.push_many(star(3, "a")) + engine.tick(1030) == []
    assert engine.push_many(star(2, "b", start=200)) + engine.tick(1059) == []
    assert [record.cascade for record in engine.tick(1060)] == ["a", "a"]
    assert engine.tick(5) + engine.tick(34) == []  # the host's clock was set back
    assert [record.cascade for record in engine.tick(35)] == ["b"]


def test_without_max_wait_ticks_flush_nothing():
    engine = Engine()
    assert engine.tick(0) + engine.push_many(star(3)) + engine.tick(1e9) == []


def test_the_least_recently_active_cascade_is_flushed_and_evicted_but_keeps_its_root():
    engine = Engine(state_mb=0.1)
    records = engine.push_many(star(3, "idle") + star(2, "busy"))
    for number in range(22):
        records += engine.push_many([*star(2, f"c{number}"), Event("busy", f"x{number}", 99)])
    assert records[0].cascade == "idle" and "busy" not in {record.cascade for record in records}
    engine.push(Event("idle", "back", 999))
    (back,) = (record for record in engine.flush() if record.user == "back")
    assert (back.parent, back.source, back.window) == ("u0", "inferred", 1)


def test_a_small_budget_loses_no_repost_and_holds():
    events, engine, records = hidden(simulate(300, users=100_000).events), Engine(state_mb=4), []
    for start in range(0, len(events), 500):
        records += engine.push_many(events[start : start + 500])
        assert engine.stats().state_bytes <= 4e6
    records += engine.flush()
    assert Counter((r.cascade, r.user) for r in records) == Counter(
        (e.cascade, e.user) for e in events if not e.root
    )
    assert engine.stats().evicted > 0
    assert engine.stats().history_users < len({event.user for event in events}) / 2


def test_a_bad_event_leaves_the_engine_untouched():
    engine = Engine()
    with pytest.raises(EventError, match="event 3 of the batch: time is missing"):
        engine.push_many([*star(2), {"cascade": "c", "user": "x"}])
    assert engine.stats().events == 0


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"window": 1}, "window"),
        ({"modle": "x"}, "modle"),
        ({"motifs": ["a>b"]}, "connect"),
        ({"graph": 3}, "graph"),
    ],
)
def test_a_bad_setting_is_named(choices, cause):
    with pytest.raises(InputError, match=cause):
        Engine(**choices)


def test_the_largest_settings_fit_the_scratch_space():
    events = [Event("c", f"u{n}", n, f"ghost{n}" if n % 2 else None, n == 0) for n in range(1600)]
    records = run(events, window=500, top=100, draws=1000)
    assert (len(records), len(records[-2].alternatives), len(records[-2].draws)) == (1599, 99, 1000)


def test_the_real_stream_evicts_nothing_and_keeps_its_rates_finite(data_dir):
    engine = Engine()
    events = read_events(data_dir / "weibo-dev.jsonl.gz")
    while batch := list(islice(events, 1000)):
        engine.push_to_json(batch)
    engine.flush()
    stats = engine.stats()
    assert (stats.records, stats.evicted, stats.history_users) == (868_582, 0, 780_332)
    assert 1e-12 < stats.lambda_ < 1e-3 and 1e-6 < stats.beta < 10
    assert stats.accuracy > stats.always_root


def test_the_signature_shows_every_setting_with_its_default():
    shown = {name: given.default for name, given in inspect.signature(Engine).parameters.items()}
    assert shown == msgspec.structs.asdict(Settings()) | {
        "weights": None, "graph": None, "threads": 1, "optimizer": None, "drift_detector": None,
    }  # fmt: skip


@given(st.lists(st.text(min_size=1), min_size=4, unique=True), st.floats(-1e10, 1e10) | st.integers(-9, 9))
@example(['a","user":', "\\", "\n", "🙂" * 512], 1e-7)
def test_the_kernel_writes_the_json_of_any_id_and_time(ids, time):
    engine = Engine(draws=2, coverage=0.5)
    events = [Event(ids[0], user, time, ids[0] if user == ids[2] else None) for user in ids[1:]]
    pieces = [engine.push_to_json(events), *engine.flush_to_json()]
    records = [record for piece in pieces for record in piece.records()]
    assert [(r.cascade, r.user, repr(r.time)) for r in records] == [(ids[0], u, repr(time)) for u in ids[1:]]
    assert b"".join(piece.data for piece in pieces).split(b"\n")[:-1] == list(map(encode_record, records))
