"""Reading the tables of one input, and the doubts that only all of their rows can settle."""

import re
from collections.abc import Iterator
from pathlib import PurePath

import pyarrow as pa

from streamcut.errors import EventError, InputError
from streamcut.sources.joining import Posts
from streamcut.sources.options import Options
from streamcut.sources.plumbing.encodings import UnknownFormatError
from streamcut.sources.recent import Recent
from streamcut.sources.tables.guessing import LEAST_UNSHARED, own_id_error
from streamcut.sources.tables.names import could_hold_posts
from streamcut.sources.tables.plan import Plan
from streamcut.sources.tables.posts import PostReader
from streamcut.sources.tables.table import Table
from streamcut.sources.tally import Tally

_MOST_UNSHARED = 500_000
_ROWS_OF_A_SHEET = 1 << 20
_ENDINGS = re.compile(r"(?i)(\.(csv|tsv|txt|dat|jsonl?|ndjson|parquet|xlsx|gz|bz2|xz|zst))+$")


class Tables:
    """Reads each table by its own plan."""

    def __init__(self, options: Options, tally: Tally) -> None:
        self._options = options
        self._tally = tally
        self._cascades: dict[str, str] = {}  # the tables that are one cascade each, by the name that it got
        self._unshared: dict[int, int] | None = {}  # a doubtful column's values, until two posts share one
        self._doubt = ""
        self._seen: Recent[int, bool] = Recent(_ROWS_OF_A_SHEET)

    def read(self, table: Table) -> tuple[str, Iterator[pa.RecordBatch | Posts]]:
        """Return how a table is understood, and what its rows hold."""
        try:
            plan = Plan(table, self._options, self._tally)
        except EventError as error:
            # In a folder, a table of something else is left out.
            kind = InputError if could_hold_posts(table.names, self._options.columns) else UnknownFormatError
            raise kind(f"{table.place(table.header)}: {error}") from None
        return plan.description, self._rows(table, plan)

    def _rows(self, table: Table, plan: Plan) -> Iterator[pa.RecordBatch | Posts]:
        cascade = self._cascade_name(table.name) if plan.is_one_cascade else ""
        reader = PostReader(plan, self._options, self._tally, cascade, self._seen)
        for rows in table.read(plan.wanted):
            if not len(rows.numbers):
                continue
            found = reader.read(rows)
            if plan.is_doubtful and self._unshared is not None:
                self._doubt = f"{table.name}: {own_id_error(plan.roles.name('cascade'))}"
                self._watch(list(found) if isinstance(found, Posts) else [found], self._unshared)
            yield found

    def finish(self) -> None:
        """Refuse the input if no two posts shared a value of the column that was taken for the cascade."""
        if self._unshared and len(self._unshared) >= LEAST_UNSHARED:
            raise InputError(self._doubt)

    def _watch(self, batches: list[pa.RecordBatch], unshared: dict[int, int]) -> None:
        for batch in batches:  # whose first column is the cascade, or the id of an original
            for cascade, user in zip(batch[0].to_pylist(), batch["user"].to_pylist(), strict=True):
                if unshared.setdefault(hash(cascade), hash(user)) != hash(user):
                    self._unshared = None
                    return
        if len(unshared) > _MOST_UNSHARED:
            self.finish()

    def _cascade_name(self, table: str) -> str:
        """Name a cascade after its file, or after the whole path if another file has that name."""
        name = _ENDINGS.sub("", PurePath(table).name) or table
        return name if self._cascades.setdefault(name, table) == table else table
