"""Refusing a table that would be misread, and warning of one that may be, from its names and first rows."""

import re

from streamcut.errors import EventError, option
from streamcut.sources.tables import guessing, names
from streamcut.sources.tables.names import is_among
from streamcut.sources.tables.roles import Roles
from streamcut.sources.tally import quoted
from streamcut.sources.values.cells import REIMPORT, is_float_id, known_id

_NO_ID = re.compile(r"(?i)https?://\S+\.(jpe?g|png|gif|webp|mp4)\b.*|\d{4}-\d\d-\d\d([ T]\d\d:.*)?")
_WORDS = re.compile(r"(?i)[^\0-\x7f]|[a-z] [a-z]|^(true|false)$")


def check_found(roles: Roles, is_one_cascade: bool) -> None:
    """Ask for each role that is needed or was chosen, but has no column."""
    needed = list(names.REQUIRED)
    if is_one_cascade:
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
            message += f"; if the whole file is one cascade, say so with {option('columns', {'cascade': ''})}"
        elif roles.candidates("id") and "parent" in roles.at:
            advice = option("columns", dict.fromkeys(["cascade", "parent"], roles.title("parent")))
            message += f"; if {roles.title('parent')} names the reposted post, use {advice}"
    raise EventError(message)


def check_values(roles: Roles, groups_by_text: bool, needs_numbers: bool) -> None:
    """Refuse a cascade or a user whose values are no ids, as when the header does not fit the rows.

    With `needs_numbers`, the rows have numbers as their own ids, so an original's id cannot be words.
    """
    for role in ("cascade", "user"):
        if role in roles.chosen or is_among(roles.name(role), role, f"{role}id" * (role == "cascade")):
            continue
        values = [] if role == "cascade" and groups_by_text else list(filter(None, roles.of(role)))
        is_like_ids = role == "cascade" and needs_numbers
        odd = [value for value in values if _NO_ID.fullmatch(value) or (is_like_ids and _WORDS.search(value))]
        if 2 * len(odd) > len(values):
            raise EventError(
                f"{quoted(roles.name(role))} should hold the {role}'s id, but holds values like "
                f"{quoted(odd[0])}; the header may not fit the rows. Correct it, or give the right "
                f"column by its position, with {option('columns', {role: 'NUMBER'})}"
            )
    rows = {row for row in zip(*map(roles.of, names.REQUIRED), strict=True) if all(row)}
    count = len({cascade for cascade, _, _ in rows})
    if len(rows) >= count + 3 and len({row[:2] for row in rows}) == count > 1 and "user" not in roles.settled:
        roles.note(
            "users",
            f"{roles.title('user')} never changes within a cascade, so it may be the original's author; "
            f"name the reposter with {option('columns', {'user': 'COLUMN'})}",
        )


def check_rounding(roles: Roles) -> tuple[bool, bool]:
    """Tell whether the ids of the originals have passed through a float: for certain, and possibly."""
    long = {role: {id_ for id_ in roles.of(role) if _is_long(id_)} for role in ("cascade", "user", "id")}
    for role in ("cascade", "user"):
        if len(long[role]) > 1 and not any(id_[15:].strip("0") for id_ in long[role]):
            roles.note("rounded", f"{role} ids like {min(long[role])} look rounded to 15 digits; {REIMPORT}")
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
    if is_certain:
        roles.note(
            "floats",
            "the ids of posts have passed through floats, as in pandas, so their last digits may be wrong; "
            "each is matched to the post whose id gives the same float. To keep the digits, read the id "
            "columns as text",
        )
    return is_certain, is_certain or is_possible


def _is_long(id_: str) -> bool:
    return id_.isdecimal() and 16 <= len(id_) <= 20 and int(id_) > 2**53


def _survives_float(id_: str) -> bool:
    """Tell whether a float prints as this id: with all of its digits, or with zeros as JavaScript does."""
    shortest = repr(float(id_)).partition("e")[0].replace(".", "").rstrip("0")
    return int(float(id_)) == int(id_) or shortest == id_.rstrip("0")
