"""Choosing a format for each file, by its content."""

from collections import Counter
from importlib import import_module
from typing import NamedTuple

from streamcut.errors import InputError, option
from streamcut.events import MAX_LINE_BYTES
from streamcut.sources.format import BinaryFormat, FolderFormat, LineFormat
from streamcut.sources.formats import NAMES
from streamcut.sources.options import Options
from streamcut.sources.plumbing import json_text
from streamcut.sources.plumbing.archives import File, is_document
from streamcut.sources.plumbing.encodings import UnknownFormatError
from streamcut.sources.plumbing.text import Text
from streamcut.sources.tables.names import is_numbered
from streamcut.sources.tally import Tally, quoted

_FORMATS = {name: import_module(f"streamcut.sources.formats.{name}").FORMAT for name in NAMES}
FOLDER_FORMATS = {name: one for name, one in _FORMATS.items() if isinstance(one, FolderFormat)}
_BINARY_FORMATS = {name: one for name, one in _FORMATS.items() if isinstance(one, BinaryFormat)}
_LINE_FORMATS = {name: one for name, one in _FORMATS.items() if isinstance(one, LineFormat)}

_VOTING_LINES = 100


class OpenText(NamedTuple):
    name: str
    format: LineFormat
    text: Text


class OpenBinary(NamedTuple):
    name: str
    format: BinaryFormat
    file: File


def check_format(name: str | None) -> None:
    if name not in (None, *NAMES):
        raise InputError(f"bad reading option: the format must be one of {', '.join(NAMES)}")


def open_file(file: File, options: Options, tally: Tally) -> OpenText | OpenBinary:
    """Start reading a file, and find its format. Raises `UnknownFormatError`."""
    if is_document(file):
        raise UnknownFormatError(f"{file.name} is a document")
    head, file = file.started()
    name = next((name for name, one in _BINARY_FORMATS.items() if head.startswith(one.magic)), None)
    if options.format not in (None, name) and (file.found if name else options.format not in _LINE_FORMATS):
        raise UnknownFormatError(f"{file.name} is not in the format {options.format}")
    if name:
        return OpenBinary(name, _BINARY_FORMATS[name], file)
    text = Text(file, options.encoding, tally)
    name = _choose(text, options, file.found)
    return OpenText(name, _LINE_FORMATS[name], text)


def _choose(text: Text, options: Options, found: bool) -> str:
    """Return the format that was asked for, or the one that most of the first lines match."""
    named = options.format
    if named is None or _LINE_FORMATS[named].is_json:
        json_text.put_one_a_line(text)
    if named and not found:
        return named
    while not (name := _vote(text, lines := text.first_lines(_VOTING_LINES), options)):
        if len(lines) == _VOTING_LINES or not text.look_further():
            break
    if name is None and is_numbered(options.columns):
        name = "csv"
    if name and named in (None, name):
        return name
    if not lines:
        return "jsonl"
    if not found and any(line.startswith((b'{"', b"{ ", b"{'", b"{}")) for line in lines):
        return "jsonl"  # which will say what the lines lack
    start = "it is not text" if b"\0" in lines[0] else f"it starts with {quoted(lines[0])}"
    columns = option("columns", dict.fromkeys(["cascade", "user", "time"], "COLUMN"))
    raise UnknownFormatError(
        f"no usable line in {text.name}: {start}, which is in no known format; name the format with "
        f"{option('format')}, or a table's columns with {columns}"
    )


def _vote(text: Text, lines: list[bytes], options: Options) -> str | None:
    if not options.columns:
        for name, one in _LINE_FORMATS.items():
            if one.claims(text):
                return name
    votes: Counter[str] = Counter()
    for line in lines:
        for name, one in _LINE_FORMATS.items():
            if (one.has_long_lines or len(line) <= MAX_LINE_BYTES) and one.matches(line, options):
                votes[name] += 1
                if votes[name] == 5:
                    return name
                break
    return max(votes, key=votes.__getitem__, default=None)
