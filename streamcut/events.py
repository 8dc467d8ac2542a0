"""What goes into the engine, and the rules that a usable event meets."""

import json
import math
import numbers
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any

import msgspec

from streamcut.errors import EventError

MAX_ID_LENGTH = 512
MAX_LINE_BYTES = 1 << 20
MAX_SECONDS = 10**11  # the year 5138; larger numbers are milliseconds or finer
MAX_FOLLOWERS = 10**12
MAX_TEXT_LENGTH = 32_767  # what a spreadsheet's cell holds

Id = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_ID_LENGTH)]
Count = Annotated[int, msgspec.Meta(ge=0, le=MAX_FOLLOWERS)]
_Text = Annotated[str, msgspec.Meta(max_length=MAX_TEXT_LENGTH)]
_SURROGATE = re.compile("[\ud800-\udfff]")
_IN_RANGE = msgspec.Meta(gt=-MAX_SECONDS, lt=MAX_SECONDS)


class Event(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    """One user posting or reposting one message.

    Parameters
    ----------
    cascade, user
        The ids of the original post, and of the one who posts or reposts it.
    time
        In Unix seconds.
    parent
        The user whom this one reposted from, if that is known.
    root
        Whether this is the original post.
    followers
        The user's number of followers.
    name, text, url
        The user's handle, and a root's text and address. They are for pages and exports: the engine neither
        stores nor uses them.
    platform_reposts
        How many reposts the platform counts for the cascade.
    coverage
        The share of the cascade's reposts that the input holds, above 0 and at most 1. Readers work it out.

    Examples
    --------
    >>> Event("c1", "bob", 61, parent="ann").root
    False
    """

    cascade: Id
    user: Id
    time: Annotated[int, _IN_RANGE] | Annotated[float, _IN_RANGE]
    parent: Id | None = None
    root: bool = False
    followers: Count | None = None
    name: _Text | None = None
    text: _Text | None = None
    url: _Text | None = None
    platform_reposts: Count | None = None
    coverage: Annotated[float, msgspec.Meta(gt=0, le=1)] | None = None


_decode_plain = msgspec.json.Decoder(Event).decode
_decode_leniently = json.JSONDecoder(
    parse_int=lambda digits: int(digits) if len(digits) < 1000 else float(digits),
    parse_constant=lambda name: None if name == "NaN" else float(name),  # how Python writes a missing value
).decode


def decode_event(line: bytes) -> Event:
    """Read one JSON object: a line of a file, or a Kafka value.

    >>> event = decode_event(b'{"cascade": 7, "user": "cy", "time": "2013-05-09T05:48:02Z"}')
    >>> event.cascade, event.time
    ('7', 1368078482)
    """
    if len(line) > MAX_LINE_BYTES:
        raise EventError(f"longer than the limit of {MAX_LINE_BYTES} bytes")
    try:
        try:
            return _decode_plain(line)
        except (msgspec.DecodeError, UnicodeDecodeError):
            fields = decode_json(line)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise EventError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise EventError("nested too deeply") from None
    return to_event(fields)


def decode_json(line: bytes) -> Any:
    """Decode a JSON value, leaving broken text and huge numbers to whoever uses that part of it."""
    try:
        return msgspec.json.decode(line)
    except (msgspec.DecodeError, UnicodeDecodeError):
        with suppress(ValueError):
            return _decode_leniently(line.decode(errors="surrogateescape"))
        raise


def to_event(fields: Event | Mapping[str, Any]) -> Event:
    """Check an event, and bring its ids to text and its time to Unix seconds."""
    if isinstance(fields, Event):
        fields = msgspec.structs.asdict(fields)
    if type(fields) is dict:
        with suppress(msgspec.ValidationError, UnicodeError):  # most events are plain already
            event = msgspec.convert(fields, Event)
            is_bare = event.name is event.text is event.url is None
            if is_bare and (event.cascade + event.user + (event.parent or "")).isascii():
                return event
    elif not isinstance(fields, Mapping):
        raise EventError(f"expected an object with cascade, user and time, found {_shown(fields)}")
    fields = {
        name: _plain(value) for name in Event.__struct_fields__ if (value := fields.get(name)) is not None
    }
    parent, followers, root = fields.get("parent"), fields.get("followers"), fields.get("root")
    if root not in (None, True, False):
        raise EventError(f"root must be true or false, found {_shown(root)}")
    return Event(
        to_id(fields.get("cascade"), "cascade"),
        to_id(fields.get("user"), "user"),
        to_seconds(fields.get("time")),
        None if parent in (None, "") else to_id(parent, "parent"),
        bool(root),
        None if followers in (None, "") else to_followers(followers),
        to_text(fields.get("name")),
        to_text(fields.get("text")),
        to_text(fields.get("url")),
        _count_or_none(fields.get("platform_reposts")),
        _share_or_none(fields.get("coverage")),
    )


def _plain(value: Any) -> Any:
    """Turn the values of a data frame into Python's own. Its NaN, NaT and NA become None."""
    if type(value).__name__ == "datetime64":
        value = value.astype("datetime64[us]")
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        value = value.tolist()
    is_missing = type(value).__name__ in ("NAType", "NaTType") or (
        isinstance(value, float) and math.isnan(value)
    )
    return None if is_missing else value


def check_events(items: list[Any]) -> list[Event]:
    """Check a batch, naming the first bad event by its number."""
    events = []
    try:
        for item in items:
            events.append(to_event(item))
    except EventError as error:
        raise EventError(f"event {len(events) + 1} of the batch: {error}") from None
    return events


def to_id(value: object, field: str) -> str:
    """Return an id as text. An integer keeps every digit, while a large float has already lost some."""
    if value is None or value == "":
        raise EventError(f"{field} is missing")
    if isinstance(value, str):
        text = str(value)
    elif isinstance(value, numbers.Integral) and not isinstance(value, bool):
        text = str(int(value))
    elif field == "parent" and isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        text = str(int(value))  # pandas keeps a column of integers with gaps as floats
    else:
        raise EventError(f"{field} must be text or an integer, found {_shown(value)}")
    if len(text) > MAX_ID_LENGTH:
        raise EventError(f"{field} is longer than the limit of {MAX_ID_LENGTH} characters")
    if not text.isascii() and _SURROGATE.search(text):
        raise EventError(f"{field} is not valid Unicode")
    return text


def to_text(value: object) -> str | None:
    """Return a handle, a text or an address in a form that can be written, or None if it is no text."""
    if not isinstance(value, str):
        return None
    text = str.__str__(value)[:MAX_TEXT_LENGTH]
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)


def to_seconds(value: object) -> int | float:
    """Read Unix seconds, milli-, micro- or nanoseconds, ISO 8601 or a datetime (UTC unless it says).

    >>> to_seconds(1368078482500), to_seconds("2013-05-09 13:48:02+08:00")
    (1368078482.5, 1368078482)
    """
    if value is None or value == "":
        raise EventError("time is missing")
    moment: Any = _parse_time(value) if isinstance(value, str) else value
    if isinstance(moment, datetime):
        with suppress(ValueError):
            moment = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        units = [1]
    else:
        units = [1, 10**3, 10**6, 10**9]
    if not _is_number(moment):
        raise EventError(f"time must be Unix seconds or an ISO 8601 date, found {_shown(value)}")
    for unit in units:
        if abs(moment) < MAX_SECONDS * unit:
            seconds = float(moment / unit)
            return int(seconds) if seconds.is_integer() else seconds
    raise EventError(f"time is out of range: {_shown(value)}")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | numbers.Real) and not isinstance(value, bool)


def _parse_time(text: str) -> object:
    for parse in (int, float, datetime.fromisoformat):
        with suppress(ValueError):
            return parse(text.strip())
    return None


def to_followers(value: Any) -> int:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and 0 <= int(value) == float(value) <= MAX_FOLLOWERS:
            return int(value)
    raise EventError(f"followers must be a whole number from 0 up, found {_shown(value)}")


def _count_or_none(value: Any) -> int | None:
    if value is None:
        return None
    return int(value) if _is_number(value) and 0 <= value <= MAX_FOLLOWERS and value % 1 == 0 else None


def _share_or_none(value: Any) -> float | None:
    return float(value) if _is_number(value) and 0 < value <= 1 else None


def _shown(value: object) -> str:
    text = f"a {type(value).__name__}" if isinstance(value, list | dict) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
