import json
from pathlib import Path

import msgspec
import pytest

from streamcut import Event, InputError
from streamcut.sources.live.address import Address
from streamcut.sources.live.bookmark import FILE_NAME, BookmarkFolder, Extent
from streamcut.sources.live.event_log import EventLog
from streamcut.sources.live.place import Mark, Place, Trail
from streamcut.sources.tally import Tally

EVENTS = [Event("at://post", f"user{number}", number + 0.5) for number in range(6)]
ADDRESS = Address.parse("ws://127.0.0.1:6008/subscribe")
VERSION_1 = Path(__file__).with_name("version-1.bookmark.json")

lines = msgspec.json.Encoder().encode_lines


@pytest.fixture
def path(tmp_path):
    return tmp_path.resolve() / "events.jsonl"


def reopened(path, length, say=pytest.fail):
    return EventLog(str(path), Extent(str(path), length), Tally(say=say))


def test_a_kill_at_any_byte_leaves_each_event_once(path):
    saved = len(lines(EVENTS[:1]))
    for size in range(saved, len(lines(EVENTS[:4])) + 1):
        path.write_bytes(lines(EVENTS)[:size])
        with reopened(path, saved) as log:
            log.append(EVENTS[1:3])
            log.append(EVENTS[3:])
        assert path.read_bytes() == lines(EVENTS)
        assert log.extent.length == len(lines(EVENTS))


def test_a_second_kill_before_the_stream_has_caught_up_repeats_nothing(path):
    path.write_bytes(lines(EVENTS[:4]))
    with reopened(path, 0) as log:
        log.append(EVENTS[:2])
    with reopened(path, log.extent.length) as log:
        log.append(EVENTS[2:])
    assert path.read_bytes() == lines(EVENTS)


def test_a_new_repost_that_overtakes_the_unsaved_ones_repeats_none_of_them(path):
    path.write_bytes(lines(EVENTS[:3]))
    with reopened(path, 0) as log:
        for events in EVENTS[5:], EVENTS[:5]:
            log.append(events)
    assert path.read_bytes() == lines([*EVENTS[:3], EVENTS[5], *EVENTS[3:5]])


def test_each_deletion_is_listed_once_also_after_a_kill_tore_the_list(path):
    (listing := Path(f"{path}.deleted")).write_text("did:plc:ann\ndid:p")
    with reopened(path, 0) as log:
        log.list_deleted(["did:plc:ann", "did:plc:bob", "did:plc:bob"])
        log.list_deleted(["did:plc:bob", "did:plc:cy"])
    assert listing.read_text().split() == ["did:plc:ann", "did:p", "did:plc:bob", "did:plc:cy"]


def test_a_file_that_was_moved_away_is_begun_again_with_a_word(path):
    with reopened(path, 500, (said := []).append) as log:
        log.append(EVENTS)
    assert path.read_bytes() == lines(EVENTS) and "shorter than it was left" in said[0]


def test_other_files_and_other_writers_are_refused(path):
    path.write_text("my notes")
    with pytest.raises(InputError, match="something other than events"), reopened(path, 0):
        pass
    assert path.read_text() == "my notes"
    path.unlink()
    with reopened(path, 0), pytest.raises(InputError, match="another run"), reopened(path, 0):
        pass


def test_a_saved_place_knows_every_repost_that_resuming_brings_again(tmp_path):
    for step_us in 1, 10_000, 10**7:
        marks = [Mark(10**15 + number * step_us, None, number + 1) for number in range(16_000)]
        trail = Trail(Place())
        assert all(map(trail.advance, marks))
        with BookmarkFolder(tmp_path, ADDRESS) as folder:
            folder.save(trail.place, None)
            place = folder.load().place
        again = [mark for mark in marks if mark.time_us >= place.rewound_us]
        assert len(again) > 1 and not any(map(Trail(place).advance, again))


def test_a_bookmark_of_version_1_opens(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(VERSION_1.read_bytes())
    with BookmarkFolder(tmp_path, ADDRESS) as folder:
        bookmark = folder.load()
    assert bookmark.file == Extent("/data/events.jsonl", 812)
    assert (bookmark.place.latest_us, bookmark.place.rewound_us) == (1780000009000000, 1780000002000000)


def test_a_bookmark_of_version_2_opens(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(VERSION_1.with_name("version-2.bookmark.json").read_bytes())
    with BookmarkFolder(tmp_path, ADDRESS) as folder:
        place = folder.load().place
    assert (place.seq, place.latest_us, place.rewound_us) == (1001, 1780000005000000, 1779999990000000)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"version": 3}, "newer version"),
        ({"place": 7}, "damaged"),
        ({"place": {}}, "damaged"),
        ({"url": "ws://127.0.0.1:7/subscribe"}, r"another server.*6008/subscribe\?cursor=1780000002000000"),
    ],
)
def test_a_bookmark_that_cannot_be_used_is_refused_and_kept(tmp_path, change, complaint):
    (tmp_path / FILE_NAME).write_text(text := json.dumps(json.loads(VERSION_1.read_text()) | change))
    with BookmarkFolder(tmp_path, ADDRESS) as folder, pytest.raises(InputError, match=complaint):
        folder.load()
    assert (tmp_path / FILE_NAME).read_text() == text
