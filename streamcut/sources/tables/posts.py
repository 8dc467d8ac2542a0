"""Reading a table's rows by its plan: as events where a row is enough, else as posts to be joined."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.arrow import EVENT_SCHEMA
from streamcut.errors import EventError, InputError
from streamcut.events import MAX_ID_LENGTH
from streamcut.sources.joining.posts import ORIGINAL_SCHEMA, REPOST_SCHEMA, Posts, as_arrow
from streamcut.sources.options import Options, Role
from streamcut.sources.platforms import weibo, x
from streamcut.sources.platforms.bluesky import BLUESKY
from streamcut.sources.recent import Recent
from streamcut.sources.tables import names
from streamcut.sources.tables.converting import Cells, ColumnClock, flags, mapped, shortened
from streamcut.sources.tables.guessing import Kind, kind_of
from streamcut.sources.tables.plan import Plan
from streamcut.sources.tables.table import Rows
from streamcut.sources.tally import Tally, quoted
from streamcut.sources.values.cells import read_flag, read_followers, read_root

Columns = dict[str, pa.Array]

_REMEMBERED = 50_000  # originals that need not be described again
_TEXT = pa.string()
_NO_ORIGINALS = as_arrow([], ORIGINAL_SCHEMA)


class PostReader:
    """Reads the batches of one table.

    `cascade` names the cascade of a table that holds only one. `seen` holds the posts of the whole input, for
    a layout that repeats its rows.
    """

    def __init__(
        self, plan: Plan, options: Options, tally: Tally, cascade: str, seen: Recent[int, bool]
    ) -> None:
        self._plan, self._tally, self._cascade = plan, tally, cascade
        self._roles, self._table, self._platform = plan.roles, plan.roles.table, plan.platform
        self._clock, self._root_clock = (self._clock_of(role, options) for role in ("time", "root_time"))
        self._described: Recent[str, bool] = Recent(_REMEMBERED)
        self._seen = seen
        self._numbered, self._latest = 0, -np.inf

    def read(self, rows: Rows) -> pa.RecordBatch | Posts:
        """Read a batch, and report its bad rows and values in their order."""
        self._rows, self._rejected = rows, dict[int, object](rows.faults)
        self._dropped: list[tuple[int, EventError]] = []
        cells = Cells(self._roles, rows, np.arange(len(rows.numbers)))
        cells.raw("cascade")  # which shows the rows that hold a damaged object
        cells = cells.where(self._sound(cells, self._rejected, "cascade"))
        found = (
            self._posts(cells)
            if self._plan.needs_join
            else self._batch(EVENT_SCHEMA, cells, self._events(cells))
        )
        dropped = ((row, False, error) for row, error in self._dropped if row not in self._rejected)
        rejected = ((row, True, error) for row, error in self._rejected.items())
        for row, is_rejected, error in sorted([*dropped, *rejected], key=lambda fault: fault[0]):
            if is_rejected:
                self._tally.reject(self._table.place(rows.numbers[row]), error, rows.entry(row))
            else:
                self._tally.drop(self._table.place(rows.numbers[row]), error)
        return found

    def _events(self, cells: Cells) -> Columns:
        one = self._plan.is_one_cascade
        cascades = pa.repeat(self._cascade, len(cells)) if one else cells.ids("cascade", required=True)
        times = cells.times("time", self._clock, required=True)
        is_root = pc.fill_null(cells.each("root", read_root, pa.bool_()), False)
        counts = cells.counts("platform_reposts")
        users = cells.ids("user", required=True) if "user" in self._roles.at else self._number(cells, times)
        columns = {
            "cascade": cascades,
            "user": users,
            "time": times,
            "parent": cells.ids("parent"),
            "root": is_root,
            "followers": cells.numbers("followers", read_followers),
            "name": cells.texts("name"),
            "platform_reposts": counts if self._plan.counts_original else pc.if_else(is_root, counts, None),
            "coverage": cells.each("coverage", _share, pa.float64()),
        }
        if "root" in self._roles.at:
            columns["text"] = self._prose(pc.if_else(is_root, cells.filled("text"), None))
            columns["url"] = self._urls(pc.if_else(is_root, cascades, None), cells.texts("url"))
        if "parent" in self._roles.at and not self._table.has_nulls:
            words = cells.raw("parent").filter(cells.filled("parent").is_null()).unique().to_pylist()
            if word := next(filter(None, words), None):
                self._roles.note("nulls", f"a parent of {word} is read as unknown")
        return columns

    def _posts(self, cells: Cells) -> Posts:
        if (layout := self._roles.layout) and (layout.row_is_original or layout.repeats_rows):
            is_post = self._is_first(cells) if layout.repeats_rows else flags(cells.filled("user").is_valid())
            self._tally.skipped += int((~is_post).sum())
            cells = cells.where(is_post)
        ids = cells.ids("id")
        self._dropped += cells.faults.get("id", {}).items()
        kinds = self._kinds(cells, ids)
        is_repost = kinds == Kind.REPOST
        originals = self._originals(cells.where(~is_repost), ids.filter(~is_repost), kinds[~is_repost])
        cells = cells.where(is_repost)
        reposts = self._reposts(cells, ids.filter(is_repost))
        if self._plan.describes_originals:
            described = self._descriptions(cells.where(self._sound(cells, {}, *names.REQUIRED)), reposts)
            originals = pa.concat_batches([originals, described])
        return Posts(reposts, originals)

    def _kinds(self, cells: Cells, ids: pa.Array) -> np.ndarray:
        """Tell each repost from the original of the row's own cascade, and from any other post."""
        plan = self._plan
        stated = pc.fill_null(cells.each("type", self._stated_kind, pa.int8()), 0).to_numpy()
        cascades = cells.ids("cascade")
        has_cascade = flags(cells.filled("cascade").is_valid()) | plan.is_one_cascade
        if plan.has_long_ids and plan.names_originals:  # so these mean that there is no original
            has_cascade &= ~flags(pc.is_in(cascades, pa.array(["0", "-1"])))
        has_id = flags(ids.is_valid()) & plan.ids_name_cascades
        is_own = pc.equal(*(map(self._floats, (ids, cascades)) if plan.has_rounded_ids else (ids, cascades)))
        is_described = (
            flags(pc.equal(cells.filled("root_user"), cells.raw("user")))
            if "root_time" in self._roles.at
            else False
        )
        is_marked = flags(cells.each("root", lambda cell: read_flag(cell) is True, pa.bool_()))
        rules: list[tuple[np.ndarray, Any]] = [  # the first that holds for a row decides
            (
                ~has_cascade,
                np.where((stated == Kind.REPOST) | (not plan.has_other_posts), Kind.REPOST, Kind.OTHER),
            ),
            ((stated == Kind.OTHER) | (plan.needs_type & (stated != Kind.REPOST)), Kind.OTHER),
            (is_marked, Kind.REPOST),  # a marked root is an event as it stands
            (has_id & flags(is_own), Kind.ORIGINAL),
            (has_id, np.where(stated == Kind.ORIGINAL, Kind.OTHER, Kind.REPOST)),
            (is_described & flags(pc.equal(cells.raw("root_time"), cells.raw("time"))), Kind.ORIGINAL),
            (stated == Kind.ORIGINAL, Kind.OTHER if plan.groups_by_text else Kind.ORIGINAL),
        ]
        return np.select([holds for holds, _ in rules], [kind for _, kind in rules], Kind.REPOST)

    def _stated_kind(self, cell: str) -> int:
        if not (kind := kind_of(cell)):
            taken = "no repost" if self._plan.needs_type else "a repost where it names an original"
            self._roles.note("unknown type", f"a row of the unknown type {quoted(cell)} is taken as {taken}")
        return kind

    def _reposts(self, cells: Cells, ids: pa.Array) -> pa.RecordBatch:
        plan, columns = self._plan, self._events(cells)
        columns["id"] = ids
        columns["is_chained"] = pa.repeat(plan.names_originals and plan.ids_name_cascades, len(cells))
        columns["platform_reposts"] = pc.coalesce(cells.counts("root_reposts"), columns["platform_reposts"])
        columns["key"] = columns["cascade"] if plan.groups_by_text else self._keys(columns["cascade"])
        if plan.parents_are_posts is not False:
            # Unless that post is found, the parent is the author in its address, or the value as a user.
            posts = columns["parent_post"] = columns["parent"]
            authors = mapped(BLUESKY.author, pc.if_else(pc.starts_with(posts, "at://"), posts, None))
            columns["parent"] = authors if plan.parents_are_posts else pc.coalesce(authors, posts)
        if plan.quotes_chains:
            columns["parent_name"] = mapped(weibo.quoted_parent, cells.texts("text")).fill_null("")
        return self._batch(REPOST_SCHEMA, cells, columns)

    def _originals(self, cells: Cells, own: pa.Array, kinds: np.ndarray) -> pa.RecordBatch:
        """Keep the rows that are no reposts, in case they turn out to have been reposted."""
        if not len(cells):
            return _NO_ORIGINALS
        plan, count = self._plan, len(cells)
        own = own if plan.ids_name_cascades else pa.nulls(count, _TEXT)
        named = pa.repeat(self._cascade, count) if plan.is_one_cascade else cells.ids("cascade")
        ids = pc.coalesce(own, pc.if_else(pa.array(kinds == Kind.ORIGINAL), named, None))
        keys = self._keys(ids, always=True)
        if plan.groups_by_text:
            handles = pc.coalesce(cells.filled("name"), cells.raw("user"))
            keys = mapped(lambda text, handle: x.key_of_post(handle, text), cells.filled("text"), handles)
            # A post without an id must not be named by its key alone, as the cascades that find no post are.
            ids = pc.coalesce(
                ids,
                pc.binary_join_element_wise(
                    keys, pc.replace_substring_regex(cells.raw("time"), r"\D", ""), "-"
                ),
            )
        has_id = ids.is_valid()
        cells, ids = cells.where(flags(has_id)), ids.filter(has_id)
        columns = {
            "id": ids,
            "is_row": pa.repeat(True, len(cells)),
            "user": cells.ids("user", required=True),
            "time": cells.times("time", self._clock, required=True),
            "followers": cells.numbers("followers", read_followers),
            "name": cells.texts("name"),
            "text": self._prose(cells.filled("text")),
            "url": self._urls(ids, cells.texts("url"), pc.equal(ids, cells.raw("id"))),
            "platform_reposts": cells.counts("platform_reposts"),
            "key": keys.filter(has_id),
        }
        unusable: dict[int, object] = {}
        batch = self._batch(ORIGINAL_SCHEMA, cells, columns, unusable)
        self._tally.skipped += count - len(batch)
        if unusable:
            place = f"{self._table.unit} {self._rows.numbers[min(unusable)]}"
            self._roles.note(
                "bad original", f"{place} is no repost and cannot be a root: {unusable[min(unusable)]}"
            )
        return batch

    def _descriptions(self, cells: Cells, reposts: pa.RecordBatch) -> pa.RecordBatch:
        """Keep what the first repost of each cascade says of its original."""
        order = np.argsort(flags(cells.ids("root_user").is_null()), kind="stable")  # authors come first
        cascades = reposts["cascade"].take(order)
        new = [cascade for cascade in cascades.unique().to_pylist() if not self._described.get(cascade)]
        if not new:
            return _NO_ORIGINALS
        firsts = order[pc.index_in(pa.array(new, _TEXT), cascades).to_numpy()]
        cells, ids, reposted = (
            cells.where(firsts),
            reposts["cascade"].take(firsts),
            reposts["time"].take(firsts),
        )
        texts = cells.texts("text")
        handle = mapped(lambda text: x.retweeted_handle(text) or None, texts)
        repeated = mapped(lambda _, text: x.RETWEET.sub("", text, 1), handle, texts)
        name = pc.coalesce(cells.texts("root_name"), handle)
        # The handle stands in for an author's id that has lost digits.
        is_usable = pc.and_(
            cells.filled("root_user").is_valid(), pc.less(pc.binary_length(name), MAX_ID_LENGTH)
        )
        handles = pc.if_else(is_usable, name, None)
        columns = {
            "id": ids,
            "is_row": pa.repeat(False, len(cells)),
            "user": pc.coalesce(cells.ids("root_user"), mapped(self._platform.author, ids), handles),
            "time": pc.coalesce(
                cells.times("root_time", self._root_clock),
                mapped(self._platform.time, ids, reposted, kind=pa.float64()),
            ),
            "followers": cells.numbers("root_followers", read_followers),
            "name": name,
            "text": self._prose(pc.coalesce(cells.filled("root_text"), repeated)),
            "url": self._urls(ids, cells.texts("root_url")),
            "platform_reposts": cells.counts("root_reposts"),
        }
        batch = self._batch(ORIGINAL_SCHEMA, cells, columns)
        batch = batch.filter(batch["user"].is_valid())
        for cascade in batch["id"].to_pylist():
            self._described[cascade] = True
        return batch

    def _batch(
        self, schema: pa.Schema, cells: Cells, columns: Columns, unusable: dict | None = None
    ) -> pa.RecordBatch:
        """Put together the rows whose required values are sound, and account for each bad value."""
        is_sound = self._sound(
            cells, self._rejected if unusable is None else unusable, "cascade", "time", "user"
        )
        for role, faults in cells.faults.items():
            if role not in names.REQUIRED:
                self._dropped += (fault for fault in faults.items() if fault[0] not in (unusable or ()))
        arrays = [
            columns[one.name] if one.name in columns else pa.nulls(len(cells), one.type) for one in schema
        ]
        batch = pa.record_batch(arrays, schema)
        return batch if is_sound.all() else batch.filter(is_sound)

    def _sound(self, cells: Cells, unusable: dict[int, object], *roles: Role) -> np.ndarray:
        """Add the rows with a fault in these roles to the `unusable` ones, and mark all other rows."""
        for role in roles:
            for row, error in cells.faults.get(role, {}).items():
                unusable.setdefault(row, error)
        return ~np.isin(cells.chosen, list(unusable)) if unusable else np.ones(len(cells), bool)

    def _prose(self, texts: pa.Array) -> pa.Array:
        return shortened(mapped(lambda text: self._platform.text(text) or None, texts))

    def _urls(self, posts: pa.Array, given: pa.Array, is_exact: pa.Array | bool = False) -> pa.Array:
        """Return the addresses of posts. None is made from an id whose last digits may be wrong."""
        given = pc.if_else(pc.match_substring_regex(given, "^https?://"), given, None)
        urls = mapped(self._platform.url, posts, given)
        return pc.if_else(is_exact, urls, None) if self._plan.has_rounded_ids else urls

    def _keys(self, ids: pa.Array, always: bool = False) -> pa.Array:
        """Return what joins a rounded id to the exact one, whose row may be in any table of the input."""
        return self._floats(ids) if always or self._plan.may_have_rounded_ids else pa.nulls(len(ids), _TEXT)

    def _floats(self, ids: pa.Array) -> pa.Array:
        is_long = pc.match_substring_regex(ids, r"^\d{16,20}$")
        return pc.if_else(is_long, ids, None).cast(pa.float64()).cast(_TEXT)

    def _is_first(self, cells: Cells) -> np.ndarray:
        """Tell which rows are the first of their post, where a post has a row for each mention."""
        is_first = np.zeros(len(cells), bool)
        posts = zip(
            *(cells.raw(role).to_pylist() for role in ("id", "user", "time", "text", "type")), strict=True
        )
        for at, post in enumerate(map(hash, posts)):
            is_first[at], self._seen[post] = not self._seen.get(post), True
        return is_first

    def _number(self, cells: Cells, times: pa.Array) -> pa.Array:
        """Make up the users of a single cascade that has only times."""
        users: list[str | None] = []
        for row, time in zip(cells.chosen, times.to_pylist(), strict=True):
            if time is not None and time < self._latest:
                raise InputError(
                    f"{self._table.place(self._rows.numbers[row])}: time runs backwards and no column "
                    "names the user, so this is not a single cascade"
                )
            if time is not None:
                self._numbered, self._latest = self._numbered + 1, time
            users.append(f"{self._cascade}#{self._numbered}")
        return pa.array(users, _TEXT)

    def _clock_of(self, role: Role, options: Options) -> ColumnClock:
        clock = ColumnClock(self._table.name, options, self._tally, self._platform.zone)
        are_dates = self._table.is_workbook or bool(re.search("(?i)date|day|日期", self._roles.name(role)))
        clock.study(self._roles.written(role), are_dates)
        return clock


def _share(cell: str) -> float | None:
    with suppress(ValueError):
        return share if 0 < (share := float(cell.replace(",", "."))) <= 1 else None
    return None
