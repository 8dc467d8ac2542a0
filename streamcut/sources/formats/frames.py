"""Data frames and lists of rows, as tables. Neither pandas nor polars is imported."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

import pyarrow as pa

from streamcut.errors import InputError
from streamcut.sources.options import Options
from streamcut.sources.tables.nested import as_cell, flattened
from streamcut.sources.tables.table import Table, as_column
from streamcut.sources.tables.typed import BATCH_ROWS, flat, typed_table
from streamcut.sources.tally import Tally


def read_frame(frame: Any, name: str, options: Options, tally: Tally) -> Iterator[Table]:
    """Yield a pandas or polars frame, an Arrow table or stream, or a list of dicts as a table."""
    if isinstance(frame, list):
        yield _from_dicts(frame, name)
    elif hasattr(frame, "itertuples"):
        yield _from_pandas(frame, name)
    else:
        yield _from_stream(frame.collect() if type(frame).__name__ == "LazyFrame" else frame, name)


def _from_dicts(rows: list[Any], name: str) -> Table:
    objects = [flattened(row) if isinstance(row, Mapping) else {} for row in rows]
    names = list(dict.fromkeys(chain.from_iterable(objects)))
    return _from_slices(
        name,
        names,
        len(rows),
        lambda at, part: as_column([as_cell(one.get(names[at])) for one in objects[part]]),
    )


def _from_pandas(frame: Any, name: str) -> Table:
    """Convert only the columns that are asked for, since the others may hold what Arrow cannot."""
    titles = [
        ".".join(filter(None, map(str, key))) if isinstance(key, tuple) else str(key) for key in frame.columns
    ]
    levels = [
        at for at, level in enumerate(frame.index.names) if level is not None and str(level) not in titles
    ]

    def column(at: int, part: slice) -> pa.Array:
        is_level = at >= len(titles)
        values = (
            frame.index[part].get_level_values(levels[at - len(titles)]) if is_level else frame.iloc[part, at]
        )
        # Left to itself, Arrow would turn the long integers of a mixed column into floats.
        with suppress(pa.ArrowException, TypeError, ValueError, OverflowError):
            return pa.array(values, pa.string() if values.dtype == object else None, from_pandas=True)
        return as_column(list(map(as_cell, values)))

    return _from_slices(name, [*titles, *(str(frame.index.names[at]) for at in levels)], len(frame), column)


def _from_slices(name: str, names: list[str], size: int, column: Callable[[int, slice], pa.Array]) -> Table:
    def batches(wanted: list[int]) -> Iterator[tuple[list[pa.Array], int]]:
        for start in range(0, size, BATCH_ROWS):
            yield (
                [column(at, slice(start, start + BATCH_ROWS)) for at in wanted],
                min(BATCH_ROWS, size - start),
            )

    return typed_table(name, names, lambda at: column(at, slice(BATCH_ROWS)), batches)


def _from_stream(source: Any, name: str) -> Table:
    if hasattr(source, "collect_schema"):  # polars has types that Arrow cannot take
        odd = [key for key, kind in source.schema.items() if str(kind) in ("Object", "Int128", "UInt128")]
        source = source.with_columns(type(source)({key: list(map(as_cell, source[key])) for key in odd}))
    try:
        stream = pa.RecordBatchReader.from_stream(source)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"{name} cannot be read as an Arrow table: {error}") from None
    parts = _parts(stream)
    first = next(parts)

    def batches(wanted: list[int]) -> Iterator[tuple[list[pa.Array], int]]:
        return (([part[at] for at in wanted], len(part)) for part in chain([first], parts))

    return typed_table(name, first.column_names, first.column, batches)


def _parts(stream: pa.RecordBatchReader) -> Iterator[pa.Table]:
    """Yield a stream in parts of equal size, whatever the size of its own batches. The last may be empty."""
    held: list[pa.RecordBatch] = []
    size = 0
    for batch in stream:
        held.append(batch)
        size += len(batch)
        while size >= BATCH_ROWS:
            table = pa.Table.from_batches(held)
            yield flat(table.slice(0, BATCH_ROWS))
            held, size = table.slice(BATCH_ROWS).to_batches(), size - BATCH_ROWS
    yield flat(pa.Table.from_batches(held, stream.schema))
