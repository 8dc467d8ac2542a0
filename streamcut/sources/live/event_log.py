"""The file that a listener appends to. A stream cannot be read twice, so a whole line is never removed."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import msgspec

from streamcut.errors import EventError, InputError
from streamcut.events import MAX_LINE_BYTES, Event, decode_event
from streamcut.sources.deletions import SUFFIX, read_ids
from streamcut.sources.live.bookmark import Extent, lock
from streamcut.sources.recent import Recent
from streamcut.sources.tally import Tally
from streamcut.support.files import naming, open_named

RECALLED_BYTES = 16 << 20  # of the file's end, to know which cascades have their root
AWAITED_REPOSTS = 5000  # after this many new ones, those that the server has not sent again never will be
RECALLED_DELETIONS = 100_000

_encode = msgspec.json.Encoder().encode_lines


class EventLog:
    """Appends events to a file, and the ids of deleted accounts and posts to a list beside it.

    `saved` is the part of the file that was there when the place was last saved. After a kill, there may be
    lines beyond it. The server sends their reposts again, and they are not written twice.
    """

    def __init__(self, path: str, saved: Extent | None, tally: Tally) -> None:
        self._shown, self._path, self._tally = path, os.fspath(Path(path).resolve()), tally
        self._saved = saved.length if saved and saved.path == self._path else None
        self._unsaved: set[tuple[str, str, float]] = set()
        self._awaited: set[tuple[str, str, float]] = set()  # the unsaved reposts that have yet to come again
        self._patience = AWAITED_REPOSTS
        self._listed: Recent[str, bool] = Recent(RECALLED_DELETIONS)
        self._has_listed = False  # since the last sync

    def __enter__(self) -> Self:
        self._file = open_named(self._path, "a+", self._shown)
        try:
            if not lock(self._file.fileno()):
                raise InputError(f"{self._shown} is being written by another run")
            self._mend()
            for id in read_ids(self._path + SUFFIX) if os.path.exists(self._path + SUFFIX) else ():
                self._listed[id] = True
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @property
    def extent(self) -> Extent:
        """The part of the file that the stream has caught up with."""
        return Extent(self._path, self._caught_up)

    def latest_events(self) -> Iterator[Event]:
        return filter(None, map(_event_on, self._lines_from(max(self._caught_up - RECALLED_BYTES, 0))))

    def append(self, events: list[Event]) -> None:
        if self._unsaved:
            self._awaited.difference_update(map(_identity, events))
            events = [event for event in events if _identity(event) not in self._unsaved]
            self._patience -= len(events)
            if not self._awaited or self._patience <= 0:
                self._unsaved.clear()
        self._file.write(_encode(events))
        self._file.flush()
        if not self._unsaved:
            self._caught_up = self._file.tell()

    def list_deleted(self, ids: list[str]) -> None:
        if not (new := [id for id in dict.fromkeys(ids) if not self._listed.get(id)]):
            return
        with open_named(self._path + SUFFIX, "a+", self._shown + SUFFIX) as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
            if file.read() not in (b"", b"\n"):  # a kill has torn the last line
                file.write(b"\n")
            file.write("".join(f"{id}\n" for id in new).encode())
        self._has_listed = True
        for id in new:
            self._listed[id] = True

    def sync(self) -> None:
        """Make all that was written durable."""
        with naming(self._shown):
            os.fsync(self._file.fileno())
        if self._has_listed:
            with (
                open_named(self._path + SUFFIX, "a", self._shown + SUFFIX) as file,
                naming(self._shown + SUFFIX),
            ):
                os.fsync(file.fileno())
            self._has_listed = False

    def _mend(self) -> None:
        size = self._file.seek(0, os.SEEK_END)
        self._file.seek(0)
        first = self._file.readline(MAX_LINE_BYTES)
        if first.strip() and not (_event_on(first) or _is_torn(first)):
            raise InputError(f"cannot append to {self._shown}: it holds something other than events")
        if self._saved is not None and size < self._saved:
            self._tally.say(
                f"{self._shown} is shorter than it was left; its earlier events are not fetched again"
            )
        self._end_last_line(size)
        size = self._file.seek(0, os.SEEK_END)
        self._caught_up = size if self._saved is None else min(self._saved, size)
        unsaved = list(filter(None, map(_event_on, self._lines_from(self._caught_up))))
        self._unsaved = set(map(_identity, unsaved))
        self._awaited = {_identity(event) for event in unsaved if not event.root}
        self._file.seek(0, os.SEEK_END)

    def _end_last_line(self, size: int) -> None:
        """Cut off a line that a kill has torn. End any other, so that the next stands apart."""
        self._file.seek(max(size - MAX_LINE_BYTES, 0))
        last = self._file.read().rpartition(b"\n")[2]
        if _is_torn(last):
            self._file.truncate(size - len(last))
        elif last:
            self._file.write(b"\n")

    def _lines_from(self, offset: int) -> Iterator[bytes]:
        with open(self._path, "rb") as file:
            file.seek(offset)
            yield from file


def _is_torn(line: bytes) -> bool:
    opening = b'{"cascade":"at://'
    return bool(line) and opening.startswith(line[: len(opening)]) and not _event_on(line)


def _event_on(line: bytes) -> Event | None:
    try:
        return decode_event(line)
    except EventError:
        return None


def _identity(event: Event) -> tuple[str, str, float]:
    return event.cascade, event.user, event.time
