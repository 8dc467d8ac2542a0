"""Arrow batches in and out, against the path of Python objects and JSON."""

import random

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcut import Engine, Event, EventError
from streamcut.arrow import events_to_arrow, records_to_arrow
from streamcut.engine.batch import Batch
from streamcut.engine.columnar import batch_from_arrow, infer_batches
from streamcut.evaluation.simulator import simulate
from tests.streams import hidden, run, star

IDS = st.sampled_from(["a", "b", "c", "é🙂", 'quo"te', "back\\slash", "\n", "x" * 129])
TIMES = st.integers(-5, 10**10) | st.floats(-1e10, 1e10).filter(lambda time: not time.is_integer())
EVENTS = st.builds(
    Event,
    st.sampled_from(["c1", "c2"]) | IDS,
    st.sampled_from("abcdef") | IDS,
    TIMES,
    st.none() | st.sampled_from("abcdef"),
    st.booleans(),
    st.none() | st.integers(0, 10**12),
    platform_reposts=st.none() | st.integers(0, 10**12),
    coverage=st.none() | st.floats(0.001, 1),
)


def assert_same_batch(arrow, events):
    found, expected = batch_from_arrow(arrow), Batch(events)
    assert (found.rows.tobytes(), found.text.tobytes()) == (expected.rows.tobytes(), expected.text.tobytes())


def test_ids_of_every_length_get_the_keys_of_the_xxhash_package():
    chance = random.Random(0)
    ids = ["".join(chance.choices("abcXYZ019:/~ ", k=size)) for size in range(1, 129) for _ in range(5)]
    events = [Event(id, id[::-1], 5, id.upper()) for id in [*ids, "é", "🙂" * 32]]
    assert batch_from_arrow(events_to_arrow(events)).to_events.func  # it did not fall back on Python
    assert_same_batch(events_to_arrow(events), events)


@settings(max_examples=150)
@given(st.lists(EVENTS, max_size=12), st.integers(0, 9))
def test_any_slice_gives_the_batch_of_its_events(events, start):
    assert_same_batch(events_to_arrow(events)[start:], events[start:])


@settings(max_examples=60)
@given(st.lists(EVENTS, min_size=1, max_size=20), st.sampled_from([0, 2]), st.sampled_from([0, 50]))
def test_records_in_columns_are_those_in_json(events, draws, lateness):
    choices = {"window": 3, "draws": draws, "lateness": lateness}
    found = infer_batches(Engine(**choices), map(events_to_arrow, (events[:4], events[4:])))
    assert [row for batch in found for row in batch.to_pylist()] == records_to_arrow(
        run(events, **choices)
    ).to_pylist()


def test_also_when_they_fill_many_trays_and_batches():
    events = hidden(simulate(100, users=5000).events)[:2500]
    batches = list(infer_batches(Engine(draws=600, threads=2), [events_to_arrow(events)]))
    found = pa.Table.from_batches(batches)
    found.validate(full=True)
    assert len(batches) > 1 and found == pa.table(records_to_arrow(run(events, draws=600)))


@pytest.mark.parametrize(
    "bad",
    [Event("c", "x", float("nan")), Event("c", "x" * 40_000, 5), Event("c", "", 5), Event("c", None, 5)],
)
def test_an_unsafe_row_is_refused(bad):
    with pytest.raises(EventError, match="event 3 of the batch"):
        batch_from_arrow(events_to_arrow([*star(2), bad]))
