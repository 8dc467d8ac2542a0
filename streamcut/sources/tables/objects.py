"""JSON objects as a table: a row each, with a column for every path to a value."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from streamcut.errors import EventError
from streamcut.sources.options import Options
from streamcut.sources.plumbing import json_text
from streamcut.sources.plumbing.rows import Row
from streamcut.sources.plumbing.text import MAX_HELD_BYTES, Text
from streamcut.sources.tables.names import is_wanted, names_an_original
from streamcut.sources.tables.nested import as_cell, flattened
from streamcut.sources.tables.table import STUDIED_ROWS, Rows, Table, as_batch
from streamcut.sources.tally import Tally

# The keys under which an API's answer lists its posts.
LISTS = ("data", "results", "statuses", "retweets", "tweets", "feed", "posts", "reposts", "items", "weibo")
_BATCH_OBJECTS = 4096
_SHOWN_NAMES = 20  # of those that play no role, for messages
_HINT = re.compile(
    rb"(?i)retweet|repost|reblog|root|origin|subject|reason|shared|cascade|rt_|\\u6e90|\xe6\xba\x90"
)

Flat = dict[str, Any]
Entry = tuple[int, bytes, Flat]  # with the number and the text of its line


def entries(found: dict[str, Any]) -> list[Any]:
    """Return the posts that a page lists, or else the object itself."""
    for key in found.keys() & {"orderedItems", "messages"}:  # the archives of Mastodon and Telegram
        first = found[key][0] if type(found[key]) is list and found[key] else None
        if type(first) is dict and (key == "orderedItems" or first.keys() & {"_", "text_entities"}):
            return found[key]
    if not found.keys() & {"id", "id_str", "_id", "uri", "cascade", "user", "user_id"}:  # as a post would
        for key, value in found.items():
            if type(value) is list and key.lower() in LISTS and all(type(one) is dict for one in value[:1]):
                return value
    return [found]


def names_in(found: dict[str, Any]) -> Iterator[str]:
    return (name for entry in entries(found)[:5] if type(entry) is dict for name in flattened(entry))


def tables(text: Text, options: Options) -> Iterator[Table]:
    """Yield the objects as a table, and as a wider one from where a new key that matters occurs."""
    names = _Names(options)
    sample = _quietly(text.first_lines(STUDIED_ROWS))
    names.add(sample)
    if not (text.is_stream or "cascade" in options.columns or names_an_original(names.all)):
        sample += _first_with_original(text, options)
        names.add(sample)
    parsed = _batches(text)
    held: list[list[Entry]] = [[]]

    def read(wanted: list[int]) -> Iterator[Rows]:
        for batch in chain([held.pop()], parsed):
            if names.add([flat for _, _, flat in batch]):
                held.append(batch)
                return
            yield as_batch([Row(number, line, names.cells(flat)) for number, line, flat in batch], wanted)

    while held:
        sample += [flat for _, _, flat in held[0]]
        yield Table(
            text.name, list(names.all), partial(_column, sample, list(names.all)), read, has_nulls=True
        )


def _column(objects: list[Flat], names: list[str], at: int) -> list[str]:
    return [as_cell(flat.get(names[at])) for flat in objects]


def _batches(text: Text) -> Iterator[list[Entry]]:
    batch: list[Entry] = []
    for block in text:
        batch += text.parse(block, lambda line: _parse(text, line), MAX_HELD_BYTES)
        if text.is_stream or len(batch) >= _BATCH_OBJECTS:
            yield batch
            batch = []
    yield batch


class _Names:
    """The paths seen so far."""

    def __init__(self, options: Options) -> None:
        self._chosen = options.columns
        self.all: dict[str, None] = {}

    def add(self, objects: list[Flat]) -> bool:
        """Take in these objects' paths, and tell whether a new one could play a role."""
        is_wider, is_first = False, not self.all
        for name in dict.fromkeys(chain.from_iterable(objects)):
            if name not in self.all:
                is_wider |= (matters := is_wanted(name, self._chosen))
                if matters or (is_first and len(self.all) < _SHOWN_NAMES):
                    self.all[name] = None
        return is_wider

    def cells(self, flat: Flat) -> list[str]:
        return list(map(as_cell, map(flat.get, self.all)))


def _parse(text: Text, line: bytes) -> list[Entry]:
    found = json_text.parse(line)
    listed = entries(found) if isinstance(found, dict) else found if isinstance(found, list) else [found]
    if not all(isinstance(entry, dict) for entry in listed):
        raise EventError("expected an object, or a list of objects")
    return [
        (text.number, line if entry is found else json_text.encode(entry), flattened(entry))
        for entry in listed
    ]


def _quietly(lines: list[bytes]) -> list[Flat]:
    listed = (entry for line in lines if (found := json_text.keys(line)) for entry in entries(found))
    return [flattened(entry) for entry in listed if isinstance(entry, dict)]


def _first_with_original(text: Text, options: Options) -> list[Flat]:
    """Look on for a key that names an original: only reposts may have it, and they may come late."""
    again = Text(text.file.afresh(), options.encoding, Tally(say=lambda message: None))
    json_text.put_one_a_line(again)
    for block in again:
        if _HINT.search(block.data):
            objects = _quietly([line.strip() for line in block.lines()])
            if names_an_original(set(chain.from_iterable(objects))):
                return objects
    return []
