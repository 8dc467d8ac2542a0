"""Kafka messages as the rows of an Arrow batch, so that a worker needs no Python object for each.

Outgoing messages have the columns `key` and `value`, and incoming ones have `offset` too. A key may be null,
and so may an incoming value.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

BYTES = pa.large_binary()

Column: TypeAlias = Sequence[bytes | None] | pa.Array


def outgoing(keys: Column, values: Column) -> pa.RecordBatch:
    return pa.record_batch([pa.array(keys, BYTES), pa.array(values, BYTES)], ["key", "value"])


def incoming(offsets: Sequence[int] | np.ndarray, keys: Column, values: Column) -> pa.RecordBatch:
    return outgoing(keys, values).append_column("offset", pa.array(offsets, pa.int64()))


def sizes(messages: pa.RecordBatch) -> np.ndarray:
    """Return the bytes in each message's key and value together."""
    return np.diff(_bounds(messages["key"])) + np.diff(_bounds(messages["value"]))


def slices(data: bytes, starts: np.ndarray, ends: np.ndarray, missing: np.ndarray | None = None) -> pa.Array:
    """Return parts of some data as a column. The parts must be in order, and must not overlap.

    >>> slices(b"ann, bob", np.array([0, 5]), np.array([3, 8])).to_pylist()
    [b'ann', b'bob']
    """
    cuts = np.append(0, np.column_stack([starts, ends])).astype(np.int64, copy=False)
    gaps_and_parts = pa.Array.from_buffers(BYTES, len(cuts) - 1, [None, *map(pa.py_buffer, (cuts, data))])
    return gaps_and_parts.take(pa.array(np.arange(1, len(cuts), 2), mask=missing))


def joined(*columns: pa.Array | bytes) -> pa.Array:
    """Join columns row by row. Plain bytes go into every row, and a null adds nothing."""
    parts: list[Any] = [
        pa.scalar(each, BYTES) if isinstance(each, bytes) else each for each in (*columns, b"")
    ]
    return pc.binary_join_element_wise(*parts, null_handling="replace")


def contents(column: pa.Array) -> memoryview:
    """Return all the items of a column one after another, without copying them."""
    bounds = _bounds(column)
    return memoryview(column.buffers()[2])[bounds[0] : bounds[-1]]


def _bounds(column: pa.Array) -> np.ndarray:
    """Return where each item starts in the column's data, and where the last one ends."""
    return np.frombuffer(column.buffers()[1], np.int64, len(column) + 1, 8 * column.offset)
