"""Parquet files, as tables. Nested columns are named by their paths."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from streamcut.errors import InputError
from streamcut.events import MAX_LINE_BYTES
from streamcut.sources.format import BinaryFormat
from streamcut.sources.options import Options
from streamcut.sources.plumbing.archives import File
from streamcut.sources.tables.table import Table
from streamcut.sources.tally import Tally

_DAMAGE = (pa.ArrowException, OSError, UnicodeError, OverflowError, KeyError)


def read(file: File, options: Options, tally: Tally) -> Iterator[Table]:
    from pyarrow.parquet import ParquetFile

    from streamcut.sources.tables.typed import BATCH_ROWS, flat, typed_table

    def batches(wanted: list[int]) -> Iterator[tuple[list[pa.Array], int]]:
        paths = [names[at] for at in wanted]
        try:
            _check_sizes(file, parquet.metadata, paths)
            for batch in map(flat, parquet.iter_batches(BATCH_ROWS, columns=paths, use_threads=False)):
                yield [batch[path] for path in paths], len(batch)
        except _DAMAGE as error:
            raise _damaged(file, error) from None

    def sample(at: int) -> pa.Array:
        return next((columns[0] for columns, _ in batches([at])), pa.nulls(0))

    with file.seekable() as stored:
        try:
            parquet = ParquetFile(stored, buffer_size=1 << 20, pre_buffer=False)
            names = flat(parquet.schema_arrow.empty_table()).column_names
        except _DAMAGE as error:
            raise _damaged(file, error) from None
        # Tables converted from CSV often keep "NA" as text, so it counts as missing here too.
        yield replace(typed_table(file.name, names, sample, batches), has_nulls=False)


def _check_sizes(file: File, metadata: "pa.parquet.FileMetaData", paths: list[str]) -> None:
    """Refuse cells that would unpack to a great size, before they are unpacked."""
    places = [at for at in range(metadata.num_columns) if metadata.schema.column(at).path in paths]
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for column in map(group.column, places):
            if column.total_uncompressed_size > MAX_LINE_BYTES * (group.num_rows + 1):
                limit = f"the limit of {MAX_LINE_BYTES >> 20} MiB a row"
                raise InputError(f"{file.name}: the column {column.path_in_schema} holds more than {limit}")


def _damaged(file: File, error: Exception) -> InputError:
    return InputError(f"{file.name}: the Parquet file is damaged or cut short: {error}")


FORMAT = BinaryFormat(b"PAR1", read)
