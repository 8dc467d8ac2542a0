"""No call from Python may crash the process. CI also runs these tests with every index checked."""

import copy
import logging
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcut import Engine, Event, EventError, InputError, StreamcutError
from tests.streams import is_forest, models, run, star

NUMBERS = (
    st.floats() | st.integers(-(2**70), 2**70) | st.sampled_from([0, 1, 5e-324, 1e11, -1e11, 99_999_999_999])
)
ODD = NUMBERS | st.sampled_from(
    [None, True, "", "x" * 40_000, "\0" * 512, "\ud800", b"b", [], np.float32(2), np.str_("n")]
)


def mostly(usual):
    return st.integers(0, 24).flatmap(lambda luck: usual if luck else ODD)


NAMES = st.sampled_from("abcdefg")
EVENTS = st.builds(
    Event,
    mostly(st.sampled_from("cd")),
    mostly(NAMES),
    mostly(st.integers(0, 99) | st.floats(-9e10, 9e10)),
    mostly(st.none() | NAMES),
    mostly(st.sampled_from([False, False, False, True])),
    mostly(st.none() | st.integers(0, 10**12)),
    platform_reposts=mostly(st.none() | st.integers(0, 10**12)),
    coverage=mostly(st.none() | st.floats(0, 1)),
)
CALLS = st.lists(
    st.lists(EVENTS, min_size=1, max_size=3) | st.tuples(mostly(st.integers(0, 99))) | st.just([None]),
    max_size=25,
)
SETTINGS = st.fixed_dictionaries(
    {
        "model": models,
        "candidates": st.sampled_from(["all", "cut"]),
        "window": st.integers(2, 5),
        "draws": st.sampled_from([0, 2]),
        "lateness": st.sampled_from([0, 0, 1e12]),
        "max_wait": st.sampled_from([None, 0, 5, math.inf]),
        "state_mb": st.sampled_from([1e-9, 0.02, 700]),
        "coverage": st.sampled_from([None, None, 5e-324]),
        "joined_at": st.sampled_from([None, None, 9e10]),
    }
)


@settings(max_examples=250)
@given(SETTINGS, CALLS)
def test_any_trusted_call_is_handled_or_refused_and_the_engine_goes_on(choices, calls):
    engine, records = Engine(**choices), []
    for call in calls:
        taken = engine.stats().events
        try:
            records += engine.tick(*call) if isinstance(call, tuple) else engine.push_to_json(call).records()
        except StreamcutError:
            assert engine.stats().events == taken
    records += engine.push_many(star(2, "afterwards")) + engine.flush()
    stats = engine.stats()
    assert (stats.waiting, stats.records) == (0, len(records)) and "afterwards" in {
        r.cascade for r in records
    }
    assert math.isfinite(stats.lambda_) and math.isfinite(stats.beta)
    assert all(0 <= r.probability + (r.unseen or 0) <= 1 + 1e-9 for r in records)
    assert stats.forgotten or is_forest(((r.cascade, r.parent), (r.cascade, r.user)) for r in records)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (Event("c", "x", math.nan), "time is missing"),
        (Event("c", "x" * 40_000, 5), "user is longer than the limit"),
    ],
)
def test_a_trusted_event_that_is_unsafe_is_named(event, cause):
    with pytest.raises(EventError, match=f"event 3 of the batch: {cause}"):
        Engine().push_to_json([*star(2), event])


@pytest.mark.parametrize("now", [math.inf, -math.inf, math.nan, "noon", 10**400])
def test_a_time_that_is_no_number_of_seconds_is_refused(now):
    with pytest.raises(InputError, match="finite number"):
        Engine().tick(now)


def test_short_waits_still_end_after_a_vast_leap():
    engine = Engine(max_wait=1)
    assert engine.tick(0) + engine.tick(1e200) + engine.tick(0) + engine.push_many(star(2)) == []
    assert len(engine.tick(1)) == 1


@pytest.mark.parametrize("copier", [pickle.dumps, copy.deepcopy])
def test_pickling_points_to_snapshots(copier):
    with pytest.raises(TypeError, match=r"snapshot\(\)"):
        copier(Engine())


@pytest.mark.parametrize("convert", [lambda frame: frame, pd.DataFrame.convert_dtypes])
def test_the_rows_of_a_data_frame_are_events(convert):
    columns = {"cascade": 7, "user": [1, 2, 3], "time": pd.to_datetime([0, 60, 90], unit="s")}
    columns |= {"parent": [None, 1, None], "root": [True, None, False], "followers": [5, None, 9]}
    frame = convert(
        pd.DataFrame(columns | {"platform_reposts": [8, None, None], "coverage": [0.25, None, None]})
    )
    root = Event("7", "1", 0, root=True, followers=5, platform_reposts=8, coverage=0.25)
    expected = run([root, Event("7", "2", 60, "1"), Event("7", "3", 90, followers=9)])
    assert run(frame.to_dict("records")) == expected
    assert run([{name: frame[name].to_numpy()[row] for name in frame} for row in range(3)]) == expected


@pytest.mark.parametrize("missing", [pd.NaT, pd.NA, np.nan, np.datetime64("NaT", "s")])
def test_a_missing_time_is_called_missing(missing):
    with pytest.raises(EventError, match="time is missing"):
        Engine().push({"cascade": "c", "user": "a", "time": missing})


def test_numpy_numbers_are_settings():
    given = {"window": np.int64(5), "coverage": np.float32(0.5), "learn": np.False_, "seed": np.uint8(3)}
    assert (
        Engine(**given, threads=np.int32(2)).settings
        == Engine(window=5, coverage=0.5, learn=False, seed=3).settings
    )


@pytest.mark.parametrize(
    ("events", "warnings"), [(star(200)[::-1], 1), (star(200), 0), (star(200)[5:] + star(5), 0)]
)
def test_many_late_events_get_one_warning(caplog, events, warnings):
    engine = Engine()
    with caplog.at_level(logging.WARNING, "streamcut"):
        for event in events:
            engine.push(event)
    assert len(caplog.messages) == warnings
    assert all("streamcut.infer" in message and "lateness" in message for message in caplog.messages)
