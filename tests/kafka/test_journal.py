from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from streamcut.errors import InputError
from streamcut.kafka.journal import (
    Chunk,
    Claim,
    Journal,
    PartitionProgress,
    Snapshot,
    Step,
    decode_entry,
    encode_entry,
)
from streamcut.kafka.snapshots import Backlog

FIXTURES = Path(__file__).parent / "fixtures"
SNAPSHOT = Snapshot(PartitionProgress(offset=12, clock=3.5, rejected=2, miskeyed=1), {"window": 40}, size=6)
STEP = Step(clock=4.0, end=20, messages=7, records=5)
ENTRIES = [Claim("a1"), SNAPSHOT, Chunk(b"eng"), Chunk(b"ine"), STEP]


def folded(entries):
    journal = Journal()
    for entry in entries:
        journal.add(entry)
    return journal.snapshot, journal.data, journal.steps


def stored(version):
    return [bytes.fromhex(line) for line in (FIXTURES / f"journal-v{version}.hex").read_text().split()]


def test_version_1_is_still_read():
    assert folded(map(decode_entry, stored(1))) == (SNAPSHOT, b"engine", [STEP])


def test_version_2_is_read_and_version_3_is_read_and_written():
    snapshot = replace(SNAPSHOT, steps_behind=1, topics={"events": "0a", "records": "0b"}, model="c3")
    entries = [Claim("a1"), STEP, snapshot, Chunk(b"eng"), Chunk(b"ine")]
    for version in 2, 3:
        assert folded(map(decode_entry, stored(version))) == (snapshot, b"engine", [STEP])
    assert [encode_entry(entry) for entry in entries] == stored(3)


def test_steps_taken_while_a_snapshot_is_written_outlive_it():
    before, during, after = (Step(clock, 30, 1, 1) for clock in (5.0, 6.0, 7.0))
    newer = Snapshot(PartitionProgress(20), {}, size=3, steps_behind=1)
    tail = [before, newer, Chunk(b"n"), during, Chunk(b"ew"), after]
    assert folded([*ENTRIES, *tail]) == folded(tail) == (newer, b"new", [before, during, after])
    with pytest.raises(InputError, match="steps are missing"):
        folded(tail[1:])


def test_a_whole_snapshot_drops_the_steps_before_it():
    newer = Snapshot(PartitionProgress(20), {}, size=3)
    assert folded([*ENTRIES, newer, Chunk(b"new")]) == (newer, b"new", [])


def test_a_snapshot_cut_short_leaves_the_last_one_in_force():
    later = Step(5.0, 30, 10, 0)
    cut = [Snapshot(PartitionProgress(20), {}, size=6), Chunk(b"new")]
    assert folded([*ENTRIES, *cut, Claim("b2"), later]) == (SNAPSHOT, b"engine", [STEP, later])


def test_chunks_whose_announcement_was_deleted_make_no_snapshot():
    assert folded(ENTRIES[2:]) == (None, b"", [STEP])


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        (b"\x04anything", "newer streamcut"),
        (encode_entry(STEP)[:-3], "damaged"),
        (b'{"cascade":"c"}', "did not write"),
        (None, "did not write"),
    ],
)
def test_an_unusable_entry_says_why(value, complaint):
    with pytest.raises(InputError, match=complaint):
        decode_entry(value)


@given(st.sampled_from(ENTRIES), st.integers(0, 200), st.integers(0, 255))
def test_a_changed_byte_is_read_or_refused_but_never_crashes(entry, position, byte):
    value = bytearray(encode_entry(entry))
    value[position % len(value)] = byte
    try:
        assert isinstance(decode_entry(bytes(value)), Snapshot | Chunk | Step | Claim)
    except InputError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("size", "steps", "messages", "clock", "due"),
    [
        (1000, 0, 0, 9999, False),  # nothing has changed
        (1000, 1, 1, 299, False),
        (1000, 1, 1, 300, True),
        (1000, 25, 250_000, 5, True),
        (10**8, 25, 250_000, 5, False),  # 25 MB of input is not worth writing 100 MB
        (10**8, 100, 1_000_000, 5, True),
    ],
)
def test_a_snapshot_is_due_by_age_or_by_weight(size, steps, messages, clock, due):
    assert Backlog(Snapshot(PartitionProgress(0), {}, size), steps, messages).is_due(clock, every=300) is due
