import random

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcut import StreamcutError, read_events
from streamcut.arrow import events_from_arrow, events_to_arrow
from streamcut.events import Event
from streamcut.sources import roots, sorter
from streamcut.sources.census import Selection
from streamcut.sources.sorter import Sorter, whole_groups
from streamcut.sources.source import Source
from streamcut.sources.ties import causes_first, mend_ties

MEMORIES = pytest.mark.parametrize("memory_mb", [0.01, 1000], ids=["on disk", "in memory"])


def mended(events, size=100):
    batches = [events_to_arrow(events[start : start + size]) for start in range(0, len(events), size)]
    return [event for batch in whole_groups(batches, "time") for event in events_from_arrow(mend_ties(batch))]


@MEMORIES
@pytest.mark.parametrize("instants", [1, 7, 10**6])
def test_the_sort_is_pythons_stable_sort(memory_mb, instants):
    rng = random.Random(instants)
    events = [Event("c\n", f"é{n}", rng.randrange(instants) / 2 - 1) for n in range(40_000)]
    assert list(read_events(events, memory_mb=memory_mb)) == sorted(events, key=lambda e: e.time)


@pytest.mark.parametrize("sorted_rows", [0, 3000, 6000])
def test_runs_are_merged_in_several_rounds(monkeypatch, sorted_rows):
    monkeypatch.setattr(sorter, "_MERGED_RUNS", 3)
    monkeypatch.setattr(sorter, "_LEAST_PAGE_BYTES", 500)
    keys = random.Random(0).choices(range(200), k=6000)
    keys[:sorted_rows] = sorted(keys[:sorted_rows])
    rows = [{"key": key, "arrival": arrival} for arrival, key in enumerate(keys)]
    with Sorter("key", 0.01) as sorting:
        for start in range(0, len(rows), 70):
            sorting.add(pa.RecordBatch.from_pylist(rows[start : start + 70]))
        assert sum(map(len, sorting.unsorted())) == len(rows)
        assert pa.Table.from_batches(sorting.sorted()).to_pylist() == sorted(rows, key=lambda row: row["key"])


def test_a_sort_leaves_no_file_behind_and_names_a_folder_that_it_cannot_use(tmp_path, monkeypatch):
    events = [Event("c", str(n), -n) for n in range(1000)]
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    reading = read_events(events, memory_mb=0.01)
    assert next(reading) == events[-1]
    reading.close()
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(StreamcutError, match=r"cannot write in .*gone: .*set TMPDIR"):
        next(read_events(events, memory_mb=0.01))


def test_the_extent_is_known_with_the_first_batch(samples):
    source = Source(samples / "wise.txt")
    batches = source.batches()
    events = next(batches)
    assert source.extent == (len(events), events[0].time, events[-1].time)


def test_ties_keep_their_order_unless_a_cause_comes_late():
    other, root = Event("d", "ann", 1), Event("c", "ann", 1, root=True)
    bob, cy, dee = Event("c", "bob", 1, "ann"), Event("c", "cy", 1, "bob"), Event("c", "dee", 1)
    assert mended([other, root, dee, bob, cy]) == [other, root, dee, bob, cy]
    assert mended([other, cy, dee, bob, root], 2) == [other, root, bob, cy, dee]


USERS = st.sampled_from("abcd")
EVENTS = st.builds(Event, st.sampled_from("xy"), USERS, st.integers(0, 2), st.none() | USERS, st.booleans())


@given(st.lists(EVENTS, max_size=12), st.integers(1, 5))
def test_mending_ties_loses_nothing_and_ignores_batches(events, size):
    events.sort(key=lambda event: event.time)
    ordered = causes_first(events)
    assert mended(events, size) == ordered
    assert sorted(map(id, ordered)) == sorted(map(id, events))
    assert [event.time for event in ordered] == [event.time for event in events]


def test_files_that_are_each_sorted_are_still_merged(read, tmp_path):
    for name, times in (("a", (1, 3)), ("b", (2, 3))):
        (tmp_path / name).write_text(
            "".join(f'{{"cascade":"c","user":"{name}","time":{t}}}\n' for t in times)
        )
    assert [(e.user, e.time) for e in read(tmp_path).events] == [("a", 1), ("b", 2), ("a", 3), ("b", 3)]


def test_milliseconds_among_seconds_do_not_pass_for_sorted(read):
    text = "".join(f'{{"cascade":"c","user":"u","time":{time}}}\n' for time in (1368078482, 1368078481000))
    assert [event.time for event in read(text).events] == [1368078481, 1368078482]


def test_an_active_cascade_never_repeats_its_root(monkeypatch):
    monkeypatch.setattr(roots, "GENERATION", 2)
    keeps = roots.RootFilter().keeps
    assert keeps(Event("c", "ann", 0, root=True))
    for n in range(10):
        assert keeps(Event(str(n), "ann", 0, root=True))
        assert not keeps(Event("c", "ann", 0, root=True))


@MEMORIES
def test_size_counts_distinct_users(memory_mb):
    rng = random.Random(0)
    events = [Event(str(rng.randrange(100)), str(rng.randrange(12)), time) for time in range(1000)]
    sizes = {c: len({e.user for e in events if e.cascade == c}) for c in map(str, range(100))}
    expected = [event for event in events if sizes[event.cascade] >= 7]
    assert 0 < len(expected) < len(events)
    batches = Source(events).arrow_batches(memory_mb=memory_mb, selection=Selection(min_size=7))
    assert [event for batch in batches for event in events_from_arrow(batch)] == expected
