"""Arrow batches that wait in a temporary file, to be read back a part at a time."""

import weakref
from collections import defaultdict
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile

import pyarrow as pa

PART_ROWS = 200_000
_HELD_BYTES = 16 << 20  # a file that stays this small never touches the disk


def give_back_memory() -> None:
    """Return freed memory to the system. Arrow and the C library cannot use what the other has freed."""
    for pool in pa.default_memory_pool(), pa.system_memory_pool():
        pool.release_unused()


class BucketFile:
    """Holds batches of rows in numbered buckets. A part that is read back holds whole buckets."""

    def __init__(self, schema: pa.Schema) -> None:
        self.rows = 0
        self._schema = schema
        self._file = SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115
        self._places: dict[int, list[tuple[int, int]]] = defaultdict(list)
        weakref.finalize(self, self._file.close)

    def add(self, batch: pa.RecordBatch, bucket: int | None = None) -> None:
        """Keep a batch. By default it gets a bucket of its own, after the others."""
        start = self._file.seek(0, 2)
        size = self._file.write(batch.serialize())
        self._places[len(self._places) if bucket is None else bucket].append((start, size))
        self.rows += len(batch)

    def parts(self, rows: int = 0) -> Iterator[pa.Table]:
        """Yield everything, in at least one table. Each but the last has `rows` or `PART_ROWS` at least."""
        batches: list[pa.RecordBatch] = []
        for _, places in sorted(self._places.items()):
            if sum(map(len, batches)) >= max(rows, PART_ROWS):
                yield pa.Table.from_batches(batches)
                batches = []
                give_back_memory()
            for start, size in places:
                self._file.seek(start)
                batches.append(pa.ipc.read_record_batch(pa.py_buffer(self._file.read(size)), self._schema))
        yield pa.Table.from_batches(batches, self._schema)
