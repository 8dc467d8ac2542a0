"""Arrow columns of any type as a table, for Parquet files and data frames."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from streamcut.sources.tables.nested import as_cell
from streamcut.sources.tables.table import Rows, Table, as_column, as_line

BATCH_ROWS = 1 << 14  # the first batch is also the sample

# Yields batches with the columns at these positions, and the number of rows in each.
Batches = Callable[[list[int]], Iterable[tuple[list[pa.Array], int]]]


def typed_table(name: str, names: list[str], sample: Callable[[int], pa.Array], batches: Batches) -> Table:
    def read(wanted: list[int]) -> Iterator[Rows]:
        number = 1
        for arrays, size in batches(wanted):
            columns = dict(zip(wanted, map(as_text, arrays), strict=True))
            yield Rows(columns, range(number, number + size), partial(_entry, columns, len(names)), {})
            number += size

    return Table(name, names, lambda at: as_text(sample(at)).to_pylist(), read, unit="row", has_nulls=True)


def flat(table: pa.Table | pa.RecordBatch) -> pa.Table:
    """Give each field of a struct a column of its own, named by its path."""
    table = pa.table(table)
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.StringArray:
    """Write a column as a CSV file would hold it. Null and NaN become empty cells."""
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return as_text(column.dictionary).take(column.indices).fill_null("")
    if types.is_timestamp(kind):  # the cast to no zone keeps the instant, and so gives UTC
        text = column.cast(pa.timestamp("us"), safe=False).cast(pa.string())
        return pc.binary_join_element_wise(text, "Z" * bool(kind.tz), "").fill_null("")
    if types.is_floating(kind):
        return _floats_as_text(column)
    if types.is_integer(kind) or types.is_boolean(kind) or "string" in str(kind).partition("<")[0]:
        text = column.cast(pa.string()).fill_null("")
        try:
            text.validate(full=True)
            return text
        except pa.ArrowInvalid:  # a writer has stored bytes that are not UTF-8
            column = column.cast(pa.large_binary())
    elif types.is_duration(kind) or types.is_time64(kind):
        column = column.cast((pa.duration if types.is_duration(kind) else pa.time64)("us"), safe=False)
    return as_column(list(map(as_cell, column.to_pylist())))


def _floats_as_text(column: pa.Array) -> pa.StringArray:
    is_narrow = column.type != pa.float64()
    column = column.cast(pa.float64())
    is_exact = pc.less_equal(pc.abs(column), 2.0 ** (24 if is_narrow else 53))
    whole = pc.if_else(pc.and_(is_exact, pc.equal(pc.floor(column), column)), column, None)
    text = whole.cast(pa.int64()).cast(pa.string())
    is_left = pc.and_(text.is_null(), pc.invert(column.is_null(nan_is_null=True)))
    # A large float32 has lost most digits, and is written so that it is refused as an id or a time.
    left = column.filter(is_left).to_pylist()
    cells = [f"{value:.5e}" if is_narrow and abs(value) > 2**24 else as_cell(value) for value in left]
    return pc.replace_with_mask(text, is_left, as_column(cells)).fill_null("")


def _entry(columns: dict[int, pa.Array], width: int, row: int) -> bytes:
    return as_line(columns[at][row].as_py() if at in columns else "" for at in range(width))
