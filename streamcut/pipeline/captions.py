"""What events say and records do not: the accounts' handles, and each cascade's post and coverage."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.events import MAX_ID_LENGTH
from streamcut.pipeline.buckets import BucketFile

# The columns that `streamcut.infer` adds to its records. They are columns, and not the table's metadata,
# so that they survive pandas, polars and any file format.
CAPTION_SCHEMA = pa.schema(
    {
        "name": pa.string(),
        "coverage": pa.float64(),
        "platform_reposts": pa.int64(),
        "root_user": pa.string(),
        "root_name": pa.string(),
        "root_time": pa.float64(),
        "root_text": pa.string(),
        "root_url": pa.string(),
    }
)

_NAMES = pa.schema({"user": pa.string(), "name": pa.string()})
_ROOTS = pa.schema(
    {
        "cascade": pa.string(),
        "user": pa.string(),
        "time": pa.float64(),
        "text": pa.string(),
        "url": pa.string(),
    }
)
# `has_events` is true if the cascade's events were seen, so that a missing root is known to be missing.
_COUNTS = pa.schema(
    {
        "cascade": pa.string(),
        "platform_reposts": pa.int64(),
        "coverage": pa.float64(),
        "has_events": pa.bool_(),
    }
)
_MERGE_ROWS = 20_000


class Captions:
    """Collects handles and posts from batches. There may be millions of handles, so they wait on disk."""

    def __init__(self) -> None:
        self._reposts = self._reposts_with_followers = 0
        self._names = BucketFile(_NAMES)
        self._roots: list[pa.RecordBatch] = []
        self._counts: list[pa.RecordBatch] = []

    @property
    def has_names(self) -> bool:
        return self._names.rows > 0

    @property
    def has_follower_counts(self) -> bool | None:
        """Whether most reposts came with a follower count, or None if no repost was seen."""
        return 2 * self._reposts_with_followers > self._reposts if self._reposts else None

    def add_events(self, events: pa.RecordBatch) -> None:
        followers = events["followers"].filter(pc.invert(events["root"]))
        self._reposts += len(followers)
        self._reposts_with_followers += len(followers) - followers.null_count
        self._add_names(events["user"], events["name"])
        self._roots.append(events.select(_ROOTS.names).filter(events["root"]))
        self._add_counts(events["cascade"], events["platform_reposts"], events["coverage"], has_events=True)

    def add_records(self, records: pa.RecordBatch) -> None:
        """Take whichever columns of `CAPTION_SCHEMA` a batch of records has."""
        present = set(records.schema.names) & set(CAPTION_SCHEMA.names)
        if not present:
            return
        for field in CAPTION_SCHEMA:
            if field.name not in present:
                records = records.append_column(field, pa.nulls(len(records), field.type))
        self._add_names(records["user"], records["name"])
        cascades = records["cascade"].dictionary_encode()
        roots = records.take(_first_valid(cascades, records["root_user"]).drop_null())
        self._add_names(roots["root_user"], roots["root_name"])
        columns = [roots["cascade"], *(roots[f"root_{name}"] for name in _ROOTS.names[1:])]
        self._roots.append(pa.record_batch(columns, _ROOTS))
        counts = records["cascade"], records["platform_reposts"], records["coverage"]
        self._add_counts(*counts, has_events="root_user" in present)

    def names_of(self, ids: pa.Array) -> pa.Array:
        """Return the latest handle of each account, or null."""
        wanted = ids.dictionary_encode()
        names = pa.nulls(len(wanted.dictionary), pa.string())
        # Each look-up hashes all the wanted ids, so it is given at least as many handles to make that pay.
        for part in self._names.parts(len(names)):
            places = pc.index_in(part["user"], wanted.dictionary).combine_chunks()
            keys = pa.DictionaryArray.from_arrays(places.fill_null(0), wanted.dictionary, safe=False)
            names = pc.coalesce(part["name"].combine_chunks().take(_last_valid(keys, places)), names)
        return names.take(wanted.indices)

    def posts(self) -> pa.Table:
        """Return a row for each cascade, with its root's user, time, text and url, and its counts."""
        counts = _merged(_joined(self._counts, _COUNTS))
        roots = _joined(self._roots, _ROOTS)
        cascades = pa.DictionaryArray.from_arrays(
            pc.index_in(roots["cascade"], counts["cascade"]), counts["cascade"]
        )
        first = roots.take(_first_valid(cascades, roots["user"]))
        # A root can come several times, with its text in one copy and its link in another.
        by_author = pc.equal(roots["user"], first["user"].take(cascades.indices))
        columns = {name: first[name] for name in ("user", "time")}
        for name in "text", "url":
            usable = pc.if_else(pc.and_(by_author, pc.not_equal(roots[name], "")), roots[name], None)
            columns[name] = usable.take(_first_valid(cascades, usable))
        return pa.table(columns | {name: counts[name] for name in _COUNTS.names})

    def _add_names(self, users: pa.Array, names: pa.Array) -> None:
        if names.null_count == len(names):
            return
        named = pa.record_batch([users, names], _NAMES).filter(pc.not_equal(names, ""))
        if len(named):
            if pc.max(pc.binary_length(named["name"])).as_py() > MAX_ID_LENGTH:
                named = named.set_column(1, "name", pc.utf8_slice_codeunits(named["name"], 0, MAX_ID_LENGTH))
            self._names.add(named)

    def _add_counts(self, cascades: pa.Array, counts: pa.Array, coverage: pa.Array, has_events: bool) -> None:
        columns = [cascades, counts, coverage, pa.repeat(has_events, len(cascades))]
        self._counts.append(_merged(pa.record_batch(columns, _COUNTS)))
        # Merging whenever the rows have doubled keeps them near one a cascade, at a cost that stays linear.
        if sum(map(len, self._counts[1:])) > max(len(self._counts[0]), _MERGE_ROWS):
            self._counts = [_merged(_joined(self._counts, _COUNTS))]


def with_captions(records: pa.Table, captions: Captions, coverage: float | None) -> pa.Table:
    """Add those columns of `CAPTION_SCHEMA` that the events gave. A stated `coverage` wins over theirs."""
    posts = captions.posts().combine_chunks()
    rows = pc.index_in(records["cascade"], posts["cascade"].combine_chunks()).combine_chunks()
    of_posts = {
        "coverage": posts["coverage"] if coverage is None else pa.repeat(float(coverage), len(posts)),
        "platform_reposts": posts["platform_reposts"],
        "root_name": captions.names_of(posts["user"].combine_chunks()),
        **{f"root_{name}": posts[name] for name in _ROOTS.names[1:]},
    }
    if captions.has_names:
        records = records.append_column("name", captions.names_of(records["user"].combine_chunks()))
    for name in CAPTION_SCHEMA.names[1:]:
        values = of_posts[name]
        if name == "root_user" or values.null_count < len(values):
            if name in ("root_text", "root_url"):  # a long post is stored once, not for each repost
                values = values.combine_chunks().dictionary_encode()
            records = records.append_column(name, values.take(rows))
    return records


def _joined(batches: list[pa.RecordBatch], schema: pa.Schema) -> pa.RecordBatch:
    return pa.concat_batches(batches) if batches else pa.RecordBatch.from_pylist([], schema)


def _merged(counts: pa.RecordBatch) -> pa.RecordBatch:
    """Keep one row for each cascade, with its highest count and its latest coverage."""
    cascades = counts["cascade"].dictionary_encode()
    numbers, size = cascades.indices.to_numpy(), len(cascades.dictionary)
    highest, has_events = np.full(size, -1), np.zeros(size, bool)
    np.maximum.at(highest, numbers, counts["platform_reposts"].fill_null(-1).to_numpy())
    has_events[numbers[counts["has_events"].to_numpy(zero_copy_only=False)]] = True
    latest = counts["coverage"].take(_last_valid(cascades, counts["coverage"]))
    return pa.record_batch(
        [cascades.dictionary, pa.array(highest, mask=highest < 0), latest, has_events], _COUNTS
    )


def _first_valid(keys: pa.DictionaryArray, values: pa.Array) -> pa.Array:
    """For each entry of the keys' dictionary, return the first row whose value is not null, or null."""
    return _extreme_row(keys, values, np.minimum, len(values))


def _last_valid(keys: pa.DictionaryArray, values: pa.Array) -> pa.Array:
    return _extreme_row(keys, values, np.maximum, -1)


def _extreme_row(keys: pa.DictionaryArray, values: pa.Array, choose: np.ufunc, none: int) -> pa.Array:
    rows = np.flatnonzero(pc.is_valid(values).to_numpy(zero_copy_only=False))
    chosen = np.full(len(keys.dictionary), none)
    choose.at(chosen, keys.indices.to_numpy()[rows], rows)
    return pa.array(chosen, mask=chosen == none)
