"""Joining reposts to their originals and parents, which may come anywhere in the input.

The posts wait in a temporary SQLite database, so memory does not grow with their number.
"""

import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby, islice
from operator import itemgetter
from typing import NamedTuple

from streamcut.errors import StreamcutError
from streamcut.events import Event
from streamcut.sources.tally import Tally

BATCH_EVENTS = 1024
KEPT_POSTS = 1_000_000  # of each kind, in a stream
_CACHE_KIB = 32_000
_MAX_JUMPS = 24  # each at least halves the chains of reposts that name other reposts


class Original(NamedTuple):
    """A post that may have been reposted: a row of its own, or what a repost says of it."""

    id: str
    is_row: bool
    user: str
    time: int | float | None
    followers: int | None = None
    name: str | None = None
    text: str | None = None
    url: str | None = None
    platform_reposts: int | None = None


class Repost(NamedTuple):
    """An event's fields, followed by its links to other posts."""

    cascade: str
    user: str
    time: int | float
    parent: str | None = None
    root: bool = False
    followers: int | None = None
    name: str | None = None
    text: str | None = None
    url: str | None = None
    platform_reposts: int | None = None
    id: str | None = None
    is_chained: bool = False  # `cascade` may be the id of another repost
    parent_post: str | None = None
    parent_name: str | None = None


class Posts(NamedTuple):
    reposts: list[Repost]
    originals: list[Original]


_SCHEMA = f"""
    PRAGMA journal_mode = OFF; PRAGMA temp_store = FILE; PRAGMA cache_size = -{_CACHE_KIB};
    CREATE TABLE reposts ({", ".join(Repost._fields)});
    CREATE TABLE originals ({", ".join(Original._fields)});
"""
_BY_ID = "CREATE INDEX IF NOT EXISTS by_id ON reposts (id, cascade) WHERE id IS NOT NULL"
_BY_NAME = "CREATE INDEX IF NOT EXISTS by_name ON reposts (cascade, coalesce(name, user), time)"
_ORIGINALS_BY_ID = "CREATE INDEX IF NOT EXISTS originals_by_id ON originals (id)"
_NAMED_REPOST = "FROM reposts AS named WHERE named.id = reposts.cascade AND named.id != named.cascade"
_JUMP = f"""
    UPDATE reposts SET (parent, cascade) = (SELECT coalesce(reposts.parent, user), cascade {_NAMED_REPOST})
    WHERE rowid > :done AND is_chained AND EXISTS (SELECT 1 {_NAMED_REPOST})
"""
_PARENT_POST = """coalesce(
    (SELECT user FROM reposts AS named
        WHERE named.id = reposts.parent_post AND named.cascade = reposts.cascade),
    (SELECT user FROM originals WHERE originals.id = reposts.parent_post ORDER BY is_row DESC)
)"""
_FIND_PARENT_POSTS = f"""
    UPDATE reposts SET parent = {_PARENT_POST}, parent_post = NULL
    WHERE rowid > :done AND parent_post IS NOT NULL AND {_PARENT_POST} IS NOT NULL
"""
_LOST = "rowid > :done AND parent_post IS NOT NULL AND parent_post NOT LIKE 'at://%'"
_FIND_PARENT_NAMES = """
    UPDATE reposts SET parent = (
        SELECT user FROM reposts AS named
        WHERE named.cascade = reposts.cascade AND coalesce(named.name, named.user) = reposts.parent_name
            AND named.time <= reposts.time AND named.user != reposts.user AND NOT named.root
            AND named.user NOT IN (SELECT user FROM originals WHERE originals.id = reposts.cascade)
    )
    WHERE rowid > :done AND parent_name IS NOT NULL AND parent IS NULL
"""
_ROOTS = """
    SELECT first, originals.* FROM (
        SELECT cascade, min(time) AS first FROM reposts NOT INDEXED WHERE rowid > :done
        GROUP BY cascade HAVING NOT max(root)
    ) CROSS JOIN originals ON originals.id = cascade
"""
_COUNT_ONCE = "UPDATE originals SET is_row = 2 WHERE id = :id AND is_row = 1"  # a stream repeats its roots
_EVENTS = f"SELECT {', '.join(Repost._fields[:10])} FROM reposts WHERE rowid > :done ORDER BY rowid"


class Joiner:
    """Takes posts, and gives their events when asked: at the end of files, and all along for a stream."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._database = sqlite3.connect(
            "", check_same_thread=False
        )  # on disk only once it outgrows its cache
        self._database.executescript(_SCHEMA)
        self._done = 0  # the reposts after this one have not been given yet

    def add(self, posts: Posts) -> None:
        with self._writing():
            self._insert("reposts", Repost._fields, posts.reposts)
            self._insert("originals", Original._fields, posts.originals)
        self._tally.skipped += sum(original.is_row for original in posts.originals)

    def events(self) -> Iterator[list[Event]]:
        """Yield the roots of the reposts added since the last call, and then those reposts in their order."""
        with self._writing():
            self._link()
            roots = (self._root(list(rows)) for _, rows in groupby(self._run(_ROOTS), itemgetter(1)))
            while batch := list(islice(roots, BATCH_EVENTS)):
                yield batch
            reposts = self._run(_EVENTS)
            while rows := reposts.fetchmany(BATCH_EVENTS):
                yield [Event(c, u, t, p, bool(root), *rest) for c, u, t, p, root, *rest in rows]
            self._done = self._run("SELECT coalesce(max(rowid), 0) FROM reposts").fetchone()[0]

    def forget_oldest(self) -> None:
        with self._writing():
            for table in ("reposts", "originals"):
                self._run(
                    f"DELETE FROM {table} WHERE rowid <= (SELECT max(rowid) FROM {table}) - {KEPT_POSTS}"
                )

    def close(self) -> None:
        self._database.close()

    def _insert(self, table: str, names: Sequence[str], rows: Sequence[tuple]) -> None:
        """Leave out empty columns, and write flags as numbers: sqlite3 is slow to bind None and bool."""
        filled = {
            name: map(int, column) if isinstance(column[0], bool) else column
            for name, column in zip(names, zip(*rows, strict=True), strict=False)
            if column.count(None) < len(rows)
        }
        if filled:
            statement = f"INSERT INTO {table} ({', '.join(filled)}) VALUES ({', '.join('?' * len(filled))})"
            self._database.executemany(statement, zip(*filled.values(), strict=True))

    def _link(self) -> None:
        self._run(_ORIGINALS_BY_ID)
        if self._any("is_chained"):
            self._run(_BY_ID)
            for _ in range(_MAX_JUMPS):
                if not self._run(_JUMP).rowcount:
                    break
        if self._any("parent_post IS NOT NULL"):
            self._run(_BY_ID)
            if self._run(_FIND_PARENT_POSTS).rowcount:  # so these parents are posts, and the rest are too
                self._run(f"UPDATE reposts SET parent = NULL WHERE {_LOST}")
            if self._any(f"{_LOST} AND parent IS NULL"):
                self._tally.note("lost parent", "a parent post that is not in the input is read as unknown")
        if self._any("parent_name IS NOT NULL"):
            self._run(_BY_NAME)
            self._run(_FIND_PARENT_NAMES)

    def _root(self, rows: list[tuple]) -> Event:
        """Make a root from the original's own row, and fill its gaps from what the reposts say."""
        first = rows[0][0]
        ranked = sorted((Original(*row[1:]) for row in rows), key=lambda one: (not one.is_row, one.time or 0))
        originals = [ranked[0], *(one for one in ranked if not one.is_row)]
        known = Original._make(
            next((v for v in values if v is not None), None) for values in zip(*originals, strict=True)
        )
        if known.is_row and self._run(_COUNT_ONCE, known.id).rowcount:
            self._tally.skipped -= 1
        time = first if known.time is None else known.time if known.is_row else min(known.time, first)
        return Event(known.id, known.user, time, None, True, *known[4:])

    def _any(self, condition: str) -> bool:
        return bool(
            self._run(f"SELECT 1 FROM reposts WHERE rowid > :done AND {condition} LIMIT 1").fetchone()
        )

    def _run(self, statement: str, id_: str = "") -> sqlite3.Cursor:
        return self._database.execute(statement, {"done": self._done, "id": id_})

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise StreamcutError(f"cannot write in {tempfile.gettempdir()}: {error}; set TMPDIR") from None
