"""JSON Lines: events as streamcut writes them, or any other objects, as a table."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from streamcut.arrow import events_to_arrow
from streamcut.errors import EventError
from streamcut.events import MAX_LINE_BYTES, Event, to_event, to_id
from streamcut.sources.format import Found, LineFormat
from streamcut.sources.options import Options
from streamcut.sources.plumbing import json_text
from streamcut.sources.plumbing.text import Block, Text
from streamcut.sources.recognition import listening_began
from streamcut.sources.tables import objects
from streamcut.sources.tables.names import (
    CORE,
    REQUIRED,
    could_be,
    count_known,
    names_an_original,
    plain_name,
)
from streamcut.sources.tables.nested import unwrapped
from streamcut.sources.tally import Tally
from streamcut.sources.values.cells import read_followers, read_root
from streamcut.sources.values.times import Clock
from streamcut.support.arrays import Array

_STUDIED_LINES, _STUDIED_BYTES = 2000, 20_000
_BEFORE_SCANNER = 1 << 18  # bytes
_SCANNED_BYTES = MAX_LINE_BYTES - (1 << 17)  # at least; `_read_plain` can still take such a block whole
_RECORD_KEYS = {"source", "probability", "alternatives"}
_FAULTS = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_OPTIONAL = {
    "parent": lambda value: None if value in (None, "") else to_id(value, "parent"),
    "root": read_root,
    "followers": read_followers,
}


_decode_event = msgspec.json.Decoder(Event).decode
_decode_events = msgspec.json.Decoder(Event).decode_lines


def matches(line: bytes, options: Options) -> bool:
    names = list(objects.names_in(json_text.keys(line)))
    return count_known(names, options.columns) >= 2 and not _RECORD_KEYS.issubset(names)


def claims(text: Text) -> bool:
    """Know a table whose originals look like tweets, by the key that only its reposts have."""
    if b'"author_id"' not in text.head[:_STUDIED_BYTES]:
        return False
    return any(
        (names_an_original(found) or isinstance(found.get("referenced_tweets"), str))
        and not _RECORD_KEYS.issubset(found)
        for found in map(json_text.keys, text.first_lines(_STUDIED_LINES))
    )


def read(text: Text, options: Options) -> Iterator[Found]:
    first = list(map(json_text.keys, text.first_lines(_STUDIED_LINES)))
    names = list(dict.fromkeys(name for found in first for name in found))
    if not are_events(names, options):
        yield from objects.tables(text, options)
        return
    _note_unused(text, names)
    reader = EventReader(text.name, options, text.tally, first, text.drop)
    # The scanner needs numba, which is slow to import and large. So it is used only beside an engine.
    left = _BEFORE_SCANNER if "streamcut.engine.facade" in sys.modules else math.inf
    for block in text:
        yield _read_plain(block) or text.parse(block, reader.parse)
        if (left := left - len(block.data)) < 0 and not text.is_stream:
            yield from _scanned(text, reader)


def _scanned(text: Text, reader: "EventReader") -> Iterator[Found]:
    """Read the rest of a file with the compiled scanner, which leaves the doubtful lines to `reader`."""
    from streamcut.sources.formats.plain_events import Scanner

    scanner = Scanner()
    for block in text.blocks(_SCANNED_BYTES):
        if block.data.endswith(b"\n") and _is_utf8(block.data):
            plain, is_plain, starts = scanner.scan(block.data, block.newlines)
            if 2 * len(plain) > block.newlines:
                others = {}
                for line in np.flatnonzero(~is_plain).tolist():
                    alone = Block(block.first_line + line, 1, block.data[starts[line] : starts[line + 1]])
                    for event in text.parse(alone, reader.parse):
                        others[line] = event
                yield _in_line_order(plain, is_plain, others)
                continue
        yield _read_plain(block) or text.parse(block, reader.parse)


def _in_line_order(plain: pa.RecordBatch, is_plain: Array, others: dict[int, Event]) -> pa.RecordBatch:
    if not others:
        return plain
    lines = np.concatenate([np.flatnonzero(is_plain), list(others)])
    events = pa.concat_batches([plain, events_to_arrow(list(others.values()))])
    return events.take(np.argsort(lines, kind="stable"))


def _is_utf8(data: bytes) -> bool:
    with suppress(UnicodeDecodeError):
        return data.isascii() or bool(data.decode())
    return False


def are_events(names: list[str], options: Options) -> bool:
    """Tell whether objects with these keys are events. Other objects are read as a table."""
    respelled = any(name not in CORE and plain_name(name) in CORE for name in names)
    return not names or (set(REQUIRED) <= set(names) and not respelled and not options.columns)


class EventReader:
    """Reads events one at a time, in any form. `drop` is called for each bad optional value."""

    def __init__(
        self,
        name: str,
        options: Options,
        tally: Tally,
        first: Iterable[Mapping[str, Any]],
        drop: Callable[[EventError], None],
    ) -> None:
        self._drop = drop
        self._clock = Clock(name, options, tally)
        self._clock.study(time for found in first if isinstance(time := found.get("time"), str))

    def parse(self, line: bytes) -> list[Event]:
        with suppress(*_FAULTS):
            return [_decode_event(line)]
        return [self.event(json_text.parse(line))]

    def event(self, found: Any) -> Event:
        if not isinstance(found, Mapping):
            return to_event(found)
        fields = {key: unwrapped(value) for key, value in found.items()}
        if isinstance(time := fields.get("time"), str):
            fields["time"] = self._clock.seconds(time)
        faults = []
        for key, read_value in _OPTIONAL.items():
            try:
                fields[key] = read_value(fields.get(key))
            except EventError as error:
                faults.append(error)
                del fields[key]
        event = to_event(fields)
        for fault in faults:
            self._drop(fault)
        return event


def _note_unused(text: Text, names: list[str]) -> None:
    if _RECORD_KEYS.issubset(names):
        text.tally.note("records", f"{text.name} holds records, so its inferred parents are read as observed")
    for role in CORE:
        if role not in names and (key := next((name for name in names if could_be(name, role)), None)):
            message = f"the key {key!r} is ignored; use it with --columns {role}={key}"
            text.tally.note(f"unused {role}", f"{text.name}: {message}")


def _read_plain(block: Block) -> list[Event] | None:
    """Decode a block in one call, if each line is exactly one event whose values need no conversion."""
    if len(block.data) > MAX_LINE_BYTES:
        return None
    try:
        events = _decode_events(block.data)
    except _FAULTS:
        return None
    # The decoder takes any white space between objects. "}\n{" cannot occur inside one.
    joints = block.data.count(b"}\r\n{" if block.data.endswith(b"\r\n") else b"}\n{")
    return events if len(events) == block.newlines == joints + 1 else None


def began(text: Text) -> float | None:
    events = []
    for line in text.first_lines(_STUDIED_LINES):
        with suppress(*_FAULTS):
            events.append(_decode_event(line))
    return listening_began(events)


FORMAT = LineFormat(matches, read, is_json=True, has_long_lines=True, claims=claims, began=began)
