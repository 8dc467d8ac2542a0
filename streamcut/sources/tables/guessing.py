"""Finding the roles that neither the user nor a layout gave, by the columns' names and first values."""

import re
from collections import defaultdict
from contextlib import suppress
from enum import IntEnum
from functools import lru_cache
from itertools import compress

from streamcut.errors import EventError, InputError, option
from streamcut.sources.options import Role
from streamcut.sources.platforms.x import RETWEET
from streamcut.sources.tables import names
from streamcut.sources.tables.names import is_among
from streamcut.sources.tables.roles import Roles
from streamcut.sources.tally import quoted
from streamcut.sources.values.cells import NULLS, read_flag

LEAST_UNSHARED = 4  # fewer rows than this, each with a value of its own, prove nothing
ROOT_ROLES = tuple(role for role in names.NAMES if role.startswith("root_"))


class Kind(IntEnum):
    UNKNOWN = 0
    REPOST = 1
    ORIGINAL = 2
    OTHER = 3


@lru_cache(maxsize=1024)
def kind_of(cell: str) -> Kind:
    """Read a type, or a flag such as is_retweet.

    >>> [kind_of(cell).name for cell in ["Retweet", "TRUE", "no", "quote", "NA", "rumor"]]
    ['REPOST', 'REPOST', 'ORIGINAL', 'OTHER', 'UNKNOWN', 'UNKNOWN']
    """
    if not cell or cell in NULLS:
        return Kind.UNKNOWN
    if read_flag(cell) is True or is_among(cell, names.REPOST_TYPES):
        return Kind.REPOST
    if read_flag(cell) is False or is_among(cell, names.ORIGINAL_TYPES):
        return Kind.ORIGINAL
    return Kind.OTHER if is_among(cell, names.OTHER_TYPES) else Kind.UNKNOWN


def no_original_error(why: str) -> str:
    return (
        f"no column names the original post: {why}. Export the data again with the id of the reposted "
        f"post, or give the platform's raw JSON. If a column does hold that id, name it with "
        f"{option('columns', {'cascade': 'COLUMN'})}"
    )


def own_id_error(column: str) -> str:
    return no_original_error(
        f"{quoted(column)} is each row's own id, so every repost would be a cascade of its own"
    )


def find_type(roles: Roles) -> None:
    """Take a column whose values are types. Of several, take the first that shows a repost."""
    if not (typed := [at for at in roles.candidates("type") if _holds_types(roles, at)]):
        return
    at = min(typed, key=lambda at: Kind.REPOST not in map(kind_of, roles.values(at)))
    if "cascade" in roles.chosen or None in map(roles.find, names.REQUIRED):
        roles.at["type"] = at
    elif Kind.OTHER in map(kind_of, roles.values(at)):  # a table of events is read as it stands
        advice = option("columns", {"type": roles.table.title(at)})
        roles.note("type", f"every row is read as an event; to keep to reposts, add {advice}")


def drop_idle_type(roles: Roles) -> None:
    """Ignore a type column that calls every row of a cascade a post, since it cannot tell reposts apart."""
    kinds = list(map(kind_of, roles.of("type")))
    if "type" in roles.settled or is_among(roles.name("type"), names.REPOST_FLAGS) or Kind.REPOST in kinds:
        return
    rows = zip(roles.of("cascade"), roles.of("user"), kinds, strict=True)
    posts = {(cascade, user) for cascade, user, kind in rows if cascade and kind is Kind.ORIGINAL}
    if len(dict(posts)) < len(posts):
        del roles.at["type"]


def known_reposts(roles: Roles) -> list[bool] | None:
    """Tell which of the first rows are reposts, if their type or their text shows any."""
    marked = [kind_of(value) is Kind.REPOST for value in roles.of("type")]
    marked = marked if any(marked) else [bool(RETWEET.match(text)) for text in roles.likely("text")]
    return marked if any(marked) else None


def find_cascade(roles: Roles) -> bool:
    """Take the column that names the original. Return whether later rows may yet show it to be an own id."""
    reposts = known_reposts(roles)
    if "cascade" in roles.at:
        at, is_checked = (
            roles.at["cascade"],
            "cascade" in roles.chosen and sum(reposts or ()) >= LEAST_UNSHARED,
        )
        if is_checked and not RETWEET.search("".join(roles.values(at))) and _is_own(roles, at, reposts):
            roles.note("own", f"{roles.title('cascade')} looks like each row's own id, not the original's")
        return False
    if roles.layout and roles.layout.refusal and "cascade" not in roles.chosen:
        raise EventError(no_original_error(f"in an export of {roles.layout.tool}, {roles.layout.refusal}"))
    tiers, titles = list(roles.tiers("cascade")), roles.table.names
    if sure := [
        tier for tier in tiers if not is_among(titles[tier[0]], names.OWN_OR_ORIGINAL, names.OWN_OR_CASCADE)
    ]:
        roles.take(
            "cascade", next((tier for tier in sure if any(map(any, map(roles.values, tier)))), sure[0])
        )
        if is_among(roles.name("cascade"), "cascade") or not _repeats_an_id(
            roles, roles.at["cascade"], reposts
        ):
            return False
        own, is_doubtful = roles.at.pop("cascade"), False
    else:
        places = [at for tier in tiers for at in tier]
        is_doubtful = bool(places) and _weigh(roles, places, reposts)
        if "cascade" in roles.at or "cascade" in roles.chosen:
            return is_doubtful
        own = places[-1] if places else -1
    if any(map(RETWEET.match, roles.likely("text"))):
        roles.guess("text")
        roles.at["cascade"] = roles.at["text"]
    elif own >= 0:
        raise EventError(own_id_error(titles[own]))
    return False


def find_time(roles: Roles) -> None:
    """Take the best named column that holds times. If none does, each row will say what is wrong."""
    tiers = list(roles.tiers("time"))
    fitting = (tier for tier in tiers if any(_holds_times(roles, at) for at in tier))
    roles.take("time", next(fitting, tiers[0] if tiers else []))


def find_id(roles: Roles) -> None:
    """Of the columns that could be the row's own id, take the one that other columns point to."""
    named = {*roles.of("cascade"), *roles.of("parent")} - {""}

    def repeats_the_cascade(at: int) -> bool:
        rows = {
            row
            for row in zip(roles.of("cascade"), roles.values(at), roles.of("user"), strict=True)
            if all(row)
        }
        return len({row[0] for row in rows}) == len({row[:2] for row in rows}) < len(rows)

    if own := [at for at in roles.candidates("id") if not repeats_the_cascade(at)]:
        roles.at["id"] = max(
            own, key=lambda at: (not counts_rows(roles.values(at)), len(named & {*roles.values(at)}))
        )


def find_descriptions(roles: Roles) -> None:
    """Take the columns in which the row of a repost describes its original."""
    # Beside a cascade called post_id, retweet_time and the like describe the row itself.
    own = ("retweet", "repost") if is_among(roles.name("cascade"), names.OWN_OR_CASCADE) else ()

    def candidates(role: Role) -> list[int]:
        return [
            at for at in roles.candidates(role) if not names.plain_name(roles.table.names[at]).startswith(own)
        ]

    if "root_user" not in roles.settled:
        ids, handles = candidates("root_user"), candidates("root_name")
        if roles.layout and "root_name" in roles.at.keys() - roles.chosen.keys():
            handles = [roles.at["root_name"]]
        has_ids = names.plain_name(roles.name("user")).endswith(("id", "idstr"))
        has_ids = has_ids or all(re.fullmatch(r"x?\d*|did:.*", user) for user in roles.of("user"))
        best = (ids + handles if has_ids else handles + ids)[:1]
        if best and _varies_within_cascades(roles, best[0]):
            title = roles.table.title(best[0])
            roles.note(
                "root user",
                f"{title} changes within a cascade, so it is not the original's author; "
                f"if it is whom each row was reposted from, add {option('columns', {'parent': title})}",
            )
            return
        roles.take("root_user", best)
    for role in ROOT_ROLES:
        if role not in roles.at:
            roles.take(role, candidates(role))


def counts_rows(values: list[str]) -> bool:
    """Tell whether values are row numbers: small, and all but consecutive."""
    numbers = [int(value) for value in values if value.isdecimal() and len(value) < 9]
    return bool(numbers) and len(numbers) == len(values) and max(numbers) <= 2 * len(numbers)


def _holds_types(roles: Roles, at: int) -> bool:
    name, values = roles.table.names[at], list(filter(None, roles.values(at)))
    words = [kind_of(value) for value in values if not isinstance(read_flag(value), bool)]
    if is_among(name, names.REPOST_FLAGS):  # a column called retweet may as well hold a count
        return not words or (names.plain_name(name).startswith("is") and 2 * len(words) < len(values))
    is_mostly_known = 2 * (len(words) - words.count(Kind.UNKNOWN)) > len(values)
    return Kind.REPOST in words or is_mostly_known or is_among(name, names.TWEET_TYPES)


def _holds_times(roles: Roles, at: int) -> bool:
    for cell in roles.cells(at)[:100]:
        with suppress(EventError):
            with suppress(InputError):  # it is a date, though an ambiguous one
                re.match(r"\d\d?:\d\d", cell) or roles.clock.seconds(cell)
            return True
    return False


def _weigh(roles: Roles, places: list[int], reposts: list[bool] | None) -> bool:
    """Choose among columns that tools use both for the original and for the row's own id."""
    first = places[0]
    if is_among(roles.table.names[first], names.OWN_OR_ORIGINAL):
        filled = list(map(bool, roles.values(first)))
        shared = [at for at in places if not _is_own(roles, at, filled)]
        if shared and first not in shared:
            places = shared
        elif shared or not all(filled) or set(roles.candidates("id")) - {first}:
            roles.at["cascade"] = first
            return False
    shared = [at for at in places if not _is_own(roles, at, reposts)]
    if shared or not reposts:
        is_hash = shared and is_among(roles.table.names[shared[0]], "cid")
        roles.take("cascade", shared[:1] if is_hash else shared or places[:1])
    return not shared


def _is_own(roles: Roles, at: int, reposts: list[bool] | None) -> bool:
    """Tell whether no repost shares its value with another post. One post may be listed twice."""
    has_flag = is_among(roles.name("type"), names.REPOST_FLAGS)
    is_conversation = is_among(roles.table.names[at], "threadid") and has_flag and roles.candidates("id")
    is_cut = any("E+" in value for value in roles.values(at))  # by a spreadsheet, so posts share it by chance
    if is_cut and any(map(RETWEET.match, roles.likely("text"))):
        return True
    if is_conversation or _repeats_an_id(roles, at, reposts):
        return True
    values, posts = roles.values(at), defaultdict(set)
    for value, *post in zip(values, roles.likely("time"), roles.likely("user"), strict=True):
        posts[value].add(tuple(post))
    return not any(value and len(posts[value]) > 1 for value in compress(values, reposts or values))


def _repeats_an_id(roles: Roles, at: int, reposts: list[bool] | None) -> bool:
    """Tell whether most reposts have a value of their own here, which is also their id."""
    for other in set(roles.candidates("id")) - {at} if reposts else ():
        pairs = list(compress(zip(roles.values(at), roles.values(other), strict=True), reposts or ()))
        if 2 * len({value for value, id_ in pairs if value and value == id_}) > len(pairs):
            return True
    return False


def _varies_within_cascades(roles: Roles, at: int) -> bool:
    """Tell whether many of a cascade's rows differ here. A few do where an account was renamed."""
    pairs = [pair for pair in zip(roles.of("cascade"), roles.values(at), strict=True) if all(pair)]
    usual = dict(pairs)
    return 10 * sum(usual[cascade] != value for cascade, value in pairs) > len(pairs) - len(usual)
