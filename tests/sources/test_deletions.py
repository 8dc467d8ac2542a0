import gzip

import pytest

import streamcut
from replay.mocks.bluesky import HOUR_US, START_US, Account, Act, Identity, Post, did, post_uri
from streamcut import Event
from streamcut.arrow import events_from_arrow, events_to_arrow
from streamcut.records import encode_records
from streamcut.sources.deletions import Deletions
from streamcut.sources.source import Source

EVENTS = [
    Event("p1", "ann", 1, root=True, name="ann.test", text="One", url="https://example.org/1"),
    Event("p2", "bob", 2, root=True, name="bob.test", text="Two", url="https://example.org/2"),
    Event("p3", "bob", 3, root=True, name="bob.test", text="Three", url="https://example.org/3"),
    Event("p3", "ann", 4, name="ann.test"),
]
SCRUBBED = [
    Event("p1", "ann", 1, root=True),
    Event("p2", "bob", 2, root=True, name="bob.test"),
    EVENTS[2],
    Event("p3", "ann", 4),
]


def test_lists_and_batches_are_scrubbed_alike():
    deletions = Deletions(["ann", "p2"])
    assert deletions.scrub(EVENTS) == SCRUBBED
    assert events_from_arrow(deletions.scrub_batch(events_to_arrow(EVENTS))) == SCRUBBED


@pytest.mark.parametrize("given", ["file", "compressed", "folder", "wildcard"])
@pytest.mark.parametrize("sort", [True, False])
def test_the_list_beside_a_file_is_applied_and_is_no_input_itself(tmp_path, given, sort):
    path = tmp_path / ("events.jsonl.gz" if given == "compressed" else "events.jsonl")
    path.write_bytes((gzip.compress if given == "compressed" else bytes)(encode_records(EVENTS)))
    (tmp_path / "events.jsonl.deleted").write_text("ann\n\np2\n")
    paths = {"folder": tmp_path, "wildcard": sorted(tmp_path.glob("events*"))}.get(given, path)
    assert list(streamcut.read_events(paths, sort=sort, say=pytest.fail)) == SCRUBBED
    assert [e for batch in Source(paths).arrow_batches(sort) for e in events_from_arrow(batch)] == SCRUBBED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_list_that_was_edited_by_hand_is_read(tmp_path, encoding):
    (path := tmp_path / "events.jsonl").write_bytes(encode_records(EVENTS))
    (tmp_path / "events.jsonl.deleted").write_bytes("ann \r\np2".encode(encoding))
    assert list(streamcut.read_events(path)) == SCRUBBED


@pytest.mark.parametrize("version", [1, 2])
def test_a_recordings_own_deletions_reach_back_to_its_earlier_events(tmp_path, version):
    names = "ann", "bob", "cy"
    posts = [post_uri(did(name), START_US - HOUR_US) for name in names]
    frames = [
        *(Identity(START_US, did(name), name) for name in names),
        *(Post(START_US, post, "Words") for post in posts),
        *(Act(START_US + 1, did(number), post) for number in range(1000) for post in posts),
        Account(START_US + 2, did("ann")),
        Post(START_US + 2, posts[1], None),
    ]
    (path := tmp_path / "capture.jsonl").write_bytes(b"\n".join(frame.frame(version, 1) for frame in frames))
    roots = {
        event.user: (event.name, event.text, bool(event.url))
        for event in streamcut.read_events(path)
        if event.root
    }
    assert [roots[did(name)] for name in names] == [
        (None, None, False),
        ("bob", None, False),
        ("cy", "Words", True),
    ]
