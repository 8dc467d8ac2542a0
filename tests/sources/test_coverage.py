"""What an input says of itself: how much of each cascade it holds, and when it was recorded."""

import random

import pytest
from msgspec.structs import replace

from streamcut.arrow import events_from_arrow
from streamcut.cli.inputs import suited_to
from streamcut.events import Event
from streamcut.sources.census import Selection
from streamcut.sources.source import Source

DEFAULTS = {"coverage": 1.0, "joined_at": None}
HOUR = 3600
MEMORIES = pytest.mark.parametrize("memory_mb", [0.0001, 100], ids=["on disk", "in memory"])


def cascade(name, posted, times, **root):
    reposts = [Event(name, f"u{number}", time) for number, time in enumerate(times)]
    return [Event(name, "author", posted, root=True, **root), *reposts]


def coverages(events):
    """Return each cascade's coverage, which must be the same on all of its events."""
    found = {(event.cascade, event.coverage) for event in events}
    assert len(found) == len(dict(found))
    return dict(found)


def selected(events, memory_mb, **selection):
    batches = Source(events).arrow_batches(memory_mb=memory_mb, selection=Selection(**selection))
    return [event for batch in batches for event in events_from_arrow(batch)]


@MEMORIES
def test_each_cascade_gets_its_own_coverage(read, memory_mb):
    events = [
        *cascade("sliver", 0, [1, 2], platform_reposts=40),
        Event("sliver", "u0", 3),  # the same account again
        *cascade("whole", 0, [1, 2], platform_reposts=2),
        *cascade("more", 0, [1, 2, 3], platform_reposts=2),
        *cascade("uncounted", 0, [1]),
        *cascade("unshared", 0, [], platform_reposts=5),
        *cascade("stated", 0, [1], platform_reposts=10, coverage=0.3),
        Event("rootless", "bob", 1, platform_reposts=7),
        Event("rootless", "cy", 2, platform_reposts=8),
    ]
    found = read(events, memory_mb=memory_mb)
    assert coverages(found.events) == {
        "sliver": 0.05,
        "whole": 1,
        "more": 1,
        "uncounted": None,
        "unshared": None,
        "stated": 0.3,
        "rootless": 0.25,
    }
    assert found.told == "reposts are missing from 3 cascades (5 of 51 are here), and 2 are whole"
    assert read(found.events, memory_mb=memory_mb).events == found.events


def test_a_stated_coverage_stays_and_a_wrong_one_is_ignored(read):
    line = '{"cascade":"%s","user":"%s","time":1,"platform_reposts":4,"coverage":%s}\n'
    wrong = ["0", "1.5", "-1", '"0.5"', "true", "null", "NaN", "[0.5]"]
    text = (
        line % ("a", "u", 0.9)
        + line % ("a", "v", 0.8)
        + "".join(line % (n, "u", v) for n, v in enumerate(wrong))
    )
    found = read(text)
    assert [event.coverage for event in found.events] == [0.9, 0.8] + [0.25] * len(wrong)
    assert not found.said


def test_events_that_are_taken_as_they_come_get_no_coverage(read):
    assert coverages(read(cascade("c", 0, [1], platform_reposts=9), sort=False).events) == {"c": None}


def test_a_count_on_a_retweet_is_its_originals(read):
    table = "id,user,time,retweeted_id,retweet_count\n2,bob,1,1,3999\n3,cy,2,1,4000\n"
    assert coverages(read(table).events) == {"1": 0.0005}
    assert coverages(read(table.replace("retweet_count", "reposts_count")).events) == {"1": None}  # its own


@MEMORIES
def test_a_range_keeps_roots_and_lowers_the_coverage(memory_mb):
    events = [
        *cascade("counted", 0, [5, 10, 15, 20], platform_reposts=8),
        *cascade("stated", 1, [5, 10, 15, 20], coverage=0.5),
        *cascade("bare", 2, [5, 10, 15, 20]),
        *cascade("over", 3, [5]),
        *cascade("young", 11, [15, 20]),
    ]
    played = selected(events, memory_mb, since=10, until=20)
    assert [event.time for event in played if event.root] == [0, 1, 2, 11]
    assert {event.time for event in played if not event.root} == {10, 15}
    assert coverages(played) == {"counted": 0.25, "stated": 0.25, "bare": 2 / 3, "young": None}
    assert set(coverages(selected(events, memory_mb, since=10, until=20, min_size=3))) == {
        "counted",
        "stated",
        "bare",
    }


@MEMORIES
def test_without_a_count_a_post_from_before_the_recording_is_known_to_lack_reposts(read, memory_mb):
    start = 100 * HOUR
    times = range(start, start + 6 * HOUR, 300)
    ages = {"days": 72 * HOUR, "hours": 2 * HOUR, "minutes": 300, "new": -HOUR}
    events = [
        e
        for name, age in ages.items()
        for e in cascade(name, start - age, [t for t in times if t > start - age])
    ]
    found = read(events, memory_mb=memory_mb)
    shares = coverages(found.events)
    assert 0 < shares["days"] < 0.02 and 0.2 < shares["hours"] < 0.6
    assert shares["minutes"] is shares["new"] is None
    assert "2 with no count began before the input does" in found.told


@pytest.mark.parametrize(
    "events",
    [
        cascade("few", 0, range(9 * HOUR, 9 * HOUR + 10)),
        cascade("slow", 0, range(HOUR, 30 * HOUR, HOUR // 2)),
    ],
)
def test_a_late_first_repost_is_no_proof_of_a_gap(read, events):
    assert read(events).events == events


@pytest.mark.parametrize(("age", "is_missed"), [(2 * HOUR, False), (30 * HOUR, True)])
def test_a_single_older_post_must_be_much_older(read, age, is_missed):
    times = [*range(age, age + 30), age + 48 * HOUR]
    assert bool(coverages(read(cascade("c", 0, times)).events)["c"]) == is_missed


@pytest.mark.parametrize(("reposts", "gap", "is_missed"), [(6, 1, True), (6, 600, False), (4, 1, False)])
def test_a_few_reposts_in_a_burst_long_after_their_posts_are_a_glimpse(read, reposts, gap, is_missed):
    times = [20_000 + gap * number for number in range(reposts)]
    found = coverages(read(cascade("a", 0, times) + cascade("b", 50, times)).events)
    assert all((share is not None) == is_missed for share in found.values())


def test_coverage_is_that_of_a_plain_count_on_disk_too(read):
    rng = random.Random(0)
    events = [
        Event(f"c{rng.randrange(300)}", f"u{rng.randrange(30)}", rng.randrange(99), platform_reposts=count)
        for count in rng.choices([None, 3, 20, 50], [20, 4, 2, 1], k=4000)
    ]
    expected = []
    groups = {name: [e for e in events if e.cascade == name] for name in {e.cascade for e in events}}
    for event in sorted(events, key=lambda event: event.time):
        count = max(e.platform_reposts or 0 for e in groups[event.cascade])
        held = len({e.user for e in groups[event.cascade]})
        expected.append(replace(event, coverage=min(1, held / count) if count else None))
    assert read(events).events == read(events, memory_mb=0.01).events == expected


def test_a_capture_gives_its_start_unless_told_otherwise(samples):
    capture = samples / "jetstream.jsonl"
    assert suited_to(Source(capture), DEFAULTS)["joined_at"] == 1700000000.25
    assert suited_to(Source(capture), DEFAULTS | {"joined_at": 5})["joined_at"] == 5
    assert Source(capture, format="ced").began() is None
    assert Source([capture, samples / "x.jsonl"]).began() is None
    assert Source(samples.parent / "cases/jetstream_backfill.jsonl").began() is None


def test_a_state_keeps_the_start_of_its_first_capture(samples, tmp_path):
    from click.testing import CliRunner

    from streamcut.cli.run import run

    later = tmp_path / "later.jsonl"
    later.write_text(
        (samples / "jetstream.jsonl").read_text().replace("17000000", "17000009").replace("bob", "bo")
    )
    for path in (samples / "jetstream.jsonl", later):
        result = CliRunner().invoke(
            run, [str(path), "--state", str(tmp_path / "state"), "-o", str(tmp_path / "out")]
        )
        assert result.exit_code == 0, result.exception
    assert suited_to(Source(later), DEFAULTS, str(tmp_path / "state"))["joined_at"] == 1700000000.25
