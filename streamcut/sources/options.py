"""The options for reading: what a user can state when a file does not make it clear."""

import codecs
import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any, Literal

import msgspec

from streamcut.errors import InputError

Role = Literal[
    "cascade", "user", "time", "parent", "root", "followers", "id", "type", "name", "text", "url",
    "platform_reposts", "root_user", "root_time", "root_followers", "root_name", "root_text", "root_url",
    "root_reposts", "coverage",
]  # fmt: skip
DateOrder = Literal["dmy", "mdy", "ymd"]
UidOrder = Literal["reposter-first", "reposter-last"]


class Options(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The keyword arguments of `read_events`; docs/formats.md describes each."""

    format: str | None = None
    columns: dict[Role, str] = {}
    timezone: str | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    uid_order: UidOrder = "reposter-first"

    @classmethod
    def checked(cls, **values: Any) -> "Options":
        """Build options from a caller's values, refusing any that is wrong before a file is opened."""
        try:
            options = msgspec.convert(values, cls)
        except msgspec.ValidationError as error:
            raise InputError(f"bad reading option: {str(error).replace('$.', '')}") from None
        if options.timezone:
            find_zone(options.timezone)
        if options.encoding:
            check_encoding(options.encoding)
        return options


def find_zone(name: str) -> tzinfo:
    """Look up a time zone by its name or its offset.

    >>> find_zone("UTC+8") == find_zone("+08:00")
    True
    """
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", name, re.IGNORECASE):
        sign, hours, minutes = offset.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}: give one like Asia/Shanghai or +08:00") from None


def check_encoding(name: str) -> None:
    try:
        "\n".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}: give one like utf-8, gb18030 or cp1252") from None
