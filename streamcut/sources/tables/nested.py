"""Typed and nested values as the cells of a table, and cells that hold whole objects."""

import ast
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, time, timedelta
from functools import lru_cache, partial
from typing import Any

from streamcut.errors import EventError
from streamcut.sources.options import Role
from streamcut.sources.tables.names import is_among, is_wanted, plain_name
from streamcut.sources.tables.table import Table

_MAX_DEPTH = 5
_MONGO = ("$numberLong", "$numberInt", "$numberDouble", "$date", "$oid")
_REFERENCES = "referencedtweets referencedposts"
_MAY_HOLD_OBJECTS = (
    f"user author account retweetedstatus reblog publicmetrics {_REFERENCES} entities entitiesmentions post "
    "reason record subject object cc peerid toid fromid fwdfrom"
)
_STARTS = ("{'", '{"', "[{", "[<", "['", '["')
_TWEEPY_REFERENCE = re.compile(r"<Referenced\w+ id=(\d+) type='?(\w+)")
_PRINTED_TIME = re.compile(
    r"datetime\.datetime\((\d+(?:, \d+){2,6}), tzinfo=(?:datetime\.timezone\.utc|tzutc\(\))\)"
)


def as_cell(value: Any) -> str:
    """Write a value as a CSV file would hold it.

    >>> [as_cell(value) for value in (None, float("nan"), True, 12, 1.5, [], date(2021, 3, 1))]
    ['', '', 'true', '12', '1.5', '', '2021-03-01']
    """
    if type(value) is str:
        return value
    if hasattr(value, "tolist"):  # from numpy, whose own date would become a count of nanoseconds
        value = str(value) if value.dtype.kind == "M" else value.tolist()
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, skipkeys=True, default=str) if value else ""
    if value is None or type(value).__name__ == "NAType" or value != value or value == "NaT":
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float) and 0 < abs(value) < 1e-4:
        return f"{value:.20f}"
    if isinstance(value, date | time):
        return value.isoformat()
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else str(value)


def unwrapped(value: Any) -> Any:
    """Take a value out of the wrapper that a MongoDB export puts around it.

    >>> unwrapped({"$date": {"$numberLong": "1614592800000"}})
    '1614592800000'
    """
    while type(value) is dict and len(value) == 1 and (key := next(iter(value))) in _MONGO:
        value = value[key]
    return value


def flattened(found: Mapping[str, Any], prefix: str = "", depth: int = 1) -> dict[str, Any]:
    """Name nested values by their paths.

    A tweet's references are named by their type, as twarc does. Of mentions and of cc, the first one is kept.

    >>> flattened({"user": {"id": 5}, "referenced_tweets": [{"type": "retweeted", "id": 7}]})
    {'user.id': 5, 'referenced_tweets.retweeted.type': 'retweeted', 'referenced_tweets.retweeted.id': 7}
    """
    flat = {}
    for key, value in found.items():
        if type(value) is list and value:
            if (name := plain_name(str(key))) in _REFERENCES.split():
                entries = (entry for entry in value if type(entry) is dict)
                value = {str(one.get("type") or one.get("TYPE") or one.get("Type")): one for one in entries}
            elif name in ("mentions", "entitiesmentions", "cc"):
                value = value[0]
        if type(value) is dict and type(value := unwrapped(value)) is dict:
            if depth < _MAX_DEPTH:
                flat.update(flattened(value, f"{prefix}{key}.", depth + 1))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def is_folded(cells: list[str]) -> bool:
    """Tell whether a column holds whole objects, as a data frame of raw tweets does."""
    return next((cell for cell in cells if len(cell) > 4 or cell.isdecimal()), "").startswith(
        (*_STARTS, "list(")
    )


def unfold(table: Table, cells: Callable[[int], list[str]], chosen: Mapping[Role, str]) -> None:
    """Add a column for each value inside such objects that could play a role, named by its path."""
    taken = set(map(plain_name, table.names))
    for at, name in enumerate(table.names):
        if not is_among(name, _MAY_HOLD_OBJECTS):
            continue
        values = lru_cache(maxsize=1 << 14)(
            partial(_values, name, chosen)
        )  # a cell is asked for several paths
        paths = dict.fromkeys([f"{name}.retweeted.id"] * is_among(name, _REFERENCES))
        for cell in cells(at):
            with suppress(EventError):
                paths.update(dict.fromkeys(values(cell) if cell.startswith(_STARTS) else ()))
        for path in paths:
            if plain_name(path) not in taken or path == name:
                table.derive(f"{path}.0" if path == name else path, partial(_value, values, path), at)


def _value(values: Callable[[str], dict[str, str]], path: str, cell: str) -> str:
    return values(cell).get(path, "") if cell.startswith(_STARTS) else ""


def _values(name: str, chosen: Mapping[Role, str], cell: str) -> dict[str, str]:
    flat = flattened({name: _parse(cell)})
    return {path: as_cell(value) for path, value in flat.items() if is_wanted(path, chosen)}


def _parse(cell: str) -> Any:
    """Read JSON, or an object as Python prints it. Nothing in the cell is run."""
    if cell.endswith("]") and (references := _TWEEPY_REFERENCE.findall(cell)):
        return [{"id": id_, "type": kind} for id_, kind in references]
    for parse in (json.loads, lambda cell: ast.literal_eval(_PRINTED_TIME.sub(_as_iso, cell))):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return parse(cell)
    raise EventError("a cell holds an object that is damaged or cut short")


def _as_iso(printed: re.Match[str]) -> str:
    return "'{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}Z'".format(*map(int, printed[1].split(",")), 0, 0, 0, 0)
