"""Events as JSON lines, written a column at a time. The bytes are those that msgspec writes for `Event`."""

from itertools import groupby

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_encode_lines = msgspec.json.Encoder().encode_lines


def to_json_lines(events: pa.RecordBatch) -> memoryview:
    """Write a batch that is not empty.

    >>> from streamcut.arrow import Event, events_to_arrow
    >>> bytes(to_json_lines(events_to_arrow([Event("c", "bob", 61, "ann")])))
    b'{"cascade":"c","user":"bob","time":61,"parent":"ann"}\\n'
    """
    pieces: list[pa.Array | str] = []
    for name, column in zip(events.schema.names, events.columns, strict=True):
        if name == "root":
            pieces.append(pc.if_else(column, ',"root":true', ""))
        elif column.null_count < len(column):
            values, quote = _values(name, column)
            before = f'{"," if pieces else "{"}"{name}":{quote}'
            if column.null_count:  # a null takes its key with it
                pieces.append(pc.binary_join_element_wise(before, values, quote, "").fill_null(""))
            else:
                pieces += [before, values, quote]
    joined: list[pa.Array | str] = []  # each piece has a cost for every row, so constant ones are merged
    for is_constant, group in groupby([*pieces, "}\n"], lambda piece: isinstance(piece, str)):
        neighbours = list(group)
        joined += ["".join(neighbours)] if is_constant else neighbours
    return _text_of(pc.binary_join_element_wise(*joined, ""))


def _values(name: str, column: pa.Array) -> tuple[pa.Array, str]:
    """Return a column's values as JSON text, and the quote that is still to be put around each."""
    if name == "time":
        whole = column.cast(pa.int64(), safe=False)
        is_whole = pc.equal(whole, column)
        fractions = column.filter(pc.invert(is_whole))
        return pc.replace_with_mask(whole.cast(pa.string()), pc.invert(is_whole), _encoded(fractions)), ""
    if pa.types.is_integer(column.type):
        return column.cast(pa.string()), ""
    if pa.types.is_string(column.type):
        text = np.frombuffer(_text_of(column), np.uint8)
        if not ((text < ord(" ")) | (text == ord('"')) | (text == ord("\\"))).any():
            return column, '"'
    distinct = column.dictionary_encode()
    return _encoded(distinct.dictionary).take(distinct.indices), ""


def _encoded(values: pa.Array) -> pa.Array:
    return pa.array(_encode_lines(values.to_pylist()).split(b"\n")[:-1], pa.string())


def _text_of(strings: pa.Array) -> memoryview:
    """Return all of an array's strings, one after the other, without copying them."""
    _, offsets, data = strings.buffers()
    start, end = np.frombuffer(offsets, np.int32)[[strings.offset, strings.offset + len(strings)]]
    return memoryview(data)[start:end]
