"""Room on disk for what is larger than memory: a spool of Arrow batches, and a database for joins."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, TYPE_CHECKING, Self

import pyarrow as pa

from streamcut.errors import StreamcutError, option

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

BATCH_ROWS = 32_768
_COPIES = 3  # of a table in memory that working on it needs
_MAX_HELD_BYTES = 2**31 - 1  # of text in one Arrow array
_LEAST_DATABASE_MB = 96
_COUNTED_SHARE = 0.6  # DuckDB takes more memory than it counts against its limit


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
        self._room -= held_bytes(batch)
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

    def drain(self) -> Iterator[pa.RecordBatch]:
        """Read the batches for the last time, and free each when it has been read."""
        if self._file:
            yield from self.batches()
        while self._held:
            yield self._held.pop(0)


def held_bytes(batch: pa.RecordBatch) -> int:
    """Return the memory that a batch takes. Columns without values share theirs."""
    return sum(column.nbytes for column in batch.columns if column.null_count < len(batch))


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
