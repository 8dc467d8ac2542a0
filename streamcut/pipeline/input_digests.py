"""Digests of an input's events, by which a run recognizes an input that its state has had before.

They cover the fields that decide the records, and not names, texts or counts, which may be scrubbed or
refreshed between two readings of the same export. They do not depend on how the events are cut into batches.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import msgspec
import numpy as np
import pyarrow as pa
import xxhash

from streamcut.arrow import events_from_arrow
from streamcut.events import Event

_encode_lines = msgspec.json.Encoder().encode_lines
_decode_event = msgspec.json.Decoder(Event).decode


class InputDigest:
    """A running digest. It notes its value after 1, 2, 4, 8... events, so that a difference shows early."""

    def __init__(self) -> None:
        self.events = 0
        self.milestones: list[str] = []
        self._hashes = [xxhash.xxh3_64() for _ in range(9)]

    @property
    def value(self) -> str:
        return xxhash.xxh3_64_hexdigest(b"".join(part.digest() for part in self._hashes))

    @property
    def next_milestone(self) -> int:
        return 1 << len(self.milestones)

    def add(self, batch: pa.RecordBatch) -> None:
        while len(batch):
            count = min(len(batch), self.next_milestone - self.events)
            for part, values in zip(self._hashes, _buffers(batch.slice(0, count)), strict=True):
                part.update(values.data)
            self.events, batch = self.events + count, batch.slice(count)
            if self.events == self.next_milestone:
                self.milestones.append(self.value)

    def copy(self) -> "InputDigest":
        twin = InputDigest()
        twin.events, twin.milestones = self.events, list(self.milestones)
        twin._hashes = [part.copy() for part in self._hashes]
        return twin


def _buffers(batch: pa.RecordBatch) -> Iterator[np.ndarray]:
    for name in "cascade", "user", "parent":
        ids = batch[name].fill_null("")
        _, offsets, text = ids.buffers()
        bounds = np.frombuffer(offsets, np.int32, len(ids) + 1, 4 * ids.offset)
        yield np.diff(bounds)
        yield np.frombuffer(text or b"", np.uint8)[bounds[0] : bounds[-1]]
    yield batch["time"].to_numpy()
    yield batch["root"].to_numpy(zero_copy_only=False).view(np.uint8)
    yield batch["followers"].fill_null(-1).to_numpy()


class ReleasedDigest:
    """Recognizes an input by what releases 0.1 and 0.2 stored: digests of its events as JSON lines.

    That JSON kept the input's own spelling of a whole time, 60 or 60.0, which is no longer known. Both
    spellings are tried. For a file that mixed them, it is enough that each kept record has its event.
    """

    def __init__(self, first_event: str, events_digest: str, records: Callable[[], Iterable[bytes]]) -> None:
        self._first_event, self._events_digest, self._records = first_event, events_digest, records
        self._hashes = xxhash.xxh3_64(), xxhash.xxh3_64()
        self._unmet: set[int] | None = None  # the recorded reposts whose events have not come yet
        self._has_records = False

    def add(self, batch: pa.RecordBatch) -> bool:
        """Take the next events, and tell whether this may still be that input."""
        events = events_from_arrow(batch)
        if self._unmet is None:
            if self._first_event not in map(xxhash.xxh3_64_hexdigest, _spellings(events[:1])):
                return False
            self._unmet = _recorded_reposts(self._records())
            self._has_records = bool(self._unmet)
        for part, lines in zip(self._hashes, _spellings(events), strict=True):
            part.update(lines)
        self._unmet.difference_update(hash((event.cascade, event.user)) for event in events)
        return True

    def matches(self) -> bool:
        is_exact = any(part.hexdigest() == self._events_digest for part in self._hashes)
        return is_exact or (self._has_records and not self._unmet)


def _spellings(events: list[Event]) -> Iterator[bytes]:
    for spell in (lambda time: time), float:
        yield _encode_lines(
            [Event(e.cascade, e.user, spell(e.time), e.parent, e.root, e.followers) for e in events]
        )


def _recorded_reposts(pieces: Iterable[bytes]) -> set[int]:
    found, start = set(), b""
    for piece in pieces:
        *lines, start = (start + piece).split(b"\n")
        with suppress(msgspec.DecodeError):  # the damage is reported when the records are written out
            found |= {hash((record.cascade, record.user)) for record in map(_decode_event, lines)}
    return found
