"""Joining posts in DuckDB, which moves to disk whatever does not fit in memory."""

from collections.abc import Iterator
from itertools import groupby, islice
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from streamcut.arrow import EVENT_SCHEMA
from streamcut.events import Event
from streamcut.sources.joining.posts import (
    LOST_PARENT,
    ORIGINAL_SCHEMA,
    REPOST_SCHEMA,
    Original,
    Posts,
    as_arrow,
    as_tuples,
    make_root,
)
from streamcut.sources.spilling import BATCH_ROWS
from streamcut.sources.tally import Tally

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_MAX_JUMPS = 24  # each at least halves the chains of reposts that name other reposts

# Each of these selects the reposts to change, by their number, with their new cascade and parent.
_EXACT_IDS = """
    SELECT number, exact, parent FROM reposts JOIN (
        SELECT DISTINCT ON (cascade) cascade, id AS exact
        FROM (SELECT cascade, key, min(time) AS first FROM reposts WHERE key IS NOT NULL GROUP BY ALL)
        JOIN originals USING (key)
        WHERE time <= first OR id = cascade ORDER BY id != cascade, time, id
    ) USING (cascade) WHERE key IS NOT NULL AND exact != cascade
"""
_JUMP = """
    SELECT DISTINCT ON (this.number) this.number, named.cascade, coalesce(this.parent, named.user)
    FROM reposts AS this JOIN reposts AS named ON named.id = this.cascade
    WHERE this.is_chained AND named.id != named.cascade ORDER BY this.number, named.number
"""
_AUTHORS = """
    SELECT DISTINCT ON (number) number, author FROM (
        SELECT this.number, named.user AS author, 0 AS rank, named.number AS place
        FROM reposts AS this
        JOIN reposts AS named ON named.id = this.parent_post AND named.cascade = this.cascade
        UNION ALL SELECT this.number, named.user, 2 - named.is_row::INT, coalesce(named.time, 0)
        FROM reposts AS this JOIN originals AS named ON named.id = this.parent_post
    ) ORDER BY number, rank, place
"""
_IS_LOST = "parent_post NOT LIKE 'at://%'"
_PARENT_POSTS = f"""
    SELECT number, cascade, author FROM reposts LEFT JOIN authors USING (number)
    WHERE author IS NOT NULL OR {_IS_LOST}
"""
_PARENT_NAMES = """
    SELECT this.number, this.cascade, named.user FROM reposts AS this JOIN (
        SELECT DISTINCT ON (cascade, handle) cascade, coalesce(name, "user") AS handle, "user", time
        FROM reposts ANTI JOIN originals ON originals.id = cascade AND originals.user = reposts.user
        WHERE NOT root ORDER BY time, "user"
    ) AS named ON named.cascade = this.cascade AND handle = this.parent_name
    WHERE this.parent IS NULL AND named.time <= this.time AND named.user != this.user
"""
_APPLY_CHANGES = """
    CREATE OR REPLACE TABLE reposts AS SELECT reposts.* REPLACE (
        coalesce(changes.cascade, reposts.cascade) AS cascade,
        if(changes.number IS NULL, reposts.parent, changes.parent) AS parent
    ) FROM reposts LEFT JOIN changes USING (number)
"""
_ORIGINALS_OF_ROOTS = """
    SELECT originals.*, first FROM originals
    JOIN (SELECT cascade, min(time) AS first FROM reposts GROUP BY cascade HAVING NOT bool_or(root))
    ON id = cascade ORDER BY id, number
"""


class DatabaseJoiner:
    """Stores all posts of an input, and joins them at its end."""

    def __init__(self, database: "DuckDBPyConnection", tally: Tally) -> None:
        self._database, self._tally = database, tally
        self._sizes = {"reposts": 0, "originals": 0}
        self._is_in_order = True

    def add(self, batches: list[Posts]) -> None:
        for name, schema in (("reposts", REPOST_SCHEMA), ("originals", ORIGINAL_SCHEMA)):
            rows = pa.Table.from_batches(
                [as_arrow(getattr(posts, name), schema) for posts in batches], schema
            )
            size = self._sizes[name]
            self._database.register(
                "batch", rows.append_column("number", [np.arange(size, size + len(rows))])
            )
            self._database.execute(
                f"CREATE TABLE IF NOT EXISTS {name} AS FROM batch LIMIT 0; INSERT INTO {name} FROM batch"
            )
            self._database.unregister("batch")
            self._sizes[name] += len(rows)

    def join(self) -> Iterator[list[Event] | pa.RecordBatch]:
        if self._any("reposts WHERE key IS NOT NULL"):
            self._change(_EXACT_IDS)
        for _ in range(_MAX_JUMPS):
            if not (
                self._any("reposts WHERE id IN (SELECT DISTINCT cascade FROM reposts WHERE is_chained)")
                and self._change(_JUMP)
            ):
                break
        if self._any("reposts WHERE parent_post IS NOT NULL"):
            self._database.execute(f"CREATE TABLE authors AS {_AUTHORS}")
            if self._any("authors"):  # if some parents are posts, the others are too
                self._change(_PARENT_POSTS)
            if self._any(f"reposts WHERE parent IS NULL AND {_IS_LOST}"):
                self._tally.note(*LOST_PARENT)
        if self._any("reposts WHERE parent_name != ''"):
            self._change(_PARENT_NAMES)
        roots = self._roots()
        yield from iter(lambda: list(islice(roots, BATCH_ROWS)), [])
        columns = ", ".join(f'"{name}"' for name in EVENT_SCHEMA.names)
        order = "" if self._is_in_order else "ORDER BY number"
        for batch in self._batches(f"SELECT {columns} FROM reposts {order}"):
            yield batch.cast(EVENT_SCHEMA)

    def _roots(self) -> Iterator[Event]:
        batches = self._batches(_ORIGINALS_OF_ROOTS)
        rows = (
            row
            for batch in batches
            for row in zip(as_tuples(batch, Original), batch["first"].to_pylist(), strict=True)
        )
        for (_, first), group in groupby(rows, lambda row: (row[0].id, row[1])):
            root, is_row = make_root((original for original, _ in group), first)
            self._tally.skipped -= is_row
            yield root

    def _change(self, query: str) -> bool:
        """Apply a query's changes, and tell whether there were any. UPDATE would hold them in memory."""
        self._database.execute(f"CREATE OR REPLACE TABLE changes (number, cascade, parent) AS {query}")
        if is_changed := self._any("changes"):
            self._database.execute(_APPLY_CHANGES)
            self._is_in_order = False
        return is_changed

    def _any(self, rows: str) -> bool:
        return bool(self._database.execute(f"SELECT 1 FROM {rows} LIMIT 1").fetchall())

    def _batches(self, query: str) -> pa.RecordBatchReader:
        return self._database.sql(query).to_arrow_reader(BATCH_ROWS)
