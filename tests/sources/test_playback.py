import asyncio
import threading
from datetime import date
from itertools import pairwise
from types import SimpleNamespace

import msgspec
import pytest
from msgspec.structs import replace

from streamcut.errors import InputError
from streamcut.events import Event
from streamcut.sources import playback
from streamcut.sources.playback import Playback, replay

DAY = 86_400
EVENTS = [Event("big", f"u{n}", n * 600, "u0") for n in range(1, 1001)] + [Event("small", "ann", 7 * DAY)]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "in").write_bytes(msgspec.json.Encoder().encode_lines(EVENTS[::-1]))
    return tmp_path / "in"


async def played(path, **options):
    return [event async for event in replay(path, **options)]


async def test_events_come_in_time_order_paced_or_not(path):
    assert await played(path) == await played(path, speed=1e8) == EVENTS


async def test_a_range_includes_its_start_but_not_its_end(path):
    second_day = [replace(event, coverage=144 / 287) for event in EVENTS if DAY <= event.time < 2 * DAY]
    assert await played(path, since=date(1970, 1, 2), until="1970-01-03") == second_day
    assert await played(path, since="1970-01-02 08:00", until=2 * DAY, timezone="+08:00") == second_day


async def test_size_is_counted_within_the_range(path):
    assert await played(path, min_size=1000) == EVENTS[:-1]
    assert await played(path, min_size=1000, since=601) == []


async def test_hiding_is_seeded_and_independent_of_the_rest(path):
    hidden = await played(path, hide_parents=0.3)
    assert 250 < sum(event.parent is None for event in hidden) < 350
    later = await played(path, hide_parents=0.3, since=501 * 600)
    assert [replace(event, coverage=None) for event in later] == hidden[500:]
    assert await played(path, hide_parents=0.3, seed=1) != hidden
    assert {event.parent for event in await played(path, hide_parents=1)} == {None}


@pytest.mark.parametrize(
    "options",
    [{"speed": 0}, {"speed": float("nan")}, {"since": "soon"}, {"since": 2, "until": 1}, {"formats": "csv"}],
)
async def test_a_wrong_option_is_refused(path, options):
    with pytest.raises(InputError):
        await played(path, **options)


async def test_cancelling_ends_the_reading_thread(path):
    events = replay(path, speed=1)
    await anext(events)
    (thread,) = [thread for thread in threading.enumerate() if thread.name.startswith("streamcut-replay")][
        -1:
    ]
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(anext(events), 0.01)
    await asyncio.to_thread(thread.join, 30)
    assert not thread.is_alive()


def arrivals(monkeypatch, times, **options):
    """Play on a clock whose every sleep is 10 ms too long."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds + 0.01)
    monkeypatch.setattr(playback, "time", clock)
    events = [Event("c", "u", time) for time in times]
    return [clock.now for batch in Playback(**options).paced([events[:2], events[2:]]) for _ in batch]


def test_oversleeping_does_not_add_up(monkeypatch):
    expected = [0] + [n / 10 + 0.01 for n in range(1, 1000)]
    assert arrivals(monkeypatch, range(1000), speed=10) == pytest.approx(expected)


def test_a_long_silence_is_cut(monkeypatch):
    times = [0, 2, DAY, DAY, DAY + 4]
    assert arrivals(monkeypatch, times, speed=2, max_pause=3) == pytest.approx([0, 1.01, 4.01, 4.01, 6.01])


def test_the_roots_before_the_range_are_not_waited_for(monkeypatch):
    assert arrivals(monkeypatch, [0, 50, 100, 102], speed=2, since=100) == pytest.approx([0, 0, 0, 1.01])


def chains(tmp_path, order):
    """Write cascades whose reposts all share one instant, each the child of the one before in `order`."""
    events = [Event(str(c), "root", 0, root=True) for c in range(40)] + [
        Event(str(c), user, 60, parent) for c in range(40) for parent, user in pairwise(["root", *order])
    ]
    (tmp_path / "in").write_bytes(msgspec.json.Encoder().encode_lines(events))
    return tmp_path / "in"


async def test_hidden_parents_leave_no_trace_in_the_order(tmp_path):
    one = await played(chains(tmp_path, "abcdefghij"), hide_parents=1)
    assert one == await played(chains(tmp_path, "jcahfbeidg"), hide_parents=1)
    assert len(one) == 40 * 11


async def test_a_parent_that_stays_visible_still_comes_first(tmp_path):
    seen = set()
    for event in await played(chains(tmp_path, "abcdefghij"), hide_parents=0.5):
        assert event.parent is None or (event.cascade, event.parent) in seen
        seen.add((event.cascade, event.user))
