"""Joining posts in DuckDB, which moves to disk whatever does not fit in memory."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import groupby, islice
from typing import TYPE_CHECKING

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
from streamcut.sources.spilling import BATCH_ROWS, Spool, database
from streamcut.sources.tally import Tally

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_MAX_JUMPS = 24  # each at least halves the chains of reposts that name other reposts

# To keep the first row of each group, these use QUALIFY. DISTINCT ON would hold all groups in memory.
_CASCADES = """
    CREATE OR REPLACE TABLE cascades AS SELECT cascade, min(time) AS first, bool_or(root) AS has_root,
        bool_or(is_chained) AS is_chained, bool_or(parent_post IS NOT NULL OR parent_name != '') AS has_links,
        max(key) AS key
    FROM reposts GROUP BY cascade
"""
_NAMED_REPOSTS = "reposts WHERE id != cascade AND id IN (SELECT cascade FROM cascades WHERE is_chained)"
_EXACT = """
    CREATE TABLE exact AS SELECT cascade, id FROM cascades JOIN originals USING (key)
    WHERE time <= first OR id = cascade
    QUALIFY row_number() OVER (PARTITION BY cascade ORDER BY id != cascade, time, id) = 1 AND id != cascade
"""

# Each of these selects the reposts to change, by their number, with their new cascade and parent.
_EXACT_IDS = "SELECT number, exact.id, parent FROM reposts JOIN exact USING (cascade) WHERE key IS NOT NULL"
_JUMP = """
    SELECT this.number, named.cascade, coalesce(this.parent, named.user)
    FROM reposts AS this JOIN reposts AS named ON named.id = this.cascade
    WHERE this.is_chained AND named.id != named.cascade
    QUALIFY row_number() OVER (PARTITION BY this.number ORDER BY named.number) = 1
"""
_AUTHORS = """
    CREATE TABLE authors AS SELECT this.number, named.user AS author, 0 AS rank, named.number::DOUBLE AS place
    FROM reposts AS this JOIN reposts AS named
    ON named.id = this.parent_post AND named.cascade = this.cascade;
    INSERT INTO authors SELECT this.number, named.user, 2 - named.is_row::INT, coalesce(named.time, 0)
    FROM reposts AS this JOIN originals AS named ON named.id = this.parent_post;
    CREATE OR REPLACE TABLE authors AS SELECT number, author FROM authors
    QUALIFY row_number() OVER (PARTITION BY number ORDER BY rank, place) = 1
"""
_IS_LOST = "parent_post NOT LIKE 'at://%'"
_PARENT_POSTS = f"""
    SELECT number, cascade, author FROM reposts LEFT JOIN authors USING (number)
    WHERE author IS NOT NULL OR {_IS_LOST}
"""
_PARENT_NAMES = """
    SELECT this.number, this.cascade, named.user FROM reposts AS this JOIN (
        SELECT cascade, coalesce(name, "user") AS handle, "user", time
        FROM reposts ANTI JOIN originals ON originals.id = cascade AND originals.user = reposts.user
        WHERE NOT root QUALIFY row_number() OVER (PARTITION BY cascade, handle ORDER BY time, "user") = 1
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
    SELECT originals.*, first FROM originals JOIN cascades ON id = cascade WHERE NOT has_root
    ORDER BY id, number
"""


class DatabaseJoiner(ExitStack):
    """Stores all posts of an input, and joins them at its end. Use it as a context manager."""

    def __init__(self, tally: Tally, memory_mb: float) -> None:
        super().__init__()
        self._tally, self._memory_mb = tally, memory_mb
        self._reposts, self._originals = (self.enter_context(Spool(memory_mb / 4)) for _ in range(2))

    def add(self, batches: list[Posts]) -> None:
        self._reposts.add(pa.concat_batches([as_arrow(posts.reposts, REPOST_SCHEMA) for posts in batches]))
        self._originals.add(
            pa.concat_batches([as_arrow(posts.originals, ORIGINAL_SCHEMA) for posts in batches])
        )

    def join(self) -> Iterator[list[Event] | pa.RecordBatch]:
        """Most inputs need only their roots. Then DuckDB scans the reposts, and does not store them."""
        with database(self._memory_mb) as self._database:
            self._store("originals", self._originals)
            self._scan("reposts", self._reposts).execute(_CASCADES).execute(_EXACT)
            self._scan("reposts", self._reposts)
            if has_links := any(map(self._any, ["exact", "cascades WHERE has_links", _NAMED_REPOSTS])):
                self._database.unregister("reposts")
                self._store("reposts", self._reposts)
                self._link()
            roots = self._roots()
            yield from iter(lambda: list(islice(roots, BATCH_ROWS)), [])
            if has_links:
                for batch in self._batches("FROM reposts ORDER BY number"):
                    yield batch.select(EVENT_SCHEMA.names).cast(EVENT_SCHEMA)
        if not has_links:
            yield from (batch.select(EVENT_SCHEMA.names) for batch in self._reposts.drain())

    def _scan(self, name: str, spool: Spool) -> "DuckDBPyConnection":
        """Let one query read a spool."""
        return self._database.register(name, spool.batches().__arrow_c_stream__())

    def _store(self, name: str, spool: Spool) -> None:
        self._scan("spool", spool).execute(
            f"CREATE TABLE {name} AS SELECT *, row_number() OVER () AS number FROM spool"
        )

    def _link(self) -> None:
        if self._change(_EXACT_IDS):
            self._database.execute(_CASCADES)
        for _ in range(_MAX_JUMPS):
            if not (self._any(_NAMED_REPOSTS) and self._change(_JUMP)):
                break
            self._database.execute(_CASCADES)
        if self._any("reposts WHERE parent_post IS NOT NULL"):
            self._database.execute(_AUTHORS)
            if self._any("authors"):  # if some parents are posts, the others are too
                self._change(_PARENT_POSTS)
            if self._any(f"reposts WHERE parent IS NULL AND {_IS_LOST}"):
                self._tally.note(*LOST_PARENT)
        if self._any("reposts WHERE parent_name != ''"):
            self._change(_PARENT_NAMES)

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
        return is_changed

    def _any(self, rows: str) -> bool:
        return bool(self._database.execute(f"SELECT 1 FROM {rows} LIMIT 1").fetchall())

    def _batches(self, query: str) -> pa.RecordBatchReader:
        return self._database.sql(query).to_arrow_reader(BATCH_ROWS)
