"""Tables that may be larger than memory.

A table that fits is grouped and sorted by pyarrow. A larger one waits in a temporary file, and DuckDB does
the same work within a memory limit. DuckDB is not used for both because it is slow to start.
"""

import tempfile
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, TYPE_CHECKING, Self

import pyarrow as pa
import pyarrow.compute as pc

from streamcut.arrow import nulls
from streamcut.errors import StreamcutError, option

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Batches = Generator[pa.RecordBatch, None, None]

BATCH_ROWS = 32_768
_COPIES = 3  # that grouping or sorting needs of a table in memory
_MAX_HELD_BYTES = 2**31 - 1  # of text in one Arrow array
_LEAST_DATABASE_MB = 96
_COUNTED_SHARE = 0.6  # DuckDB takes more memory than it counts against its limit
_SQL = {"min": "min({})", "max": "max({})", "count": "count({})", "count_distinct": "count(DISTINCT {})"}


class Spool:
    """Batches of one schema, in memory while they fit and in a temporary file after that.

    Use it as a context manager. Fill it first, and then read it as often as needed.
    """

    def __init__(self, memory_mb: float) -> None:
        self.rows = 0
        self._memory_mb = memory_mb
        self._room = min(memory_mb * 2**20 / _COPIES, _MAX_HELD_BYTES)
        self._held: list[pa.RecordBatch] = []
        self._file: IO[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held = []
        if self._file:
            with suppress(OSError):  # a full disk has been reported already
                self._file.close()

    def fill(self, batches: Iterable[pa.RecordBatch]) -> Self:
        for batch in filter(len, batches):
            self.add(batch)
        return self

    def add(self, batch: pa.RecordBatch) -> None:
        self.rows += len(batch)
        self._held.append(batch)
        self._room -= sum(column.nbytes for column in batch.columns if column.null_count < len(batch))
        if self._room < 0:
            with _writing():
                if self._file is None:  # it has no name, so it cannot outlive the process
                    self._file = tempfile.TemporaryFile(prefix="streamcut-")  # noqa: SIM115
                    self._writer = pa.ipc.new_stream(self._file, batch.schema)
                while self._held:
                    self._writer.write_batch(self._held.pop(0))
                self._file.flush()

    def batches(self) -> pa.RecordBatchReader:
        if self._file is None:
            return pa.RecordBatchReader.from_batches(self._held[0].schema, self._held)
        self._file.seek(0)
        return pa.ipc.open_stream(self._file)

    def drain(self) -> Batches:
        """Read the batches for the last time, and free each when it has been read."""
        if self._file:
            yield from self.batches()
        while self._held:
            yield self._held.pop(0)

    def grouped(self, key: str, aggregates: Mapping[str, tuple[str, str]]) -> Batches:
        """Yield a row for each key. `aggregates` gives each further column as (column, function)."""
        if self._file is None:
            groups = self.batches().read_all().group_by(key, use_threads=False)
            found = groups.aggregate(list(aggregates.values()))
            names = [f"{column}_{function}" for column, function in aggregates.values()]
            yield from found.select([key, *names]).rename_columns([key, *aggregates]).to_batches(BATCH_ROWS)
            return
        columns = [
            f"{_SQL[how].format(_quoted(of))} AS {_quoted(name)}" for name, (of, how) in aggregates.items()
        ]
        yield from self._query(f"SELECT {_quoted(key)}, {', '.join(columns)} FROM this GROUP BY 1")

    def sorted(self, key: str, joined: "Spool | None" = None) -> Batches:
        """Sort by a column, keeping ties in their order. This empties the spool.

        Each row also gets the columns of its row in `joined`, whose first column is the key of the join.
        """
        if self._file is None and (joined is None or joined._file is None):
            return self._sorted_in_memory(key, joined)
        rows = "(SELECT *, row_number() OVER () AS arrival FROM this)"
        join = f"LEFT JOIN other USING ({_quoted(joined.batches().schema.names[0])})" if joined else ""
        return self._query(
            f"SELECT * EXCLUDE arrival FROM {rows} {join} ORDER BY {_quoted(key)}, arrival", joined
        )

    def _sorted_in_memory(self, key: str, joined: "Spool | None") -> Batches:
        table = pa.Table.from_batches(self.drain())
        columns, schema = dict(zip(table.column_names, table.columns, strict=True)), table.schema
        del table
        for name, column in columns.items():  # one at a time, so that only one is held twice
            columns[name] = column.combine_chunks() if column.null_count < len(column) else None
        order = pc.array_sort_indices(columns[key])
        if joined:
            other = pa.concat_batches(joined.drain())
            partners = pc.index_in(columns[other.schema.names[0]], other.column(0))
        for start in range(0, len(order), BATCH_ROWS):
            rows = order.slice(start, BATCH_ROWS)
            taken = {
                name: nulls(len(rows), schema.field(name).type) if column is None else column.take(rows)
                for name, column in columns.items()
            }
            if joined:
                taken |= {name: other[name].take(partners.take(rows)) for name in other.schema.names[1:]}
            yield pa.record_batch(taken)

    def _query(self, sql: str, other: "Spool | None" = None) -> Batches:
        with database(self._memory_mb) as connection:
            for name, spool in {"this": self, "other": other}.items():
                if spool:
                    connection.register(name, spool.batches().__arrow_c_stream__())
            yield from connection.sql(sql).to_arrow_reader(BATCH_ROWS)


@contextmanager
def database(memory_mb: float) -> Iterator["DuckDBPyConnection"]:
    """Open an empty DuckDB database that moves to a temporary folder whatever does not fit in memory."""
    import duckdb

    with ExitStack() as stack:
        with _writing():
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="streamcut-"))
        settings: dict = {
            "memory_limit": f"{max(memory_mb * _COUNTED_SHARE, _LEAST_DATABASE_MB):.0f}MiB",
            "temp_directory": folder,
            "threads": 1,
            "autoinstall_known_extensions": False,
            "python_enable_replacements": False,
        }
        try:
            connection = stack.enter_context(duckdb.connect(config=settings))
            connection.execute("SET enable_progress_bar = false")
            yield connection
        except (duckdb.Error, OSError, RuntimeError) as error:  # Arrow passes DuckDB's errors on as OSError
            cause = str(error).partition("\n")[0]
            if "interrupt" in cause.lower():
                raise KeyboardInterrupt from None
            if "Out of Memory" in cause and "offload" not in cause:
                raise StreamcutError(f"the input needs more memory; raise {option('memory_mb')}") from None
            if "IO Error" in cause or "offload" in cause:
                raise _cannot_write(cause) from None
            raise


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _cannot_write(error.strerror or error) from None


def _cannot_write(cause: object) -> StreamcutError:
    return StreamcutError(f"cannot write in {tempfile.gettempdir()}: {cause}; set TMPDIR")


def _quoted(column: str) -> str:
    return f'"{column}"'
