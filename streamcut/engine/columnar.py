"""Running an engine on Arrow batches, with no Python object for each event or record."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from streamcut.arrow import RECORD_SCHEMA, events_from_arrow
from streamcut.engine.batch import EVENT, Batch
from streamcut.engine.dispatcher import Piece
from streamcut.engine.facade import Engine
from streamcut.engine.kernel import column_writing as streams
from streamcut.engine.kernel.loading import load_kernels
from streamcut.engine.kernel.packing import NOT_PLAIN, Strings
from streamcut.engine.machine import Machine
from streamcut.events import MAX_FOLLOWERS, MAX_SECONDS
from streamcut.inference.workspace import ORIGIN
from streamcut.support.arrays import Array

BATCH_BYTES = 8 << 20  # of records, at about which they are handed on
_TEXT_AN_EVENT = 3 * 2 + 12  # bytes of quotes and of a whole time


def batch_from_arrow(events: pa.RecordBatch) -> Batch:
    """Return events in the form that `Engine.push_to_json` takes."""
    rows = np.zeros(len(events), EVENT)
    numbers = {
        "time": (_numbers(events["time"], np.float64, np.nan), 1e-3 - MAX_SECONDS, MAX_SECONDS - 1e-3),
        "coverage": (_numbers(events["coverage"], np.float64, 0), 0, 1),
        "count": (_numbers(events["platform_reposts"], np.int64, 0), 0, MAX_FOLLOWERS),
        "followers": (_numbers(events["followers"], np.int64, -1), -1, MAX_FOLLOWERS),
    }
    for name, (values, least, most) in numbers.items():
        if not (len(rows) and least <= values.min() <= values.max() <= most):
            return Batch(events_from_arrow(events))  # which names the bad event
        rows[name] = values
    rows["root"] = _bits(events["root"], 1) & _bits(events["root"], 0)
    rows["has_parent"] = _bits(events["parent"], 0)
    ids, fractions = (
        [_strings(events[name]) for name in ("cascade", "user", "parent")],
        _fractions(numbers["time"][0]),
    )
    id_bytes = sum(int(offsets[-1] - offsets[0]) for offsets, _ in ids)
    text = np.empty(id_bytes + len(fractions) + _TEXT_AN_EVENT * len(rows), np.uint8)
    size = load_kernels().pack_ids(*ids, fractions, rows, text)
    if size == NOT_PLAIN or events["cascade"].null_count or events["user"].null_count:
        return Batch(events_from_arrow(events))
    return Batch.from_rows(rows, text[:size], partial(events_from_arrow, events))


def infer_batches(engine: Engine, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Push events in time order, flush at their end, and yield the records as Arrow batches.

    The engine must be new. Afterwards it is good only for its `stats`.
    """
    machine = None
    for batch in batches:
        if machine is None:  # the kernels are loaded only once the input has proved usable
            machine = engine.machine
            machine.dispatcher.write_columns()
        machine.push(batch_from_arrow(batch))
        yield from _records(machine, engine.settings.draws, BATCH_BYTES)
    if machine:
        machine.flush()
        yield from _records(machine, engine.settings.draws, 0)


def _records(machine: Machine, draws: int, least_left: int) -> Iterator[pa.RecordBatch]:
    """Finish the machine's job. Records of fewer than `least_left` bytes are left for the next one."""
    has_more = True
    while has_more:
        has_more = machine.work_on()
        if sum(len(stream) for piece in machine.dispatcher.output for stream in piece) > (
            BATCH_BYTES if has_more else least_left
        ):
            pieces, machine.dispatcher.output = machine.dispatcher.output, []
            yield _to_arrow(pieces, draws)


def _to_arrow(pieces: list[Piece], draws: int) -> pa.RecordBatch:
    joined = [b"".join(stream) for stream in zip(*pieces, strict=True)]
    numbers = np.frombuffer(joined[streams.RECORDS], streams.NUMBERS)
    is_origin = numbers["source"] == ORIGIN

    def names(stream: int, missing: Array | None = None) -> pa.Array:
        return _names(joined[stream], np.frombuffer(joined[stream + 1], np.int32), missing)

    probabilities = _array(np.frombuffer(joined[streams.PROBABILITIES]))
    runners_up = pa.StructArray.from_arrays(
        [names(streams.ALTERNATIVES), probabilities], ["parent", "probability"]
    )
    drawn = pa.nulls(len(numbers), RECORD_SCHEMA.field("draws").type)
    if draws:
        drawn = _lists(names(streams.DRAWS, is_origin.repeat(draws)), np.full(len(numbers), draws))
    columns = [
        names(streams.CASCADE),
        names(streams.USER),
        _array(numbers["time"]),
        _array(numbers["window"]),
        names(streams.PARENT, is_origin),
        _names(b"inferredobservedorigin", np.array([8, 8, 6], np.int32)).take(_array(numbers["source"])),
        _array(numbers["probability"]),
        _lists(runners_up, numbers["alternatives"]),
        _lists(names(streams.EXPOSURES), numbers["exposures"]),
        drawn,
        _array(numbers["unseen"], numbers["unseen"] < 0),
    ]
    return pa.RecordBatch.from_arrays(columns, schema=RECORD_SCHEMA)


# The functions below work on Arrow's buffers, because its own conversions import pandas if that is installed.


def _numbers(column: pa.Array, kind: Any, missing: float) -> Array:
    if column.null_count == len(column):
        return np.full(1, missing)
    values = np.frombuffer(column.buffers()[1], kind)[column.offset : column.offset + len(column)]
    return np.where(_bits(column, 0), values, missing) if column.null_count else values


def _bits(column: pa.Array, buffer: int) -> Any:
    """Unpack a column's buffer 0, which tells the values that are not null, or its booleans in buffer 1."""
    if column.null_count == len(column) or (buffer == 0 and not column.null_count):
        return column.null_count < len(column)
    start, end = column.offset, column.offset + len(column)
    packed = np.frombuffer(column.buffers()[buffer], np.uint8)[start // 8 : -(-end // 8)]
    return np.unpackbits(packed, bitorder="little")[start % 8 :][: len(column)].view(bool)


def _strings(column: pa.Array) -> Strings:
    _, offsets, data = column.buffers()
    strings = Strings(
        np.frombuffer(offsets, np.int32)[column.offset : column.offset + len(column) + 1],
        np.frombuffer(data or b"", np.uint8),
    )
    for array in strings:
        array.flags.writeable = False  # as the kernel was compiled for
    return strings


def _fractions(times: Array) -> Array:
    odd = times[(times < 0) | (times != np.floor(times))].tolist()
    text = msgspec.json.encode([int(time) if time.is_integer() else time for time in odd])
    return np.frombuffer(text[1:-1] + b",", np.uint8)


def _array(values: Array, missing: Array | None = None) -> pa.Array:
    buffers = [_validity(missing), pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _names(text: bytes, sizes: Array, missing: Array | None = None) -> pa.Array:
    offsets = _offsets(sizes)
    if b"\\" in text:  # the engine keeps names as JSON spells them
        ends = offsets.tolist()
        names = [msgspec.json.decode(b'"%b"' % text[start:end]).encode() for start, end in pairwise(ends)]
        text, offsets = b"".join(names), _offsets(np.array(list(map(len, names))))
    return pa.Array.from_buffers(
        pa.string(), len(sizes), [_validity(missing), *map(pa.py_buffer, (offsets, text))]
    )


def _lists(values: pa.Array, sizes: Array) -> pa.Array:
    return pa.ListArray.from_arrays(_array(_offsets(sizes)), values)


def _offsets(sizes: Array) -> Array:
    offsets = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def _validity(missing: Array | None) -> pa.Buffer | None:
    return (
        None
        if missing is None or not missing.any()
        else pa.py_buffer(np.packbits(~missing, bitorder="little"))
    )
