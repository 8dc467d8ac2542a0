"""What the row of a repost says of its original: in columns that describe it, and in its id."""

import re
from contextlib import suppress
from typing import get_args

from streamcut.errors import EventError, InputError
from streamcut.sources.options import Role
from streamcut.sources.platforms.x import tweet_time
from streamcut.sources.tables import names
from streamcut.sources.tables.columns import Columns

ROOT_ROLES: tuple[Role, ...] = tuple(role for role in get_args(Role) if role.startswith("root_"))
_STUDIED_IDS = 50
_DAY = 86_400  # allows for a wrong time zone


def find_descriptions(columns: Columns) -> None:
    # Beside a cascade called post_id, retweet_time and the like describe the row itself.
    own = ("retweet", "repost") if columns.name("cascade") in names.OWN_OR_CASCADE.split() else ()

    def candidates(role: Role) -> list[int]:
        return [at for at in columns.candidates(role) if not columns.plain[at].startswith(own)]

    if "root_user" not in columns.chosen:
        ids, handles = candidates("root_user"), candidates("root_name")
        if found := ids + handles if _has_user_ids(columns) else handles + ids:
            if _varies_within_cascades(columns, found[0]):
                title = columns.table.title(found[0])
                columns.note(
                    "root user",
                    f"{title} changes within a cascade, so it is not the original's author; "
                    f"if it is whom each row was reposted from, add --columns parent={title}",
                )
                return
            columns.take("root_user", found[:1])
    for role in ROOT_ROLES:
        if role not in columns.at and (places := candidates(role)):
            columns.take(role, places)


def has_tweet_ids(columns: Columns) -> bool:
    """Tell whether ids hold their time as a tweet's do. Other platforms' ids only look like them."""
    columns.clock.study(columns.of("time")[:_STUDIED_IDS])
    gaps = []
    for id_, time in zip(columns.of("id")[:_STUDIED_IDS], columns.of("time"), strict=False):
        with suppress(EventError, InputError):
            gaps += [abs(posted - columns.clock.seconds(time))] if (posted := tweet_time(id_)) else []
    if gaps:
        return 2 * sum(gap < _DAY for gap in gaps) > len(gaps)
    is_long = any(re.fullmatch(r"x?[0-9]{18,19}", cascade) for cascade in columns.of("cascade"))
    return is_long and bool(re.search("tweet|status", columns.name("cascade")))


def _has_user_ids(columns: Columns) -> bool:
    is_named_id = columns.name("user").endswith(("id", "idstr"))
    return is_named_id or all(re.fullmatch(r"x?\d*|did:.*", user) for user in columns.of("user"))


def _varies_within_cascades(columns: Columns, at: int) -> bool:
    """Tell whether many of a cascade's rows differ here. A few do where an account was renamed."""
    pairs = [pair for pair in zip(columns.of("cascade"), columns.values(at), strict=True) if all(pair)]
    usual = dict(pairs)
    return 10 * sum(usual[cascade] != value for cascade, value in pairs) > len(pairs) - len(usual)
