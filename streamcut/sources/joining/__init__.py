"""Joining reposts to their originals and parents, which may come anywhere in the input.

There are four steps:

1. A repost that knows its original only by a `key` gets the id of the original with that key.
2. A repost that names another repost gets that one's cascade, and its user as the parent.
3. A parent that is given as a post, or as a name, becomes a user.
4. Each cascade gets a root, from the original's own row and from what its reposts say of it.

`by_row` takes them for a pipe, which cannot wait for its end, and for a small input, which is read before
DuckDB could start. `in_database` takes them for any other.
"""

from collections.abc import Iterator
from contextlib import ExitStack

import pyarrow as pa

from streamcut.events import Event
from streamcut.sources.joining.by_row import RowJoiner
from streamcut.sources.joining.in_database import DatabaseJoiner
from streamcut.sources.joining.posts import Original, Posts, Repost
from streamcut.sources.tally import Tally

__all__ = ["Joiner", "Original", "Posts", "Repost"]

SMALL_INPUT = 20_000  # posts


class Joiner(ExitStack):
    """Takes the posts of an input and gives their events. Use it as a context manager."""

    def __init__(self, tally: Tally, memory_mb: float, is_live: bool) -> None:
        super().__init__()
        self._tally, self._memory_mb, self._is_live = tally, memory_mb, is_live
        self._by_row = RowJoiner(tally)
        self._database: DatabaseJoiner | None = None
        self._waiting: list[Posts] = []
        self._size = 0

    def add(self, posts: Posts) -> list[Event]:
        """Take in some posts. For a pipe, return their events at once."""
        self._tally.skipped += posts.count_rows()  # a row that becomes a root is taken off again
        if self._is_live:
            return self._by_row.join([posts])
        self._waiting.append(posts)
        self._size += len(posts.reposts) + len(posts.originals)
        if self._size > SMALL_INPUT:
            self._store()
        return []

    def finish(self) -> Iterator[list[Event] | pa.RecordBatch]:
        """Yield the roots, and then the reposts in their order."""
        yield from self._store().join() if self._database else [self._by_row.join(self._waiting)]

    def _store(self) -> DatabaseJoiner:
        self._database = self._database or self.enter_context(DatabaseJoiner(self._tally, self._memory_mb))
        if self._waiting:
            self._database.add(self._waiting)
        self._waiting, self._size = [], 0
        return self._database
