"""Bluesky's Jetstream, versions 1 and 2."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any

import msgspec

from streamcut.errors import EventError
from streamcut.events import MAX_ID_LENGTH, Event, to_id, to_seconds, to_text
from streamcut.sources.format import LineFormat
from streamcut.sources.options import Options
from streamcut.sources.platforms.bluesky import bluesky_url, is_uri, key_time, split_uri
from streamcut.sources.plumbing import json_text
from streamcut.sources.plumbing.text import Text
from streamcut.sources.recent import Recent
from streamcut.sources.roots import RootFilter
from streamcut.sources.tally import quoted

_POST = "app.bsky.feed.post"
_REPOST = "app.bsky.feed.repost"
_REMEMBERED = 100_000  # posts, and handles
_MAX_TEXT_LENGTH = 1000  # the platform allows 300 graphemes
_BACKFILL_SECONDS = 3600  # a record this much older than its frame was sent again by a sync
_AGREEMENT_SECONDS = 300
_STUDIED_FRAMES = 2000
_GONE = "deleted", "takendown"  # an account can come back from the other statuses, such as "deactivated"


_Other = str | float | bool | list[Any] | None  # any JSON but an object: other collections have other shapes


class _Link(msgspec.Struct, gc=False):
    uri: Any = None


class _Record(msgspec.Struct, gc=False):
    subject: _Link | _Other = None
    via: _Link | _Other = None
    text: Any = None
    created: Any = msgspec.field(default=None, name="createdAt")


class _Identity(msgspec.Struct, gc=False):
    handle: Any = None


class _Account(msgspec.Struct, gc=False):
    active: Any = None
    status: Any = None


class _Commit(msgspec.Struct, gc=False):
    operation: str | None = None
    collection: str | None = None
    rkey: Any = None
    record: _Record | _Other = None


class _Payload(_Commit, gc=False):
    did: str | None = None
    time: str | None = None
    seq: Any = None
    identity: _Identity | None = None
    account: _Account | None = None


class Frame(msgspec.Struct, gc=False):
    did: str | None = None
    time_us: int | None = None
    cursor: Any = None
    kind: str | None = None
    commit: _Commit | None = None
    identity: _Identity | None = None
    account: _Account | None = None
    type: str | None = msgspec.field(default=None, name="$type")
    payload: _Payload | None = None
    error: Any = None

    def seq(self) -> int | None:
        """Return its sequence number. A legacy server gives none."""
        seq = self.payload.seq if self.payload else self.cursor
        return seq if type(seq) is int and 0 <= seq < 10**15 else None

    def sent(self) -> int | float:
        """Return when the server saw it."""
        if self.payload:
            seconds = _utc_seconds(self.payload.time) or to_seconds(self.payload.time)
        elif self.time_us is not None and 0 <= self.time_us < 10**17:
            seconds = self.time_us / 10**6
        else:
            raise EventError("time_us is missing or out of range")
        return seconds if seconds % 1 else int(seconds)


_FRAME = msgspec.json.Decoder(Frame)


def read_frame(line: bytes) -> Frame:
    try:
        return json_text.decode(line, _FRAME)
    except UnicodeDecodeError:
        raise EventError("not valid UTF-8") from None


class JetstreamMapper:
    """Turns the frames of one stream into events. It remembers only the latest posts, handles and roots.

    Parameters
    ----------
    repeat_roots
        Give the root with every repost, and not only with the first.
    on_deletion
        Called with the id of each account or post that the stream says is deleted.

    Examples
    --------
    >>> frame = b'''{"did": "did:plc:bob", "time_us": 1700000060000000, "kind": "commit", "commit": {
    ...     "operation": "create", "collection": "app.bsky.feed.repost",
    ...     "record": {"subject": {"uri": "at://did:plc:ann/app.bsky.feed.post/3ke6kg3wt3x22"}}}}'''
    >>> [(event.user, round(event.time), event.root) for event in JetstreamMapper().events(frame)]
    [('did:plc:ann', 1700000000, True), ('did:plc:bob', 1700000060, False)]
    """

    def __init__(self, repeat_roots: bool = False, on_deletion: Callable[[str], None] | None = None) -> None:
        self._on_deletion = on_deletion
        self._deleted: Recent[str, bool] = Recent(_REMEMBERED)
        self._roots = None if repeat_roots else RootFilter()
        self._posts: Recent[str, tuple[int | float, str | None]] = Recent(_REMEMBERED)
        self._handles: Recent[str, str | None] = Recent(_REMEMBERED)

    def events(self, frame: bytes) -> list[Event]:
        """Return a repost's root, if it is new, and the repost. Raise `EventError` for a bad frame."""
        if (found := self.repost(read_frame(frame))) is None:
            return []
        events = [self.root(found[0]), found[0]]
        return list(filter(self._roots.keeps, events)) if self._roots else events

    def repost(self, frame: Frame) -> tuple[Event, int | float] | None:
        """Return a frame's repost, if it has one, and when it was sent. Take note of any other frame."""
        if not (frame.kind or frame.type or frame.commit):
            raise EventError("not a Jetstream message: it has neither kind nor $type")
        body, commit = frame.payload or frame, frame.payload or frame.commit
        if body.identity and body.did and not self._deleted.get(body.did):
            handle = to_text(body.identity.handle)
            self._handles[body.did] = None if handle == "handle.invalid" else handle
        if body.account and body.account.active is False and body.account.status in _GONE:
            self._delete(_id(body.did, "did"))
        if commit and commit.operation == "delete" and commit.collection == _POST:
            self._delete(_id(f"at://{body.did}/{_POST}/{commit.rkey}", "the deleted post"))
        if commit is None or commit.operation != "create":
            return None
        record = commit.record
        if commit.collection == _REPOST:
            user, sent = _id(body.did, "did"), frame.sent()
            if not (isinstance(record, _Record) and isinstance(record.subject, _Link)):
                raise EventError("the repost's subject is missing")
            cascade = _id(record.subject.uri, "subject.uri")
            if not is_uri(cascade):
                raise EventError(f"expected a URI like at://DID/..., found {quoted(cascade)}")
            time, parent = _made(commit, record, sent), _parent(record.via) if record.via else None
            if time < sent and time < (self._post(cascade, sent)[0] or 0):
                time = sent  # its client has dated it before its post, which cannot be true
            return Event(cascade, user, time, parent, name=self._handles.get(user)), sent
        if commit.collection == _POST and isinstance(record, _Record):
            with suppress(EventError):  # its reposts can do without it
                text, time = to_text(record.text), _made(commit, record, frame.sent())
                self._posts[f"at://{body.did}/{_POST}/{commit.rkey}"] = time, text and text[:_MAX_TEXT_LENGTH]
        return None

    def root(self, repost: Event) -> Event:
        cascade, time = repost.cascade, repost.time
        author, _, _ = split_uri(cascade) or ("", "", "")
        posted, text = self._post(cascade, time)
        is_gone = self._deleted.get(cascade) or self._deleted.get(author)
        text, url = (None, None) if is_gone else (text, bluesky_url(cascade))
        name = self._handles.get(author)
        return Event(cascade, author, min(posted or time, time), root=True, name=name, text=text, url=url)

    def _post(self, uri: str, latest: float) -> tuple[int | float | None, str | None]:
        """Return a post's time and text if its frame was seen, and otherwise the time in its key."""
        return self._posts.get(uri) or (key_time(uri.rpartition("/")[2], latest), None)

    def _delete(self, id: str) -> None:
        if id.isprintable():  # ids are listed one on each line
            self._deleted[id], self._handles[id] = True, None
            if self._on_deletion:
                self._on_deletion(id)


def _id(value: object, field: str) -> str:
    is_plain = type(value) is str and 0 < len(value) <= MAX_ID_LENGTH and value.isascii()
    return value if is_plain else to_id(value, field)  # type: ignore[return-value]


def _utc_seconds(date: str | None) -> float | None:
    """Read the form that the server writes, several times faster than `to_seconds` finds it."""
    try:
        return (
            datetime.fromisoformat(date).timestamp()
            if date and "2" <= date < "3" and date[-1] == "Z"
            else None
        )
    except ValueError:
        return None


def _made(commit: _Commit, record: _Record, sent: int | float) -> int | float:
    """Return the server's time, unless the record's key and its own date agree on a much earlier one."""
    key, latest = str(commit.rkey), sent - _BACKFILL_SECONDS
    if _earliest_with(key[:5]) <= latest and (keyed := key_time(key, latest)):
        with suppress(EventError):
            if abs(to_seconds(record.created) - keyed) <= _AGREEMENT_SECONDS:
                return keyed
    return sent


@lru_cache(1000)
def _earliest_with(prefix: str) -> float:
    """The keys of 18 minutes share five digits, so most of a live stream's need no decoding."""
    return key_time(prefix + "2" * 8, math.inf) or 0


def _parent(via: object) -> str | None:
    record = split_uri(str(via.uri)) if isinstance(via, _Link) else None
    return _id(record[0], "the DID of via") if record and record[1] == _REPOST else None


def matches(line: bytes, options: Options) -> bool:
    keys = json_text.keys(line).keys()
    return keys >= {"did", "time_us"} or keys >= {"$type", "payload"}


def read(text: Text, options: Options) -> Iterator[list[Event]]:
    # Frames may be out of order, so every repost gives its root, and the earliest one counts.
    mapper = JetstreamMapper(repeat_roots=True, on_deletion=text.tally.deletions.note)
    for block in text:
        yield text.parse(block, mapper.events)


def began(text: Text) -> float | None:
    """Return the time of a capture's first frame, unless it opens with history that was sent again."""
    mapper, times, backfilled = JetstreamMapper(), [], []
    for line in text.first_lines(_STUDIED_FRAMES):
        with suppress(EventError):
            times.append(sent := read_frame(line).sent())
            backfilled += [event.time < sent for event in mapper.events(line) if not event.root]
    return min(times) if times and 2 * sum(backfilled) <= len(backfilled) else None


FORMAT = LineFormat(matches, read, is_json=True, repeats_roots=True, began=began)
