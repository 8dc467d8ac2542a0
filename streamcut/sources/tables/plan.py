"""Deciding how a table is read, from its names and its first rows, and refusing one that would be misread."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import get_args

from streamcut.errors import EventError, InputError, option
from streamcut.sources.options import Options, Role
from streamcut.sources.platforms import Platform, mastodon, weibo, x
from streamcut.sources.platforms.bluesky import BLUESKY
from streamcut.sources.tables import guessing, names
from streamcut.sources.tables.guessing import counts_rows
from streamcut.sources.tables.names import is_among
from streamcut.sources.tables.roles import Roles
from streamcut.sources.tables.table import Table
from streamcut.sources.tally import Tally, quoted
from streamcut.sources.values.cells import REIMPORT, is_float_id, known_id

_STUDIED_IDS = 50
_DAY = 86_400  # allows for a wrong time zone
_NO_ID = re.compile(r"(?i)https?://\S+\.(jpe?g|png|gif|webp|mp4)\b.*|\d{4}-\d\d-\d\d([ T]\d\d:.*)?")
_WORDS = re.compile(r"(?i)[^\0-\x7f]|[a-z] [a-z]|^(true|false)$")
_ANY_PLATFORM = replace(BLUESKY, text=mastodon.as_written)  # both recognise their own values


class Plan:
    """Which column plays which role, and what follows from that.

    Raises `EventError`, with advice, for a table that cannot be read.
    """

    def __init__(self, table: Table, options: Options, tally: Tally) -> None:
        self.roles = roles = Roles(table, options, tally)
        at, layout = roles.at, roles.layout
        guessing.find_type(roles)
        self.is_doubtful = guessing.find_cascade(roles)  # the cascade may yet prove to be each row's own id
        self.is_one_cascade = "cascade" not in at and self._holds_one_cascade()
        roles.take("user", next(roles.tiers("user"), []))
        guessing.find_time(roles)
        roles.fall_back("time")
        for role in names.CORE[3:]:
            roles.take(role, next(roles.tiers(role), []))
        self._check_found()
        # Where quotes or likes name an original too, only the type makes a row a repost.
        self.needs_type = is_among(roles.name("cascade"), names.REFERENCES) and "type" in at
        if is_among(roles.name("cascade"), names.REFERENCES) and "type" not in at:
            roles.note(
                "untyped", f"{roles.title('cascade')} may name quoted or liked posts too; no type tells"
            )
        elif not self.needs_type:
            guessing.drop_idle_type(roles)
        guessing.find_id(roles)
        self.groups_by_text = self._cascade_is_text()
        self.names_originals = self._names_originals()  # only the rows of reposts have a cascade
        self.ids_name_cascades = self._ids_name_cascades()
        self.parents_are_posts = self._parents_are_posts()  # None leaves it to the whole input
        for role in names.DETAILS:
            roles.take(role, next(roles.tiers(role), []))
        if None not in map(roles.find, names.REQUIRED):  # a table of events
            roles.take("coverage", roles.candidates("coverage"))
        if self.names_originals or not (self.is_one_cascade or "root" in at):
            guessing.find_descriptions(roles)
        roles.fall_back("root_user")
        self._check_values()
        self.platform = self._find_platform()
        self.has_rounded_ids, self.may_have_rounded_ids = self._check_rounding()
        self.quotes_chains = "text" in at and "parent" not in {*at, *roles.chosen}
        self.quotes_chains &= self.platform is weibo.WEIBO or any(map(weibo.quoted_parent, roles.of("text")))
        if not self.ids_name_cascades and self.parents_are_posts is False:
            at.pop("id", None)  # nothing points to it

        kind = "one cascade" if self.is_one_cascade else "a Weibo table" if self.platform.zone else "a table"
        self.description = (
            f"{kind}{f' from {layout.tool}' if layout else ''} with "
            + ",".join(f"{role}={roles.title(role)}" for role in get_args(Role) if role in at)
            + ", in Beijing time" * bool(self.platform.zone and not options.timezone)
        )

    def _holds_one_cascade(self) -> bool:
        """Tell whether a table without a cascade column is one cascade, as point-process tools save it."""
        roles, magnitude, times = self.roles, self.roles.find(names.MAGNITUDE), self.roles.likely("time")
        is_counted = 2 * sum(bool(re.fullmatch(r"[\d.,eE+-]*", time)) for time in times) >= len(times)
        is_one = (
            not roles.chosen["cascade"] if "cascade" in roles.chosen else magnitude is not None and is_counted
        )
        if is_one and magnitude is not None and "followers" not in roles.settled:
            roles.at["followers"] = magnitude
            roles.settled.add("followers")
        return is_one

    def _check_found(self) -> None:
        roles, needed = self.roles, list(names.REQUIRED)
        if self.is_one_cascade:
            needed = ["user", "time"] if roles.find(names.MAGNITUDE) is None else ["time"]
        wanted = dict.fromkeys([*needed, *(role for role, column in roles.chosen.items() if column)])
        if not (missing := [role for role in wanted if role not in roles.at]):
            return
        shown = ", ".join(map(quoted, roles.table.header_names[:12])) + ", ..." * (
            len(roles.table.header_names) > 12
        )
        are, them = ("is", "it") if len(missing) == 1 else ("are", "them")
        message = f"{' and '.join(missing)} {are} missing among {shown or 'no names'}; point to {them} with "
        message += option("columns", dict.fromkeys(missing, "COLUMN"))
        if "cascade" in missing:
            message += ". The cascade is the id of the original post, and no column is known to name it"
            if not roles.candidates("id") and not guessing.known_reposts(roles):
                message += (
                    f"; if the whole file is one cascade, say so with {option('columns', {'cascade': ''})}"
                )
            elif roles.candidates("id") and "parent" in roles.at:
                advice = option("columns", dict.fromkeys(["cascade", "parent"], roles.title("parent")))
                message += f"; if {roles.title('parent')} names the reposted post, use {advice}"
        raise EventError(message)

    def _check_values(self) -> None:
        """Refuse a cascade or a user whose values are no ids, as when the header does not fit the rows."""
        roles = self.roles
        self.has_long_ids = all(re.fullmatch(r"(x?\d{10,})?", id_) for id_ in roles.of("id")) and any(
            roles.of("id")
        )
        for role in ("cascade", "user"):
            if role in roles.chosen or is_among(roles.name(role), role, f"{role}id" * (role == "cascade")):
                continue
            values = [] if role == "cascade" and self.groups_by_text else list(filter(None, roles.of(role)))
            is_like_ids = role == "cascade" and self.names_originals and self.has_long_ids
            odd = [
                value for value in values if _NO_ID.fullmatch(value) or (is_like_ids and _WORDS.search(value))
            ]
            if 2 * len(odd) > len(values):
                raise EventError(
                    f"{quoted(roles.name(role))} should hold the {role}'s id, but holds values like "
                    f"{quoted(odd[0])}; the header may not fit the rows. Correct it, or give the right "
                    f"column by its position, with {option('columns', {role: 'NUMBER'})}"
                )
        rows = {row for row in zip(*map(roles.of, names.REQUIRED), strict=True) if all(row)}
        count = len({cascade for cascade, _, _ in rows})
        if (
            len(rows) >= count + 3
            and len({row[:2] for row in rows}) == count > 1
            and "user" not in roles.settled
        ):
            roles.note(
                "users",
                f"{roles.title('user')} never changes within a cascade, so it may be the original's author; "
                f"name the reposter with {option('columns', {'user': 'COLUMN'})}",
            )

    def _cascade_is_text(self) -> bool:
        roles = self.roles
        if "cascade" in roles.chosen and any(map(x.RETWEET.match, roles.of("cascade"))):
            roles.at.setdefault("text", roles.at["cascade"])
        if "cascade" not in roles.at or roles.at["cascade"] != roles.at.get("text"):
            return False
        roles.settled.add("text")
        if any(re.search(r"[Ee]\+", id_) for id_ in roles.written("id")):  # so they have lost digits
            del roles.at["id"]
        return "cascade" not in roles.chosen or any(map(x.RETWEET.match, roles.of("cascade")))

    def _names_originals(self) -> bool:
        roles, name = self.roles, self.roles.name("cascade")
        if self.groups_by_text or (roles.layout and "cascade" in roles.stand_ins):
            return True
        if "cascade" not in roles.at or is_among(name, names.CASCADES, names.OWN_OR_CASCADE):
            return False
        is_sparse = "id" in roles.at and not all(roles.of("cascade"))
        is_known = is_among(name, names.ORIGINALS, names.REFERENCES, names.OWN_OR_ORIGINAL)
        return is_known or is_sparse or roles.at["cascade"] == roles.at.get("parent")

    def _ids_name_cascades(self) -> bool:
        """Tell whether a cascade is named by its original's id. Row numbers match cascades only by chance."""
        roles, ids, cascades = self.roles, self.roles.of("id"), self.roles.of("cascade")
        if not {"id", "cascade"} <= roles.at.keys():
            return False
        if "id" in roles.chosen or self.groups_by_text:
            return True
        if self.names_originals:
            return not (all(cascades) and counts_rows(ids))
        named = set(cascades)
        originals = [
            (id_, cascade) for id_, cascade in zip(ids, cascades, strict=True) if id_ and id_ in named
        ]
        if any(cascade not in ("", id_) for id_, cascade in originals):
            return False
        names_a_post = not is_among(roles.name("cascade"), "cascade cascadeid cid") or not counts_rows(ids)
        return any(not cascade for _, cascade in originals) or ("root" not in roles.at and names_a_post)

    def _parents_are_posts(self) -> bool | None:
        roles, at, ids = self.roles, self.roles.at, self.roles.of("id")
        if "parent" not in at:
            return False
        if is_among(roles.name("parent"), names.PARENT_POSTS) or at["parent"] == at.get("cascade"):
            return True
        cascades = [cascade or id_ for cascade, id_ in zip(roles.of("cascade"), ids, strict=True)]
        users = set(zip(cascades, roles.of("user"), strict=True))
        posts = {*zip(cascades, ids, strict=True), *zip(cascades, cascades, strict=True)}
        parents = [pair for pair in zip(cascades, roles.of("parent"), strict=True) if pair[1]]
        as_users, as_posts = (sum(pair in found for pair in parents) for found in (users, posts))
        if as_users or ("id" in at and as_posts):
            return "id" in at and as_posts > as_users
        if (stray := {parent for _, parent in parents}) and stray.isdisjoint(roles.of("user")):
            others = (other for other in range(len(roles.table.names)) if other != at["parent"])
            hits = {other: len(stray.intersection(roles.values(other))) for other in others}
            if any(hits.values()):
                roles.note(
                    "parents",
                    f"the parents in {roles.title('parent')!r} match column "
                    f"{roles.table.title(max(hits, key=hits.__getitem__))!r}, and no user; name the "
                    f"posts' own ids with {option('columns', {'id': 'COLUMN'})}, other parents with "
                    f"{option('columns', {'parent': 'COLUMN'})}, or none with "
                    f"{option('columns', {'parent': ''})}",
                )
        return (
            None
            if "id" in at and is_among(roles.name("parent"), "parent parentid") and not counts_rows(ids)
            else False
        )

    def _find_platform(self) -> Platform:
        """Return the platform. Ids count as those of tweets only if the time in them agrees with the rows."""
        roles = self.roles
        declared = roles.layout.platform if roles.layout else None
        if declared not in (None, x.X) or any(map(BLUESKY.author, roles.of("cascade")[:1000])):
            return declared if declared and declared is not x.X else _ANY_PLATFORM
        if not names.WEIBO.isdisjoint(map(names.plain_name, roles.table.names)):
            return weibo.WEIBO
        roles.clock.study(roles.of("time")[:_STUDIED_IDS])
        gaps = []
        for id_, time in zip(roles.of("id")[:_STUDIED_IDS], roles.of("time"), strict=False):
            with suppress(EventError, InputError):
                gaps += [abs(posted - roles.clock.seconds(time))] if (posted := x.tweet_time(id_)) else []
        posts = [*roles.of("cascade"), *(roles.of("id") if declared else ())]
        is_long = any(re.fullmatch(r"x?[0-9]{18,19}", post) for post in posts)
        is_likely = is_long and (declared or re.search("(?i)tweet|status", roles.name("cascade")))
        if 2 * sum(gap < _DAY for gap in gaps) > len(gaps) if gaps else is_likely:
            return x.X
        is_from_x = declared or any(map(x.RETWEET.match, roles.of("text")))
        return Platform(text=x.as_written, counts_original=True) if is_from_x else _ANY_PLATFORM

    def _check_rounding(self) -> tuple[bool, bool]:
        """Tell whether the ids of the originals have passed through a float: for certain, and possibly."""
        roles = self.roles
        long = {role: {id_ for id_ in roles.of(role) if _is_long(id_)} for role in ("cascade", "user", "id")}
        for role in ("cascade", "user"):
            if len(long[role]) > 1 and not any(id_[15:].strip("0") for id_ in long[role]):
                roles.note(
                    "rounded", f"{role} ids like {min(long[role])} look rounded to 15 digits; {REIMPORT}"
                )
        cascades, ids = long["cascade"], long["id"]
        is_possible = bool(cascades) and all(map(_survives_float, cascades))
        # A third of all true ids survive a float by chance, so a few such ids prove nothing alone.
        is_matched = not set(map(float, ids - cascades)).isdisjoint(map(float, cascades - ids))
        is_evident = is_matched or (len(cascades) >= 12 and not all(map(_survives_float, ids)))
        written = roles.written("cascade") + (roles.written("id") if cascades else [])
        is_written = any(
            _is_long(id_) and _survives_float(id_) for id_ in map(known_id, filter(is_float_id, written))
        )
        is_certain = (is_written and (is_possible or all(map(_survives_float, ids)))) or (
            is_possible and is_evident
        )
        return is_certain, is_certain or is_possible


def _is_long(id_: str) -> bool:
    return id_.isdecimal() and 16 <= len(id_) <= 20 and int(id_) > 2**53


def _survives_float(id_: str) -> bool:
    """Tell whether a float prints as this id: with all of its digits, or with zeros as JavaScript does."""
    shortest = repr(float(id_)).partition("e")[0].replace(".", "").rstrip("0")
    return int(float(id_)) == int(id_) or shortest == id_.rstrip("0")
