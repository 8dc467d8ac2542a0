"""Packing outgoing messages into Kafka's record batches.

A batch is put together a column at a time. Its layout is "Record Batch" in Kafka's "Message Format".
"""

import functools
import gzip
import time
from collections.abc import Callable
from struct import Struct
from typing import Any, NamedTuple

import lz4.frame
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import zstandard
from aiokafka.codec import snappy_encode
from aiokafka.record.util import calc_crc32c

from streamcut.kafka.client.messages import BYTES, contents, joined, sizes

MOST_MESSAGES = 1 << 14  # in one batch

# Each codec's number in a batch's attributes, and its function.
_CODECS: dict[str | None, tuple[int, Callable[[Any], Any]]] = {
    None: (0, bytes),
    "gzip": (1, gzip.compress),
    "snappy": (2, snappy_encode),
    "lz4": (3, functools.partial(lz4.frame.compress, block_linked=False)),  # Kafka reads no linked blocks
    "zstd": (4, functools.partial(zstandard.compress, level=1)),  # on JSON records, level 3 is no smaller
}
FORMAT, TRANSACTIONAL, _NO_LEADER_EPOCH = 2, 1 << 4, -1
START = Struct(">qi")  # the first offset, which the broker assigns, and the length of the rest
UNCHECKED = Struct(">ibI")  # the leader's epoch, the format, and the checksum of all that follows
# The attributes, the last offset, the first and last time, the producer's id and epoch, its sequence number,
# and the number of messages.
CHECKED = Struct(">hiqqqhii")
_MESSAGE_OVERHEAD = 12  # about how many bytes a message takes beside its key and value


class Producer(NamedTuple):
    id: int
    epoch: int
    transactional_id: str | None = None


def first_batch(messages: pa.RecordBatch, limit_bytes: int) -> tuple[pa.RecordBatch, int]:
    """Return as many messages as fit the limit, but at least one, and their size before compression."""
    totals = np.cumsum(sizes(messages.slice(0, MOST_MESSAGES)) + _MESSAGE_OVERHEAD)
    count = max(1, int(np.searchsorted(totals, limit_bytes, side="right")))
    return messages.slice(0, count), int(totals[count - 1])


def pack(messages: pa.RecordBatch, producer: Producer, sequence: int, compression: str | None) -> bytes:
    """Return one record batch. `sequence` counts what the producer has sent to the partition before."""
    codec, compress = _CODECS[compression]
    attributes = codec | (TRANSACTIONAL if producer.transactional_id else 0)
    count, now = len(messages), int(time.time() * 1000)
    header = CHECKED.pack(attributes, count - 1, now, now, producer.id, producer.epoch, sequence, count)
    checked = header + compress(_body(messages["key"], messages["value"]))
    rest = UNCHECKED.pack(_NO_LEADER_EPOCH, FORMAT, calc_crc32c(checked)) + checked
    return START.pack(0, len(rest)) + rest


def _body(keys: pa.Array, values: pa.Array) -> memoryview:
    no_headers = _varint(0)
    fields = joined(_prefixes()[: len(keys)], _lengths(keys), keys, _lengths(values), values, no_headers)
    return contents(joined(_lengths(fields), fields))


@functools.cache
def _prefixes() -> pa.Array:
    """Return how the message in each place of a batch begins: no attributes, no delay, and its place."""
    return pa.array([b"\0\0" + _varint(place) for place in range(MOST_MESSAGES)], BYTES)


def _lengths(column: pa.Array) -> pa.Array:
    """Return the length of each item as a varint, with -1 for a null. Each length is encoded only once."""
    lengths = pc.binary_length(column).dictionary_encode(null_encoding="encode")
    encoded = [_varint(-1 if length is None else length) for length in lengths.dictionary.to_pylist()]
    return pa.array(encoded, BYTES).take(lengths.indices)


@functools.lru_cache(maxsize=4096)
def _varint(number: int) -> bytes:
    """Write a zigzag number, seven bits to a byte.

    >>> _varint(300).hex(), _varint(-1).hex()
    ('d804', '01')
    """
    rest, encoded = (number << 1) ^ (number >> 63), bytearray()
    while rest >= 0x80:
        encoded.append(rest & 0x7F | 0x80)
        rest >>= 7
    return bytes([*encoded, rest])
