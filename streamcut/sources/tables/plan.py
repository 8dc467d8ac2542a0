"""Deciding how a table is read, from its names and its first rows."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import get_args

from streamcut.errors import EventError, InputError, option
from streamcut.sources.options import Options, Role
from streamcut.sources.platforms import Platform, mastodon, weibo, x
from streamcut.sources.platforms.bluesky import BLUESKY
from streamcut.sources.tables import checks, guessing, names
from streamcut.sources.tables.guessing import counts_rows
from streamcut.sources.tables.names import is_among
from streamcut.sources.tables.roles import Roles
from streamcut.sources.tables.table import Table
from streamcut.sources.tally import Tally

_STUDIED_IDS = 50
_DAY = 86_400  # allows for a wrong time zone
_TIME_OF_DAY = re.compile(r"\d\d?:").match
_ANY_PLATFORM = replace(BLUESKY, text=mastodon.as_written)  # both recognise their own values


class Plan:
    """Which column plays which role, and what follows from that.

    Raises `EventError`, with advice, for a table that cannot be read.
    """

    def __init__(self, table: Table, options: Options, tally: Tally) -> None:
        self.roles = roles = Roles(table, options, tally)
        self._find_main_roles()
        self._find_links()
        self._find_details()
        self._judge_values()
        self.description = self._describe(options)
        table.roles.update(roles.at)
        self._join_date_and_time()
        if self.groups_by_text:
            self._group_by_text()

    @property
    def wanted(self) -> list[int]:
        """Return the columns of the file that must be parsed."""
        roles = self.roles
        return sorted(roles.table.stored(chain(roles.at.values(), *roles.stand_ins.values())))

    @property
    def has_other_posts(self) -> bool:
        """Tell whether a row may be something else than an event, such as a reply."""
        return self.names_originals or self.ids_name_cascades or "type" in self.roles.at

    @property
    def describes_originals(self) -> bool:
        """Tell whether the row of a repost may name the original's author, if only in the original's id."""
        at = self.roles.at
        return any(role in at for role in guessing.ROOT_ROLES) or (self.names_originals and "root" not in at)

    @property
    def needs_join(self) -> bool:
        has_links = self.quotes_chains or self.parents_are_posts is not False
        return has_links or self.has_other_posts or self.describes_originals

    @property
    def counts_original(self) -> bool:
        """Tell whether the count on a repost's row is the original's, as on X, or its own, as on Weibo."""
        name, known = names.plain_name(self.roles.name("platform_reposts")), self.platform.counts_original
        is_likely = "retweet" in name or "platform_reposts" in self.roles.chosen
        return name == "platformreposts" or (is_likely if known is None else known)

    def _find_main_roles(self) -> None:
        roles = self.roles
        guessing.find_type(roles)
        self.is_doubtful = guessing.find_cascade(roles)  # the cascade may yet prove to be each row's own id
        self.is_one_cascade = "cascade" not in roles.at and self._holds_one_cascade()
        roles.guess("user")
        guessing.find_time(roles)
        roles.fall_back("time")
        roles.guess("parent", "root", "followers")
        checks.check_found(roles, self.is_one_cascade)
        # Where quotes or likes name an original too, only the type makes a row a repost.
        names_any_post = is_among(roles.name("cascade"), names.REFERENCES)
        self.needs_type = names_any_post and "type" in roles.at
        if not names_any_post:
            guessing.drop_idle_type(roles)
        elif not self.needs_type:
            roles.note(
                "untyped", f"{roles.title('cascade')} may name quoted or liked posts too; no type tells"
            )

    def _find_links(self) -> None:
        guessing.find_id(self.roles)
        self.groups_by_text = self._cascade_is_text()
        self.names_originals = self._names_originals()
        self.ids_name_cascades = self._ids_name_cascades()
        self.parents_are_posts = self._parents_are_posts()

    def _find_details(self) -> None:
        roles = self.roles
        roles.guess("name", "text", "url", "platform_reposts")
        if None not in map(roles.find, names.REQUIRED):  # a table of events
            roles.guess("coverage")
        if self.names_originals or not (self.is_one_cascade or "root" in roles.at):
            guessing.find_descriptions(roles)
        roles.fall_back("root_user")

    def _judge_values(self) -> None:
        roles, ids = self.roles, self.roles.of("id")
        self.has_long_ids = any(ids) and all(re.fullmatch(r"(x?\d{10,})?", id_) for id_ in ids)
        checks.check_values(roles, self.groups_by_text, self.names_originals and self.has_long_ids)
        self.has_rounded_ids, self.may_have_rounded_ids = checks.check_rounding(roles)
        self.platform = self._find_platform()
        has_chains = self.platform is weibo.WEIBO or any(map(weibo.quoted_parent, roles.of("text")))
        self.quotes_chains = has_chains and "text" in roles.at and "parent" not in {*roles.at, *roles.chosen}
        if not self.ids_name_cascades and self.parents_are_posts is False:
            roles.at.pop("id", None)  # nothing points to it

    def _describe(self, options: Options) -> str:
        """Say how the table is read, with its roles as the option `columns` takes them."""
        roles, is_weibo = self.roles, self.platform is weibo.WEIBO
        kind = "one cascade" if self.is_one_cascade else "a Weibo table" if is_weibo else "a table"
        tool = f" from {roles.layout.tool}" if roles.layout else ""
        columns = ",".join(f"{role}={roles.title(role)}" for role in get_args(Role) if role in roles.at)
        return f"{kind}{tool} with {columns}" + ", in Beijing time" * (is_weibo and not options.timezone)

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

    def _cascade_is_text(self) -> bool:
        """Tell whether the cascade must be found from the `RT @name:` in a text."""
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
        """Tell whether only reposts have a cascade. Otherwise the original's row has it too."""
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
        """Tell whether parents are posts or users. None leaves it to the whole input."""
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

    def _join_date_and_time(self) -> None:
        at, date = self.roles.at, self.roles.find("date")
        if date is not None and date not in at.values() and any(map(_TIME_OF_DAY, self.roles.of("time"))):
            at["time"] = self.roles.table.derive(self.roles.name("time"), _dated, date, at["time"])

    def _group_by_text(self) -> None:
        at, text = self.roles.at, self.roles.at["text"]
        at["cascade"] = self.roles.table.derive("", x.key_of_retweeted, text)
        if "root_user" not in at:
            users = "".join(self.roles.of("user"))  # some tools write all handles in lower case
            handle = partial(_retweeted_handle, users.islower() and not users.isdecimal())
            at["root_user"] = self.roles.table.derive("", handle, text)
        self.roles.note(
            "by text",
            "no column names the original post, so retweets are grouped by the author and the start of "
            "the text after 'RT @name:'. Two posts of one author that start with the same words become one "
            "cascade",
        )


def _dated(date: str, time: str) -> str:
    """Join a time of day to its date, which a workbook gives as midnight."""
    return f"{re.sub('[T ]00:00:00[.0]*$', '', date)} {time}" if _TIME_OF_DAY(time) else time


def _retweeted_handle(in_lower_case: bool, text: str) -> str:
    return x.retweeted_handle(text).lower() if in_lower_case else x.retweeted_handle(text)
