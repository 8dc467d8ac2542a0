"""A partition's state in Kafka: a snapshot of its engine, and the steps taken since.

An entry is one message: a version byte, then MessagePack. The input itself is not copied, since a
step can be taken again from the input topic.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import msgspec

from streamcut.errors import InputError

# Version 2 added the ids of the topics. Version 3 has the same entries, but its snapshots hold engine state
# that keeps each cascade's coverage, which the releases that wrote version 2 cannot open.
VERSION = 3
CHUNK_BYTES = 500_000


class PartitionProgress(msgspec.Struct):
    """The part of a partition's state that is not in its engine. `offset` is the next one to read."""

    offset: int
    clock: float = 0.0
    rejected: int = 0
    miskeyed: int = 0


class Snapshot(msgspec.Struct, tag="snapshot"):
    """Announces `size` bytes from `Engine.snapshot`, which follow in chunks and carry their own checksum.

    The partition goes on taking steps while a snapshot is encoded. `steps_behind` counts those that were
    committed after the engine was copied but before this entry. Recovery must repeat them too.
    """

    progress: PartitionProgress
    settings: dict[str, Any]
    size: int
    steps_behind: int = 0
    topics: dict[str, str] = {}  # the ids of the input and the output, by name
    model: str = ""  # a digest of the weights and the graph, if a worker was given them

    @property
    def is_version_1(self) -> bool:
        return not self.topics


class Chunk(msgspec.Struct, tag="chunk"):
    data: bytes


class Step(msgspec.Struct, tag="step"):
    """One transaction: the engine was told the time `clock`, and then given the input up to offset `end`.

    `messages` and `records` count what went in and what came out, so that recovery can check its repeat.
    """

    clock: float
    end: int
    messages: int
    records: int


class Claim(msgspec.Struct, tag="claim"):
    """A new owner's first entry. Once it reads this back, it has read all that earlier owners committed."""

    token: str


Entry = Snapshot | Chunk | Step | Claim

_decode = msgspec.msgpack.Decoder(Entry).decode


def encode_entry(entry: Entry) -> bytes:
    # A claim is written before the state is known to be usable, so it must not lock an older version out.
    return bytes([1 if isinstance(entry, Claim) else VERSION]) + msgspec.msgpack.encode(entry)


def decode_entry(value: bytes | None) -> Entry:
    try:
        if value and 1 <= value[0] <= VERSION:
            return _decode(value[1:])
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise InputError("an entry is damaged") from None
    if value and VERSION < value[0] < ord(" "):
        raise InputError(f"it was written by a newer streamcut (format {value[0]}; this one reads {VERSION})")
    raise InputError("it holds a message that streamcut did not write")


def chunks(data: bytes) -> Iterator[Chunk]:
    return (Chunk(data[start : start + CHUNK_BYTES]) for start in range(0, len(data), CHUNK_BYTES))


@dataclass
class Journal:
    """Takes the entries, oldest first, and keeps the last complete snapshot and the steps after it."""

    snapshot: Snapshot | None = None
    data: bytes = b""
    steps: list[Step] = field(default_factory=list)
    _announced: Snapshot | None = None
    _covered: int = 0  # the steps that the announced snapshot makes needless
    _received: io.BytesIO = field(default_factory=io.BytesIO)

    @property
    def messages(self) -> int:
        return sum(step.messages for step in self.steps)

    def add(self, entry: Entry) -> None:
        if isinstance(entry, Step):
            self.steps.append(entry)
        elif isinstance(entry, Chunk):
            self._receive(entry)
        else:  # a snapshot spans transactions, so a crash can cut it short
            self._announced, self._received = None, io.BytesIO()
            if isinstance(entry, Snapshot):
                self._announced, self._covered = entry, len(self.steps) - entry.steps_behind

    def _receive(self, chunk: Chunk) -> None:
        if not self._announced:
            return
        self._received.write(chunk.data)
        if self._received.tell() == self._announced.size:
            if self._covered < 0:
                raise InputError("steps are missing from it; see 'When state is lost' in docs/operations.md")
            self.snapshot, self.data = self._announced, self._received.getvalue()
            self.steps = self.steps[self._covered :]
