"""Inputs that are Python objects: a data frame, or events in a list or another iterable."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from streamcut.errors import EventError, InputError
from streamcut.events import Event
from streamcut.sources.format import Found
from streamcut.sources.formats.jsonl import EventReader, are_events
from streamcut.sources.options import Options
from streamcut.sources.plumbing import json_text
from streamcut.sources.plumbing.archives import as_paths
from streamcut.sources.tally import Tally
from streamcut.support.files import StrPath

_BATCH_ITEMS = 8192
# Any Arrow table has the first. A polars LazyFrame has the second, and an old pandas frame the third.
_SIGNS_OF_A_FRAME = ("__arrow_c_stream__", "collect_schema", "itertuples")


@dataclass(frozen=True)
class InMemory:
    """A data frame, or an iterator of events or rows."""

    name: str
    content: Any

    def read(self, options: Options, tally: Tally) -> Iterator[Found]:
        if _is_frame(self.content):
            return _read_frame(self.content, self.name, options, tally)
        first = list(islice(self.content, _BATCH_ITEMS))
        rows = [item for item in first if isinstance(item, Mapping)]
        items = chain(first, self.content)
        if are_events(list(dict.fromkeys(str(key) for row in rows for key in row)), options):
            return self._events(items, rows, options, tally)
        return _read_frame(list(items), self.name, options, tally)

    def _events(
        self, items: Iterator[Any], first: list[Mapping[str, Any]], options: Options, tally: Tally
    ) -> Iterator[list[Event]]:
        def place() -> str:
            return f"{self.name}, event {number}"

        reader = EventReader(self.name, options, tally, first, lambda cause: tally.drop(place(), cause))
        number = 0
        while batch := list(islice(items, _BATCH_ITEMS)):
            events = []
            for item in batch:
                number += 1
                try:
                    events.append(reader.event(_without_gaps(item)))
                except EventError as error:
                    tally.reject(place(), error, json_text.encode(item))
            yield events


def paths_or_data(given: Any) -> list[StrPath] | InMemory:
    """Tell what a caller gave as the input. A path that does not exist is refused."""
    if isinstance(given, str | os.PathLike):
        return as_paths(given)
    if _is_frame(given):
        return InMemory("the table", given)
    if not isinstance(given, Iterable) or isinstance(given, bytes | Mapping | Event):
        kinds = "a path, a list of paths, a data frame or a list of events"
        raise InputError(f"the input must be {kinds}, not {type(given).__name__}")
    items = iter(given)
    first = list(islice(items, 1))
    if not first or isinstance(first[0], str | os.PathLike):
        return as_paths(chain(first, items))
    return InMemory("the list", chain(first, items))


def _without_gaps(item: Any) -> Any:
    """Leave out the values that stand for an empty cell in the rows of a data frame."""
    if not isinstance(item, Mapping):
        return item
    return {
        key: value
        for key, value in item.items()
        if type(value).__name__ not in ("NAType", "NaTType")
        and not (isinstance(value, float) and value != value)
    }


def _is_frame(given: object) -> bool:
    is_series = type(given).__name__ == "Series"  # which may hold paths
    return not is_series and any(hasattr(given, sign) for sign in _SIGNS_OF_A_FRAME)


def _read_frame(frame: Any, name: str, options: Options, tally: Tally) -> Iterator[Found]:
    from streamcut.sources.formats.frames import read_frame

    return read_frame(frame, name, options, tally)
