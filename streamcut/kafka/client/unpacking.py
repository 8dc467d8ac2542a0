"""Taking the committed messages out of the record batches that a fetch returns.

The layout is "Record Batch" in Kafka's "Message Format". We decompress each batch ourselves, so that one
which unpacks to gigabytes cannot fill the memory.
"""

import gzip
import io
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, NamedTuple

import lz4.frame
import numpy as np
import pyarrow as pa
import zstandard
from aiokafka.codec import snappy_decode
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c

from streamcut.errors import StreamcutError
from streamcut.kafka.client.messages import incoming, slices
from streamcut.kafka.client.packing import CHECKED, FORMAT, START, TRANSACTIONAL, UNCHECKED
from streamcut.support.arrays import Array
from streamcut.support.compiled import lean_kernel, step

QUICK_BYTES = 4 << 20  # a batch that unpacks to more is read a message at a time, and a field is cut to this
GROUP_BYTES = 1 << 20  # small batches are parsed together, until they have this size

_CHECKED_AT = START.size + UNCHECKED.size
_BODY_AT = _CHECKED_AT + CHECKED.size
_FORMAT_AT = START.size + 4
_CODEC_BITS, _MARKER = 0b111, 1 << 5  # in a batch's attributes
_ABORT = b"\0\0"  # the type in a marker's key, after two bytes of version
_UNPACKERS: list[Callable[[bytes], Any]] = [
    io.BytesIO,
    lambda data: gzip.open(io.BytesIO(data)),  # noqa: SIM115
    lambda data: io.BytesIO(snappy_decode(data)),  # all at once, but snappy shrinks data 21 times at most
    lambda data: lz4.frame.open(io.BytesIO(data)),
    lambda data: io.BufferedReader(zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)),
]
# The kernel finds five numbers for a message: its place in its batch, and the start and the length of its key
# and of its value.
_PLACE, _KEY_START, _VALUE_START = 0, 1, 3
_DAMAGED = -2  # not a length, since only -1 stands for a null

Portion = tuple[pa.RecordBatch, int]  # some messages, and the offset to go on from


class _RecordBatch(NamedTuple):
    first_offset: int
    end_offset: int
    attributes: int
    producer: int
    messages: int
    packed: bytes

    @classmethod
    def read(cls, raw: bytes) -> "_RecordBatch":
        first = START.unpack_from(raw)[0]
        if calc_crc32c(raw[_CHECKED_AT:]) != UNCHECKED.unpack_from(raw, START.size)[-1]:
            raise StreamcutError(f"the batch at offset {first} fails its checksum")
        attributes, last, _, _, producer, _, _, messages = CHECKED.unpack_from(raw, _CHECKED_AT)
        return cls(first, first + last + 1, attributes, producer, messages, raw[_BODY_AT:])

    def body(self) -> BinaryIO:
        return _UNPACKERS[self.attributes & _CODEC_BITS](self.packed)


class _Group:
    """Decompressed batches that wait to be parsed in one go, since many producers send tiny ones."""

    def __init__(self) -> None:
        self.size = self.end_offset = 0
        self._bodies: list[bytes] = []
        self._firsts: list[int] = []
        self._counts: list[int] = []

    def add(self, batch: _RecordBatch, body: bytes) -> None:
        self._bodies.append(body)
        self._firsts.append(batch.first_offset)
        self._counts.append(batch.messages)
        self.size, self.end_offset = self.size + len(body), batch.end_offset

    def parse(self) -> Portion:
        data, found = b"".join(self._bodies), np.zeros((5, sum(self._counts)), np.int64)
        if not _find_messages(np.frombuffer(data, np.uint8), found):
            raise StreamcutError(f"a batch before offset {self.end_offset} is damaged")
        keys, values = (
            slices(data, starts, starts + lengths.clip(0), missing=lengths < 0)
            for starts, lengths in (found[_KEY_START:_VALUE_START], found[_VALUE_START:])
        )
        offsets = np.repeat(np.array(self._firsts, np.int64), self._counts) + found[_PLACE]
        return incoming(offsets, keys, values), self.end_offset


def committed_messages(data: bytes, aborted: list[tuple[int, int]]) -> Iterator[Portion]:
    """Yield the messages of a fetch in portions, leaving out transaction markers and aborted transactions.

    `aborted` holds the producer and the first offset of each aborted transaction in the fetch.
    """
    ahead = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting, group = set(), _Group()
    for raw in _split(data):
        if raw[_FORMAT_AT] < FORMAT:
            yield from (group.parse(), _parse_old_format(raw))
            group = _Group()
            continue
        batch = _RecordBatch.read(raw)
        while ahead and ahead[-1][1] < batch.end_offset:
            aborting.add(ahead.pop()[0])
        if batch.attributes & _MARKER:
            if any((key or b"")[2:4] == _ABORT for _, key, _ in _read_one_by_one(batch)):
                aborting.discard(batch.producer)
            group.end_offset = batch.end_offset
        elif batch.attributes & TRANSACTIONAL and batch.producer in aborting:
            group.end_offset = batch.end_offset
        elif len(body := batch.body().read(QUICK_BYTES)) < QUICK_BYTES:
            group.add(batch, body)
        else:
            yield group.parse()
            yield from _parse_large(batch)
            group = _Group()
        if group.size >= GROUP_BYTES:
            yield group.parse()
            group = _Group()
    if group.end_offset:
        yield group.parse()


def _split(data: bytes) -> Iterator[bytes]:
    start = 0
    while start + START.size <= len(data):
        end = start + START.size + START.unpack_from(data, start)[1]
        if end > len(data):  # a fetch may end in the middle of a batch
            return
        yield data[start:end]
        start = end


def _parse_old_format(raw: bytes) -> Portion:
    """Read a batch from before Kafka 0.11. It has no transactions, and begins with its last offset."""
    batch, last = MemoryRecords(raw).next_batch(), START.unpack_from(raw)[0]
    if not batch.validate_crc():
        raise StreamcutError(f"the batch at offset {last} fails its checksum")
    return _from_rows([(each.offset, each.key, each.value) for each in batch]), last + 1


def _parse_large(batch: _RecordBatch) -> Iterator[Portion]:
    rows, size = [], 0
    for offset, key, value in _read_one_by_one(batch):
        rows.append((offset, key, value))
        size += len(key or b"") + len(value or b"")
        if size >= GROUP_BYTES:
            yield _from_rows(rows), offset + 1
            rows, size = [], 0
    yield _from_rows(rows), batch.end_offset


def _from_rows(rows: list[tuple[int, bytes | None, bytes | None]]) -> pa.RecordBatch:
    return incoming([row[0] for row in rows], [row[1] for row in rows], [row[2] for row in rows])


def _read_one_by_one(batch: _RecordBatch) -> Iterator[tuple[int, bytes | None, bytes | None]]:
    body = batch.body()
    for _ in range(batch.messages):
        _read_varint(body)  # the length
        body.read(1)  # the attributes
        _read_varint(body)  # the time
        message = batch.first_offset + _read_varint(body), _read_field(body), _read_field(body)
        for _ in range(2 * _read_varint(body)):  # the name and the value of each header
            _read_field(body)
        yield message


def _read_field(stream: BinaryIO) -> bytes | None:
    if (size := _read_varint(stream)) < 0:
        return None
    kept = stream.read(min(size, QUICK_BYTES))
    for start in range(QUICK_BYTES, size, QUICK_BYTES):
        stream.read(min(size - start, QUICK_BYTES))
    return kept


def _read_varint(stream: BinaryIO) -> int:
    """Read a zigzag number, seven bits to a byte.

    >>> _read_varint(io.BytesIO(bytes([0xD8, 0x04]))), _read_varint(io.BytesIO(bytes([1])))
    (300, -1)
    """
    value = shift = 0
    while True:
        (byte,) = stream.read(1)
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return (value >> 1) ^ -(value & 1)
        shift += 7


@lean_kernel
def _find_messages(data: Array, found: Array) -> bool:
    """Fill a column of `found` for each message. Return False unless they fill the data exactly."""
    at = 0
    for message in range(found.shape[1]):
        length, at = _varint_at(data, at)
        if not 0 < length <= len(data) - at:
            return False
        end = at + length
        _, at = _varint_at(data, at + 1)  # the time, after one byte of attributes
        place, at = _varint_at(data, at)
        found[_PLACE, message] = place
        for row in _KEY_START, _VALUE_START:
            length, at = _varint_at(data, at)
            if not (at <= end and -1 <= length <= end - at):
                return False
            found[row, message], found[row + 1, message] = at, length
            at += max(length, 0)
        at = end  # this skips the headers
    return at == len(data)


@step
def _varint_at(data: Array, at: int) -> tuple[int, int]:
    """Return a zigzag number, and where it ends."""
    value = 0
    for shift in range(0, 64, 7):
        if at >= len(data):
            break
        byte: Any = np.int64(data[at])
        value, at = value | (byte & 0x7F) << shift, at + 1
        if byte < 0x80:
            return (value >> 1) ^ -(value & 1), at
    return _DAMAGED, at
