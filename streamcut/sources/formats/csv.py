"""Delimited text, as a table: with any common separator, below any title."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from streamcut.errors import InputError
from streamcut.events import MAX_LINE_BYTES
from streamcut.sources.format import LineFormat
from streamcut.sources.options import Options
from streamcut.sources.plumbing.rows import SEPARATORS, Row, split_line, split_rows
from streamcut.sources.plumbing.text import Block, Text
from streamcut.sources.tables.names import MAX_TITLE_LINES, REQUIRED, count_known, is_numbered
from streamcut.sources.tables.table import STUDIED_ROWS, Table

_MAX_HEADER_BYTES = 1 << 16


class _Header(NamedTuple):
    number: int  # 0 when the table has none
    separator: str
    names: list[str]


def matches(line: bytes, options: Options) -> bool:
    return not line.startswith((b"{", b"[{")) and (_is_too_wide(line) or _as_header(line, options)[0] >= 2)


def read(text: Text, options: Options) -> Iterator[Table]:
    from streamcut.sources.tables.delimited import DelimitedRows  # other inputs start sooner without it

    if not text.first_lines(1):
        return
    header = _find_header(text, options)
    if not header.names:
        raise InputError(f"{text.name} has no header")
    while (
        not (first := _first_rows(text, header, quote := _find_quote(text, header))) and text.look_further()
    ):
        pass
    names = header.names
    if quote != '"':
        names = [name.strip(quote) for name in names] if header.number else [""] * _usual_width(first)
    if header.number and _have_row_names(first, names, header.separator):
        names = ["", *names]
    rows = DelimitedRows(text, header.number, names, header.separator, quote, first)
    yield Table(text.name, names, rows.sample, rows.read, header=header.number, roles=rows.roles)


def _first_rows(text: Text, header: _Header, quote: str) -> list[Row]:
    head = Block(1, 0, bytes(text.head)).from_line(header.number + 1)
    rows = split_rows(head.data, 0, head.first_line, header.separator, quote, final=False)
    return [row for row in islice(rows, STUDIED_ROWS) if any(row.cells) and row.cells != header.names]


def _find_quote(text: Text, header: _Header) -> str:
    """Return the single quote if most lines have a cell in single quotes, and fewer in double ones."""
    gap, lines = re.escape(header.separator).encode(), text.first_lines(100)[bool(header.number) :]
    single, double = (
        sum(
            bool(re.search(b"(^|%s)%s[^%s]*%s($|%s)" % (gap, *[mark] * 3, gap), line[:10_000]))
            for line in lines
        )
        for mark in (b"'", b'"')
    )
    return "'" if single > max(double, len(lines) / 2) else '"'


def _usual_width(rows: list[Row]) -> int:
    return max((widths := Counter(len(row.cells) for row in rows)), key=widths.__getitem__, default=1)


def _have_row_names(rows: list[Row], names: list[str], separator: str) -> bool:
    """Tell whether each row starts with a name that has no header, as R's write.table saves it."""
    named = [row for row in rows if len(row.cells) == len(names) + 1]
    firsts = {
        row.cells[0] for row in named if row.raw.startswith(b'"') or re.fullmatch(r"\d{1,8}", row.cells[0])
    }
    has_last_cell = not all(row.raw.rstrip(b" \r\n").endswith(separator.encode()) for row in named)
    return has_last_cell and len(firsts) == len(named) > max(1, 0.9 * len(rows))


def _is_too_wide(line: bytes) -> bool:
    """Tell whether a line is a header of many names that is longer than the limit."""
    start = line[:_MAX_HEADER_BYTES]
    return len(line) > len(start) and len(re.findall(rb'[,;\t|] ?"?[A-Za-z\x80-\xff]', start)) > 100


def _as_header(line: bytes, options: Options) -> tuple[int, str, list[str]]:
    """Return how many roles a line names, with the separator under which it names most, and its cells."""
    content = line[:_MAX_HEADER_BYTES].decode(errors="replace").strip("\ufeff\r\n")
    splits = [(separator, split_line(content, separator)) for separator in SEPARATORS]
    separator, names = max(
        splits[:-1], key=lambda split: (count_known(split[1], options.columns), len(split[1]))
    )
    if len(names) == 1:
        separator, names = splits[-1]
    known = count_known(names, options.columns)
    is_prose = separator == " " and 2 * known < len(names) and not content.startswith('"')
    return 0 if is_prose else known, separator, names


def _find_header(text: Text, options: Options) -> _Header:
    while True:
        lines = Block(1, 0, bytes(text.head)).lines()[:MAX_TITLE_LINES]
        guesses = [_as_header(line, options) for line in lines]
        best = max(range(len(lines)), key=lambda at: (guesses[at][0], len(guesses[at][2]) > 2))
        known, separator, names = guesses[best]
        if known >= len(REQUIRED) or is_numbered(options.columns):
            break
        if len(lines) == MAX_TITLE_LINES or not text.look_further():
            break
    for at in (best, *range(len(lines))) if known < 2 else (best,):
        if len(lines[at].rstrip()) > _MAX_HEADER_BYTES and (at == best or _is_too_wide(lines[at])):
            raise InputError(
                f"{text.place(at + 1)}: the header is longer than the limit of "
                f"{_MAX_HEADER_BYTES >> 10} KiB; save the table with fewer columns"
            )
    if is_numbered(options.columns) and known < 2:
        _, separator, names = max(
            guesses, key=lambda guess: (guess[1] != " " and len(guess[2]) > 2, len(guess[2]))
        )
        return _Header(0, separator, [""] * len(names))
    return _Header(best + 1, separator, names)


def claims(text: Text) -> bool:
    """Take a file whose header is too long to be shown to `matches`, so that `read` can say so."""
    lines = text.first_lines(3)
    is_json = any(line[:1] in b"{[" for line in lines)
    return not is_json and any(len(line) > MAX_LINE_BYTES and _is_too_wide(line) for line in lines)


FORMAT = LineFormat(matches, read, claims=claims)
