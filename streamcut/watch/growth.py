"""One cascade as the live page keeps it: its records, the handles of its accounts, and its totals.

Records are kept as JSON lines, and the older ones are compressed. As Python objects they would take ten times
the space, and they would leave the heap full of holes, since some stay for seconds and others for hours.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import zstandard

from streamcut.events import Event
from streamcut.records import Record, encode_record

MAX_RECORDS = 100_000  # of one cascade; later reposts count only in its totals
SLOT_SECONDS, SLOTS = 5, 12  # the pace is counted over a minute
MAX_NAME = 100

_CHUNK_BYTES = 32_768  # of lines, which are then compressed together
_OWN_BYTES, _NAME_BYTES = 1200, 200
_SURROGATES = re.compile("[\ud800-\udfff]")


def clipped(text: str, limit: int) -> str:
    """Cut a text short, and replace any half of an emoji, which UTF-8 cannot hold."""
    return text[:limit] if text.isascii() else _SURROGATES.sub("\ufffd", text[:limit])


class Totals(msgspec.Struct, gc=False):
    """What is known of a cascade without its records."""

    post: Event | None = None
    root: str | None = None  # without a post, the first account seen
    reposts: int = 0
    observed: int = 0
    unseen: float | None = None  # reposts expected to come from outside the data; None if nothing is missing
    coverage: float | None = None  # this and the next are as the events give them
    platform_reposts: int | None = None


class Growth:
    __slots__ = (
        "__weakref__",
        "bytes",
        "chunks",
        "id",
        "kept",
        "lines",
        "names",
        "pace",
        "renamings",
        "totals",
    )

    def __init__(self, id: str, totals: Totals) -> None:
        self.id, self.totals = id, totals
        self.chunks: tuple[bytes, ...] = ()
        self.lines = bytearray()  # the records after those in `chunks`
        self.kept = 0  # reposts whose records are here
        self.names: dict[str, str] = {}
        self.renamings = 0  # counts the changes to names and to the post that no new record came with
        self.pace: dict[int, int] = {}  # reposts by slot of time
        self.bytes = _OWN_BYTES

    def name(self, user: str, name: str) -> None:
        if user in self.names or len(self.names) < MAX_RECORDS:
            self.bytes += _NAME_BYTES * (user not in self.names)
            self.names[user] = clipped(name, MAX_NAME)

    def add(self, record: Record, slot: int) -> None:
        if record.parent is None:
            self.totals.root = self.totals.root or record.user
        else:
            self._count(record, slot)
        if self.kept < MAX_RECORDS:
            line = encode_record(record) + b"\n"
            self.lines += line
            self.bytes += len(line)
            self.kept += record.parent is not None
            if len(self.lines) >= _CHUNK_BYTES:
                self.compress()

    def compress(self) -> None:
        if self.lines:
            chunk = bytes(memoryview(zstandard.compress(self.lines, 1)))  # the copy sheds the spare room
            self.bytes += len(chunk) - len(self.lines)
            # A snapshot may share the old lines, so they are replaced and not cleared.
            self.chunks, self.lines = (*self.chunks, chunk), bytearray()

    def recent(self, slot: int) -> int:
        """Return the number of reposts in the minute up to a slot."""
        return sum(count for earlier, count in self.pace.items() if earlier > slot - SLOTS)

    def snapshot(self, slot: int) -> "Snapshot":
        pace = [self.pace.get(earlier, 0) for earlier in range(slot - SLOTS + 1, slot + 1)]
        totals = msgspec.structs.replace(self.totals, post=None)
        return Snapshot(self, totals, self.kept, pace, self.chunks, self.lines, len(self.lines))

    def _count(self, record: Record, slot: int) -> None:
        totals = self.totals
        totals.reposts += 1
        totals.observed += record.source == "observed"
        if record.unseen is not None:
            totals.unseen = (totals.unseen or 0) + record.unseen
        if slot not in self.pace:
            self.pace = {earlier: count for earlier, count in self.pace.items() if earlier > slot - SLOTS}
        self.pace[slot] = self.pace.get(slot, 0) + 1


class Snapshot(NamedTuple):
    """A cascade at one moment. It shares the records with the cascade, so it costs next to nothing.

    The post and the handles are always the present ones, so that what is deleted leaves old snapshots too.
    """

    growth: Growth
    totals: Totals
    kept: int
    pace: list[int]
    chunks: tuple[bytes, ...]
    lines: bytearray
    length: int  # of `lines` at that moment

    @property
    def id(self) -> str:
        return self.growth.id

    @property
    def post(self) -> Event | None:
        return self.growth.totals.post

    @property
    def dropped(self) -> int:
        """The number of reposts whose records are not kept."""
        return self.totals.reposts - self.kept

    @property
    def version(self) -> str:
        return f"{self.totals.reposts}-{self.kept}-{self.growth.renamings}"

    def pieces(self) -> Iterator[bytes]:
        """Yield the records as JSON lines, in pieces of one or more whole lines."""
        yield from map(zstandard.decompress, self.chunks)
        if self.length:
            yield bytes(self.lines[: self.length])

    def records(self) -> list[bytes]:
        return b"".join(self.pieces()).splitlines()
