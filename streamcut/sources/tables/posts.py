"""Reading a table's rows by its layout: as events where a row is enough, else as posts to be joined."""

import re
from collections.abc import Callable
from operator import itemgetter
from typing import TypeVar, get_args

from msgspec.structs import astuple

from streamcut.errors import EventError, InputError
from streamcut.events import MAX_FOLLOWERS, MAX_ID_LENGTH, Event, to_id, to_text
from streamcut.sources.joining import Original, Posts, Repost
from streamcut.sources.options import Options, Role
from streamcut.sources.platforms.bluesky import bluesky_url, key_time, split_uri
from streamcut.sources.platforms.weibo import BEIJING, weibo_url
from streamcut.sources.platforms.x import tweet_time, tweet_url
from streamcut.sources.plumbing.rows import Row
from streamcut.sources.recent import Recent
from streamcut.sources.tables.kinds import RETWEET_TEXT, Kind, kind_of
from streamcut.sources.tables.layout import Layout
from streamcut.sources.tables.links import QUOTED_CHAIN
from streamcut.sources.tables.names import plain_name
from streamcut.sources.tables.originals import ROOT_ROLES
from streamcut.sources.tables.table import Table
from streamcut.sources.tally import Tally, quoted
from streamcut.sources.values.cells import (
    NULLS,
    REIMPORT,
    read_count,
    read_flag,
    read_followers,
    read_id,
    read_root,
)
from streamcut.sources.values.times import Clock

T = TypeVar("T")
Cells = dict[Role, str]

_DESCRIBED = 50_000  # originals that need not be described again
_NO_CELLS: Cells = dict.fromkeys(get_args(Role), "")


class RowReader:
    """Reads the rows of one table. `cascade` names the cascade of a table that holds only one."""

    def __init__(self, table: Table, layout: Layout, options: Options, tally: Tally, cascade: str) -> None:
        self._table, self._layout, self._tally = table, layout, tally
        at = layout.at
        self._roles, self._pick = list(at), itemgetter(*at.values(), 0)
        self._blank = {**_NO_CELLS, "cascade": cascade if layout.is_one_cascade else ""}
        plain = [plain_name(name) for name in table.names]
        self._date_at = (
            plain.index("date") if "date" in plain and plain.index("date") not in at.values() else None
        )
        zone = BEIJING if layout.is_weibo else None
        self._clock, self._root_clock = (Clock(table.name, options, tally, zone) for _ in range(2))
        self._clock.study(self._dated(cells[at["time"]], cells) for cells in table.sample)
        self._root_clock.study(table.column(at["root_time"]) if "root_time" in at else ())
        self._describes = any(role in at for role in ROOT_ROLES) or (
            layout.names_originals and "root" not in at
        )
        self._has_originals = layout.names_originals or layout.ids_name_cascades or "type" in at
        self._joins = self._has_originals or self._describes or layout.quotes_chains
        self._joins |= layout.parents_are_posts is not False
        # On X, a retweet carries the count of its original. Elsewhere a row's count is its own.
        count = plain[at["platform_reposts"]] if "platform_reposts" in at else ""
        self._counts_cascade = count == "platformreposts" or ("retweet" in count and not layout.is_weibo)
        self._counts_cascade |= "platform_reposts" in options.columns and not layout.is_weibo
        self._described: Recent[str, bool] = Recent(_DESCRIBED)
        self._number = self._rows = 0
        self._latest = -float("inf")
        self._check_rounding()

    def read(self, rows: list[Row]) -> list[Event] | Posts:
        events: list[Event] = []
        posts = Posts([], [])
        for row in rows:
            self._number = row.number
            try:
                cells = self._cells(row)
                if self._joins:
                    self._add_post(cells, posts)
                else:
                    events.append(self._event(cells))
            except EventError as error:
                self._tally.reject(self._table.place(row.number), error, row.raw or _as_line(row.cells))
            except InputError as error:
                raise InputError(f"{self._table.place(row.number)}: {error}") from None
        return posts if self._joins else events

    def _cells(self, row: Row) -> Cells:
        if row.fault:
            raise EventError(row.fault)
        values = row.cells
        for first, other in self._layout.stand_ins:
            values[first] = values[first] or values[other]
        cells = self._blank.copy()
        cells.update(zip(self._roles, self._pick(values), strict=False))
        if self._date_at is not None:
            cells["time"] = self._dated(cells["time"], values)
        return cells

    def _event(self, cells: Cells) -> Event:
        cascade = self._id(cells["cascade"], "cascade")
        time = self._clock.seconds(cells["time"])
        user = self._id(cells["user"], "user") if "user" in self._layout.at else self._numbered_user(time)
        is_root = bool(cells["root"] and self._optional(cells, "root", read_root))
        return Event(
            cascade,
            user,
            time,
            self._parent(cells) if cells["parent"] else None,
            is_root,
            self._optional(cells, "followers", read_followers),
            _text(cells["name"]),
            _prose(cells["text"]) if is_root else None,
            self._url(cascade, cells["url"]) if is_root else None,
            _count(cells["platform_reposts"]) if is_root or self._counts_cascade else None,
        )

    def _add_post(self, cells: Cells, posts: Posts) -> None:
        own = self._optional_id(cells, "id")
        if (kind := self._kind(cells, own)) is not Kind.REPOST:
            self._add_original(cells, own, kind, posts)
            return
        layout, event = self._layout, self._event(cells)
        if self._describes and not self._described.get(event.cascade):
            self._describe(event.cascade, cells, event.time, posts)
        is_chained = layout.names_originals and layout.ids_name_cascades
        repost = Repost._make((*astuple(event)[:10], own, is_chained, None, None))
        if cells["root_reposts"] and (count := _count(cells["root_reposts"])):
            repost = repost._replace(platform_reposts=count)
        if (parent := event.parent) and layout.parents_are_posts is not False:
            # Unless the post is found: the author in its Bluesky address, or the value if it may be a user.
            record = split_uri(parent)
            guess = record[0] if record else None if layout.parents_are_posts else parent
            repost = repost._replace(parent=guess, parent_post=parent)
        if (
            layout.quotes_chains
            and not RETWEET_TEXT.match(text := cells["text"])
            and (chain := QUOTED_CHAIN.search(text))
        ):
            repost = repost._replace(parent_name=to_text(chain[1]))
        posts.reposts.append(repost)

    def _kind(self, cells: Cells, own: str | None) -> Kind:
        """Tell a repost from the original of its own cascade, and from any other post."""
        layout, cell = self._layout, cells["type"]
        kind = kind_of(cell)
        if kind is None and _is_filled(cell):
            taken = "no repost" if layout.needs_type else "a repost where it names an original"
            self._note("unknown type", f"a row of the unknown type {quoted(cell)} is taken as {taken}")
        if not _is_filled(cells["cascade"]):
            return Kind.REPOST if kind is Kind.REPOST or not self._has_originals else Kind.OTHER
        if kind is Kind.OTHER or (layout.needs_type and kind is not Kind.REPOST and "type" in layout.at):
            return Kind.OTHER
        if cells["root"] and read_flag(cells["root"]) is True:
            return Kind.REPOST  # a marked root is an event as it stands
        if own and layout.ids_name_cascades:
            if own == read_id(cells["cascade"], "cascade"):
                return Kind.ORIGINAL
            return Kind.OTHER if kind is Kind.ORIGINAL else Kind.REPOST
        if cells["root_user"] == cells["user"] and cells["root_time"] == cells["time"]:
            return Kind.ORIGINAL
        return kind or Kind.REPOST

    def _add_original(self, cells: Cells, own: str | None, kind: Kind, posts: Posts) -> None:
        """Keep a row that is no repost, in case it turns out to have been reposted."""
        try:
            id_ = self._id(cells["cascade"], "cascade") if kind is Kind.ORIGINAL else own
            if id_ is None or not (kind is Kind.ORIGINAL or self._layout.ids_name_cascades):
                self._tally.skipped += 1
                return
            user, time = self._id(cells["user"], "user"), self._clock.seconds(cells["time"])
        except EventError as error:
            self._tally.skipped += 1
            self._note(
                "bad original",
                f"{self._table.unit} {self._number} is no repost and cannot be a root: {error}",
            )
            return
        followers = self._optional(cells, "followers", read_followers)
        details = _text(cells["name"]), _prose(cells["text"]), self._url(id_, cells["url"])
        posts.originals.append(
            Original(id_, True, user, time, followers, *details, _count(cells["platform_reposts"]))
        )

    def _describe(self, cascade: str, cells: Cells, reposted: float, posts: Posts) -> None:
        """Keep what a repost says of its original."""
        record = split_uri(cascade)
        if not (user := self._optional_id(cells, "root_user") or (record and record[0])):
            return
        time = self._optional(cells, "root_time", self._root_clock.seconds)
        if time is None and record:
            time = key_time(record[2], reposted)
        elif time is None and self._layout.is_x:
            time = tweet_time(cascade)
        name, text = _text(cells["root_name"]), _prose(cells["root_text"])
        if retweet := RETWEET_TEXT.match(cells["text"]):
            name, text = name or retweet[1], text or _text(cells["text"][retweet.end() :])
        followers = self._optional(cells, "root_followers", read_followers)
        url, count = self._url(cascade, cells["root_url"]), _count(cells["root_reposts"])
        posts.originals.append(Original(cascade, False, user, time, followers, name, text, url, count))
        self._described[cascade] = True

    def _id(self, cell: str, role: Role) -> str:
        if cell in NULLS and not self._table.has_nulls:
            raise EventError(f"{role} is missing: found {cell}")
        if cell.isalnum() and len(cell) <= MAX_ID_LENGTH:  # the usual case
            return cell
        return to_id(read_id(cell, role), role)

    def _parent(self, cells: Cells) -> str | None:
        if cells["parent"] not in NULLS:
            return self._optional_id(cells, "parent")
        if self._table.has_nulls:
            return cells["parent"]
        self._note("nulls", f"a parent of {cells['parent']} is read as unknown")
        return None

    def _numbered_user(self, time: float) -> str:
        if time < self._latest:
            raise InputError(
                "time runs backwards and no column names the user, so this is not a single cascade"
            )
        self._latest, self._rows = time, self._rows + 1
        return f"{self._blank['cascade']}#{self._rows}"

    def _url(self, post: str, cell: str) -> str | None:
        """Return a post's address. On X a column called url is as often a link that the post shares."""
        given = _text(cell) if cell.startswith(("http://", "https://")) else None
        if self._layout.is_x:
            return tweet_url(post) or given
        return given or (weibo_url(post) if self._layout.is_weibo else bluesky_url(post))

    def _optional(self, cells: Cells, role: Role, read: Callable[[str], T]) -> T | None:
        """Read a cell that the row can do without."""
        if not (cell := cells[role]) or cell in NULLS:
            return None
        try:
            return read(cell)
        except EventError as error:
            self._tally.drop(self._table.place(self._number), error)
            return None

    def _optional_id(self, cells: Cells, role: Role) -> str | None:
        return self._optional(cells, role, lambda cell: self._id(cell, role))

    def _dated(self, time: str, cells: list[str]) -> str:
        """Join a time of day to its date, which a workbook gives as midnight."""
        if self._date_at is not None and re.match(r"\d\d?:", time):
            return f"{cells[self._date_at].removesuffix('T00:00:00')} {time}"
        return time

    def _check_rounding(self) -> None:
        for role in ("cascade", "user"):
            values = set(self._table.column(self._layout.at[role])) if role in self._layout.at else ()
            long_ids = sorted(value for value in values if len(value) > 16 and value.isdecimal())
            if len(long_ids) > 1 and not any(value[15:].strip("0") for value in long_ids):
                self._note("rounded", f"{role} ids like {long_ids[0]} look rounded to 15 digits; {REIMPORT}")

    def _note(self, topic: str, message: str) -> None:
        self._tally.note(topic, f"{self._table.name}: {message}")


def _is_filled(cell: str) -> bool:
    return bool(cell) and cell not in NULLS


def _text(cell: str) -> str | None:
    return to_text(cell) if cell and cell not in NULLS else None


def _prose(cell: str) -> str | None:
    """Return a post's text, which Mastodon gives as HTML.

    >>> _prose("<p>one &amp; <a href='x'>two</a></p><p>three</p>"), _prose("a <b> c")
    ('one & two\\nthree', 'a <b> c')
    """
    if cell.startswith("<p>") and cell.endswith("</p>"):
        import html

        cell = html.unescape(re.sub(r"<[^<>]*>", "", re.sub(r"</p><p>|<br ?/?>", "\n", cell)))
    return _text(cell)


def _count(cell: str) -> int | None:
    """Return the platform's count of reposts, unless it is odd or 0, which tools put for unknown."""
    if not cell:
        return None
    count = read_count(cell)
    is_count = isinstance(count, str) and count.isdecimal() and len(count) < len(str(MAX_FOLLOWERS))
    return (int(str(count)) or None) if is_count else None


def _as_line(cells: list[str]) -> bytes:
    """Write a row that came from no text as a line of CSV, for the file of rejects."""
    return ",".join('"' + cell.replace('"', '""') + '"' for cell in cells).encode(errors="backslashreplace")
