"""Telling what an input is: files, a data frame or a list, which holds either events or records.

Mistaking one for the other would be a silent error. Read as events, the guessed parents of records would
pass for observed ones. For the same reason a table that `export` wrote is refused.
"""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence, Sized
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from streamcut.errors import InputError, option
from streamcut.records import Record
from streamcut.sources.plumbing.archives import File, file_groups, is_stream
from streamcut.sources.plumbing.text import Text, trimmed
from streamcut.sources.tally import Tally
from streamcut.support.files import StrPath

PARQUET_MARK = b"PAR1"
RECORD_SOURCES = ("observed", "inferred", "origin")

_JSON_RECORD = re.compile(rb'"source"\s*:\s*"(observed|inferred|origin)"')
_JSON_EXPORT = re.compile(rb'"downstream_platform"\s*:')
_HEADER_OF_GUESSES = re.compile(rb"\bparent\b.*\bsource\W+probability\b")
_ADVICE = "give the records or events that it was made from"


def is_frame(source: Any) -> bool:
    """Tell a pandas, polars or Arrow table, without importing the first two."""
    is_series = type(source).__name__ == "Series"  # which may hold paths
    return not is_series and (hasattr(source, "__arrow_c_stream__") or hasattr(type(source), "columns"))


def settled(source: Any) -> Any:
    """Return an input in a form that can be looked at before it is read.

    That is a frame, a list of paths, a list of events or records, or an iterator that keeps its first item.
    """
    if isinstance(source, str | os.PathLike):
        return [source]
    if type(source).__name__ == "LazyFrame":
        return source.collect()
    if is_frame(source):
        return source if hasattr(source, "columns") else pa.table(source)
    if isinstance(source, list):
        return source
    if isinstance(source, Mapping | bytes) or not isinstance(source, Iterable):
        raise InputError(
            f"expected a path, a data frame, or a list of events or records, found {type(source).__name__}"
        )
    rest = iter(source)
    first = list(islice(rest, 1))
    if not first or isinstance(first[0], str | os.PathLike):
        return [*first, *rest]
    return _Peeked(first[0], rest)


def column_names(frame: Any) -> list[str]:
    return (
        frame.schema.names if isinstance(frame, pa.Table | pa.RecordBatch) else list(map(str, frame.columns))
    )


def is_paths(source: Any) -> bool:
    return isinstance(source, list) and bool(source) and isinstance(source[0], str | os.PathLike)


def is_empty(source: Any) -> bool:
    return isinstance(source, Sized) and len(source) == 0


def holds_records(source: Any) -> bool:
    """Tell whether a settled input holds records. An empty one counts as records, and gives empty results."""
    if is_frame(source):
        return _are_record_columns(column_names(source), "the table", lambda: list(source["source"][:1]))
    if not is_paths(source):
        first = source.first if isinstance(source, _Peeked) else next(iter(source), None)
        if isinstance(first, Mapping):
            return _are_record_columns(first.keys(), "the list", lambda: [first["source"]])
        return first is None or isinstance(first, Record) or getattr(first, "source", None) in RECORD_SOURCES
    names = {_file_holds_records(file): file.name for file in files_in(source)}
    if True in names and False in names:
        raise InputError(
            f"{names[True]} holds records, and {names[False]} does not. "
            f"Give the events alone, or the records with {option('events', 'FILE')}"
        )
    return False not in names


def holds_events_again(source: Any) -> bool:
    """Tell whether an input that has been read holds events and can be read again, as a pipe cannot."""
    source = settled(source)  # an iterator that is used up is now empty
    if is_paths(source) and any(map(is_stream, source)):
        return False
    return not is_empty(source) and not holds_records(source)


def files_in(paths: Sequence[StrPath]) -> Iterator[File]:
    return (file for path in paths for files in file_groups(path) for file in files)


class _Peeked:
    """An iterator whose first item has been taken, and is given again."""

    def __init__(self, first: Any, rest: Iterator[Any]) -> None:
        self.first = first
        self._items = chain([first], rest)

    def __iter__(self) -> Iterator[Any]:
        return self._items


def _are_record_columns(names: Collection[str], what: str, first_sources: Callable[[], list] = list) -> bool:
    if "downstream_platform" in names:
        raise InputError(f"{what} is an export; {_ADVICE}")
    if not {"cascade", "user", "parent"} <= set(names):
        return False
    if "probability" in names:
        return True
    return "source" in names and any(str(value) in RECORD_SOURCES for value in first_sources())


def _file_holds_records(file: File) -> bool | None:
    """Tell a file of records, even a damaged one, from any other. An empty file could be either."""
    try:
        names = _parquet_columns(file)
        head = b"" if names else bytes(Text(file, None, Tally(say=lambda message: None)).head)
    except (InputError, OSError, pa.ArrowException):
        return False  # its reader will say what is wrong
    if names:
        return _are_record_columns(names, file.name)
    if not trimmed(head):
        return None
    first_line = head.partition(b"\n")[0]
    if _JSON_RECORD.search(head) and not _JSON_EXPORT.search(first_line):
        return True
    if _JSON_EXPORT.search(first_line) or _HEADER_OF_GUESSES.search(first_line):
        raise InputError(f"{file.name} is an export; {_ADVICE}, as JSON lines or Parquet")
    return False


def _parquet_columns(file: File) -> list[str]:
    if not file.started()[0].startswith(PARQUET_MARK):
        return []
    import pyarrow.parquet

    with file.seekable() as stored:
        return pyarrow.parquet.read_schema(stored).names
