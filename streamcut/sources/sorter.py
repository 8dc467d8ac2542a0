"""A stable sort of Arrow batches by a column of numbers, within a memory budget.

pyarrow sorts as much as fits in memory. Each such run goes to a temporary file, and the runs are merged at
the end. DuckDB can do the same, but it needs about 200 MB more to do it, and fails on a tight budget.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from streamcut.arrow import nulls
from streamcut.sources.spilling import BATCH_ROWS, Spool, held_bytes

MAX_TIED = 200_000  # rows with one key that `whole_groups` keeps together
_COPIES = 4  # of the rows in memory that sorting needs, with its indexes and the allocator's slack
_MAX_RUN_BYTES = 1 << 30  # an Arrow array holds at most 2 GiB of text
_MERGED_RUNS = 48  # at a time
_LEAST_PAGE_BYTES, _BATCH_BYTES = 1 << 16, 4 << 20


class _Run(NamedTuple):
    spool: Spool
    merges: int  # that its rows have been through


class Sorter(ExitStack):
    """Takes batches with `add`, and gives them back once with `sorted`. Use it as a context manager."""

    def __init__(self, key: str, memory_mb: float) -> None:
        super().__init__()
        self.rows = 0
        self._key = key
        self._room = min(memory_mb * 2**20 / _COPIES, _MAX_RUN_BYTES)
        self._held: list[pa.RecordBatch] = []
        self._held_bytes = 0
        self._runs: list[_Run] = []
        self._is_sorted = True  # so far; such rows are only stored
        self._last_key = None

    def add(self, batch: pa.RecordBatch) -> None:
        """Take a batch that is not empty."""
        if self._is_sorted:
            keys = batch[self._key].to_numpy()
            self._is_sorted = (not self.rows or keys[0] >= self._last_key) and bool(
                (keys[1:] >= keys[:-1]).all()
            )
            self._last_key = keys[-1]
        self.rows += len(batch)
        self._held.append(batch)
        self._held_bytes += held_bytes(batch)
        if self._held_bytes > self._room * (2 if self._is_sorted else 1):  # sorted rows need no copy
            self._spill()

    def unsorted(self) -> Iterator[pa.RecordBatch]:
        """Yield all rows in no particular order, and keep them."""
        return chain(_joined(chain.from_iterable(run.spool.batches() for run in self._runs)), self._held)

    def sorted(self) -> Iterator[pa.RecordBatch]:
        if not self._runs:
            return self._take_held()
        if self._held:
            self._spill()
        return _joined(self._merged(self._runs))

    def _take_held(self) -> Iterator[pa.RecordBatch]:
        """Yield the rows in memory in order, and let go of them."""
        held, self._held, self._held_bytes = self._held, [], 0
        if self._is_sorted:
            while held:
                yield held.pop(0)
            return
        schema = held[0].schema
        columns = pa.Table.from_batches(held).columns
        held.clear()
        for at, column in enumerate(columns):  # one at a time, so that only one is in memory twice
            columns[at] = column.combine_chunks() if column.null_count < len(column) else None
        order = pc.array_sort_indices(columns[schema.get_field_index(self._key)])
        for start in range(0, len(order), BATCH_ROWS):
            rows = order.slice(start, BATCH_ROWS)
            taken = [
                nulls(len(rows), kind) if column is None else column.take(rows)
                for column, kind in zip(columns, schema.types, strict=True)
            ]
            yield pa.record_batch(taken, schema)

    def _spill(self) -> None:
        if not (self._is_sorted and self._runs):
            self._runs.append(_Run(self.enter_context(Spool(0)), 0))
        self._write(self._take_held(), self._runs[-1].spool)
        while len(last := self._runs[-_MERGED_RUNS:]) == _MERGED_RUNS and last[0].merges == last[-1].merges:
            merged = _Run(self.enter_context(Spool(0)), last[0].merges + 1)
            self._write(self._merged(last), merged.spool)
            self._runs[-_MERGED_RUNS:] = [merged]

    def _write(self, batches: Iterable[pa.RecordBatch], spool: Spool) -> None:
        """Write pages so small that a merge can hold two of every run."""
        page_bytes = max(self._room / (2 * _MERGED_RUNS), _LEAST_PAGE_BYTES)
        for batch in batches:
            rows = max(1, int(len(batch) * page_bytes / batch.nbytes))
            spool.fill(batch.slice(start, rows) for start in range(0, len(batch), rows))

    def _merged(self, runs: list[_Run]) -> Iterator[pa.RecordBatch]:
        """Merge in rounds. Each takes from the front of every run the rows that no unread row can precede."""
        readers = [iter(run.spool.batches()) for run in runs]
        fronts = [next(reader) for reader in readers]
        full = list(map(len, fronts))
        while active := [at for at, front in enumerate(fronts) if len(front)]:
            keys = {at: fronts[at][self._key].to_numpy() for at in active}
            bound, bounding = min((keys[at][-1], at) for at in active)
            taken = []
            for at in active:
                if end := int(keys[at].searchsorted(bound, "right" if at <= bounding else "left")):
                    taken.append(fronts[at].slice(0, end))
                    fronts[at] = fronts[at].slice(end)
                    if len(fronts[at]) < full[at] and (page := next(readers[at], None)) is not None:
                        fronts[at] = pa.concat_batches([fronts[at], page]) if len(fronts[at]) else page
            yield pa.concat_batches(taken).sort_by(self._key) if len(taken) > 1 else taken[0]
        for run in runs:
            run.spool.__exit__()


def _joined(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Join small batches, since each one has a fixed cost for whoever takes it."""
    held, rows, size = [], 0, 0
    for batch in batches:
        held.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= BATCH_ROWS or size >= _BATCH_BYTES:
            yield pa.concat_batches(held)
            held, rows, size = [], 0, 0
    if held:
        yield pa.concat_batches(held)


def whole_groups(batches: Iterable[pa.RecordBatch], key: str) -> Iterator[pa.RecordBatch]:
    """Cut a sorted stream again, so that the rows with one key are in one batch."""
    held = None
    for batch in filter(len, batches):
        if held is not None:
            if tied := int(batch[key].to_numpy().searchsorted(held[key][-1].as_py(), "right")):
                held, batch = pa.concat_batches([held, batch.slice(0, tied)]), batch.slice(tied)
            if not len(batch) and len(held) <= MAX_TIED:
                continue
            yield held
        held = batch if len(batch) else None
    if held is not None:
        yield held
