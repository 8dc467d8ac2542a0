"""Errors that a user can act on. Each message names the place and the cause."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_flags: Mapping[str, str] | None = None  # of the command that is running, if any


class StreamcutError(Exception):
    """The work could not be finished. The command line exits with 1."""


class InputError(StreamcutError, ValueError):
    """A setting or a file cannot be used at all. The command line exits with 2.

    >>> from streamcut import Engine
    >>> Engine(window=1)
    Traceback (most recent call last):
    streamcut.errors.InputError: bad setting: Expected `int` >= 2 - at `window`
    """


class EventError(StreamcutError, ValueError):
    """One event is unusable; the stream around it may be fine.

    >>> from streamcut import Engine
    >>> Engine().push({"cascade": "c1", "user": "bob"})
    Traceback (most recent call last):
    streamcut.errors.EventError: time is missing
    """


def option(name: str, value: str | float | Mapping[str, str] | None = None) -> str:
    """Spell an option for an error or a warning: as a flag in a command, and as a keyword in Python.

    Call it when the message is made, not when a module is imported.

    >>> print(option("date_order"), option("columns", {"user": "COLUMN"}))
    date_order= columns={"user": "COLUMN"}
    >>> with spelled_as_flags({}):
    ...     print(option("date_order"), option("columns", {"user": "COLUMN"}))
    --date-order --columns user=COLUMN
    """
    if _flags is None:
        return f"{name}={'' if value is None else json.dumps(value, ensure_ascii=False)}"
    flag = _flags.get(name, f"--{name.removesuffix('_mb').replace('_', '-')}")
    if isinstance(value, Mapping):
        value = ",".join(f"{key}={one}" for key, one in value.items())
    return flag if value is None else f"{flag} {value}"


@contextmanager
def spelled_as_flags(flags: Mapping[str, str]) -> Iterator[None]:
    """Make `option` give flags, in every thread. `flags` holds those that differ from their option's name."""
    global _flags
    before, _flags = _flags, flags
    try:
        yield
    finally:
        _flags = before
