"""Records as arrays, a few whole cascades at a time, with every id replaced by a number."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xxhash import xxh3_64_intdigest

from streamcut.arrow import RECORD_SCHEMA
from streamcut.pipeline import buckets
from streamcut.reports.forest import INFERRED, OBSERVED
from streamcut.reports.ragged import Ragged

ONE_PART_ROWS = 1_000_000  # an input with no more records than this stays in memory

_BUCKETS = 64
_SOURCES = ("origin", "observed", "inferred")  # in the order of the forest's ROOT, OBSERVED and INFERRED
_SAME = ("cascade", "user", "time", "window", "parent", "probability", "alternatives", "exposures", "unseen")
_SCHEMA = pa.schema([*map(RECORD_SCHEMA.field, _SAME), ("source", pa.int8()), ("row", pa.int64())])


@dataclass(frozen=True)
class NumberedRecords:
    """One row per record. `listed` holds the parent and then the alternatives, and `chances` their odds.

    `row` is the record's place in the input, and `unseen` is NaN where a record has none.
    """

    cascade_ids: pa.Array
    user_ids: pa.Array
    row: np.ndarray
    cascade: np.ndarray
    user: np.ndarray
    time: np.ndarray
    window: np.ndarray
    source: np.ndarray
    unseen: np.ndarray
    listed: Ragged
    chances: np.ndarray
    exposures: Ragged


def by_cascade(records: Iterable[pa.RecordBatch]) -> Iterator[NumberedRecords]:
    """Read all the records, then yield them in parts that share no cascade. Only one part is in memory."""
    waiting = buckets.BucketFile(_SCHEMA)
    held: list[pa.RecordBatch] = []
    rows = 0
    for batch in records:
        source = pc.index_in(batch["source"], pa.array(_SOURCES)).cast(pa.int8())
        row = np.arange(rows, rows := rows + len(batch))
        held.append(pa.record_batch([*batch.select(_SAME).columns, source, row], _SCHEMA))
        while rows > ONE_PART_ROWS and rows - waiting.rows >= buckets.PART_ROWS:
            _put_in_buckets(held, waiting)
    if not waiting.rows:
        held = [pa.concat_batches(held)] if held else []
        yield _numbered(pa.Table.from_batches(held, _SCHEMA))
        return
    while held:
        _put_in_buckets(held, waiting)
    yield from map(_numbered, waiting.parts())


def hashes_of(ids: pa.Array) -> np.ndarray:
    return np.fromiter(map(xxh3_64_intdigest, ids.cast(pa.binary()).to_pylist()), np.uint64, len(ids))


def _put_in_buckets(held: list[pa.RecordBatch], waiting: buckets.BucketFile) -> None:
    """Move the first batches to the file. The records of a cascade share a bucket, and keep their order."""
    count = np.searchsorted(np.cumsum(list(map(len, held))), buckets.PART_ROWS) + 1
    batch = pa.concat_batches(held[:count])
    del held[:count]
    cascades = batch["cascade"].dictionary_encode()
    bucket = (hashes_of(cascades.dictionary) % _BUCKETS).astype(np.uint8)[cascades.indices.to_numpy()]
    batch, start = batch.take(np.argsort(bucket, kind="stable")), 0
    for number, size in enumerate(np.bincount(bucket).tolist()):
        if size:
            waiting.add(batch.slice(start, size), number)
        start += size


def _numbered(table: pa.Table) -> NumberedRecords:
    part = {name: _whole(table[name]) for name in table.column_names}
    source = part["source"].to_numpy()
    has_parent = (source >= OBSERVED) & pc.is_valid(part["parent"]).to_numpy(zero_copy_only=False)
    is_guess = has_parent & (source == INFERRED)
    others, other_chances = part["alternatives"].flatten().flatten()
    mentions = [part["user"], part["parent"].filter(has_parent), others, part["exposures"].flatten()]
    users = pa.concat_arrays(mentions).dictionary_encode()
    user, parent, other, exposed = np.split(
        users.indices.to_numpy(), np.cumsum(list(map(len, mentions[:-1])))
    )

    # A row of `listed` is the parent, followed by the alternatives if that parent was inferred.
    other_counts = _lengths(part["alternatives"])
    is_kept = np.repeat(is_guess, other_counts)
    lengths = has_parent + other_counts * is_guess
    listed = Ragged.of(lengths, np.empty(lengths.sum(), np.int32))
    is_first = np.zeros(len(listed.values), bool)
    is_first[listed.starts[:-1][has_parent]] = True
    chances = np.empty(len(is_first), np.float32)
    listed.values[is_first], listed.values[~is_first] = parent, other[is_kept]
    chances[is_first] = np.where(is_guess, part["probability"].to_numpy(), 1)[has_parent]
    chances[~is_first] = other_chances.to_numpy()[is_kept]

    cascades = part["cascade"].dictionary_encode()
    return NumberedRecords(
        cascades.dictionary,
        users.dictionary,
        row=part["row"].to_numpy(),
        cascade=cascades.indices.to_numpy(),
        user=user,
        time=part["time"].to_numpy(),
        window=part["window"].to_numpy().astype(np.int32),
        source=source,
        unseen=part["unseen"].to_numpy(zero_copy_only=False).astype(np.float32),
        listed=listed,
        chances=chances,
        exposures=Ragged.of(_lengths(part["exposures"]), exposed),
    )


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _lengths(lists: pa.Array) -> np.ndarray:
    return pc.list_value_length(lists).fill_null(0).to_numpy()
