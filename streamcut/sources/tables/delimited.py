"""The rows of delimited text, in batches.

Arrow parses them in bulk, but would misread a stray quote and cannot say on which line a row was. So numpy
first checks the quotes and finds the rows. Where anything is irregular, a smaller piece is tried, and the
smallest piece is parsed row by row.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import accumulate

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from streamcut.sources.options import Role
from streamcut.sources.plumbing.rows import MAX_ROW_LINES, Row, split_rows
from streamcut.sources.plumbing.text import Text
from streamcut.sources.tables.table import Rows, as_batch

BATCH_BYTES = 4 << 20
SMALLEST_PIECE = 16 << 10
_MAX_BULK_ROW = 1 << 17  # a longer row may break the limit on a quoted cell
_NEWLINE, _RETURN, _BYTE_ORDER_MARK = 10, 13, 0xEF


class DelimitedRows:
    """Reads the rows below a header, and brings each to the header's width or finds its fault."""

    def __init__(
        self, text: Text, header: int, names: list[str], separator: str, quote: str, first: list[Row]
    ) -> None:
        self._text, self._names, self._separator, self._quote = text, names, separator, quote
        self._number = header + 1  # of the next line
        self._first = [self._padded(row.cells) for row in first]
        ended = self._first if first and first[-1].raw.endswith(b"\n") else self._first[:-1]
        self._narrowest_last = min((len(cells[-1]) for cells in ended if cells[-1]), default=0)
        self._notes: dict[str, str] = {}
        self.roles: dict[Role, int] = {}

    def sample(self, at: int) -> list[str]:
        return [cells[at] for cells in self._first]

    def read(self, wanted: list[int]) -> Iterator[Rows]:
        """Yield the batches. In a file, the next one is parsed in a thread while the caller converts one."""
        self._wanted, first, rest = wanted, self._number, b""
        with ThreadPoolExecutor(1, "streamcut-csv") as thread:
            parsing: Future[tuple[Rows, bytes]] | None = None
            for block in self._text if self._text.is_stream else self._text.blocks(BATCH_BYTES):
                rows, rest = parsing.result() if parsing else (None, rest)
                data = rest + block.from_line(first).data
                if self._text.is_stream or (not parsing and len(data) < BATCH_BYTES):  # or the file is small
                    rows, rest = self._parse(data, final=False)
                else:
                    parsing = thread.submit(self._parse, data, final=False)
                yield from self._noted(rows)
            rows, rest = parsing.result() if parsing else (None, rest)
            yield from self._noted(rows)
        yield from self._noted(self._parse(rest, final=True)[0])

    def _noted(self, rows: Rows | None) -> Iterator[Rows]:
        """Say the parser's doubts, which its thread must not do itself."""
        for topic, message in list(self._notes.items()):
            self._text.tally.note(topic, f"{self._text.name}: {message}")
        yield from [rows] if rows else []

    def _parse(self, data: bytes, final: bool) -> tuple[Rows, bytes]:
        """Return the rows that end in the data, and the start of one that does not."""
        parts, start, size = [], 0, len(data)
        while start < len(data):
            size = min(size, len(data) - start)
            if found := self._in_bulk(data[start : start + size]):
                size *= 2
            elif size > SMALLEST_PIECE:
                size //= 4
                continue
            elif not (found := self._one_by_one(data, start, size, final))[1]:
                break
            parts.append(found[0])
            start += found[1]
            size = max(size, SMALLEST_PIECE)
        return _joined(parts or [as_batch([], self._wanted)]), data[start:]

    def _in_bulk(self, data: bytes) -> tuple[Rows, int] | None:
        """Return the whole rows at the start of the data and their length, unless any is irregular."""
        if (found := _find_rows(data, self._separator, self._quote)) is None:
            return None
        starts, ends, lines = found
        chars = np.frombuffer(data, np.uint8)
        is_row = (ends - starts > 3) | ~np.isin(chars[starts], (_NEWLINE, _RETURN))
        keys = [str(at) for at in self._wanted]
        try:
            table = csv.read_csv(
                pa.py_buffer(data).slice(0, ends[-1]),
                csv.ReadOptions(
                    use_threads=False,
                    block_size=len(data) + 1,
                    column_names=list(map(str, range(len(self._names)))),
                ),
                csv.ParseOptions(delimiter=self._separator, quote_char=self._quote, newlines_in_values=True),
                csv.ConvertOptions(include_columns=keys, column_types=dict.fromkeys(keys, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != is_row.sum() or not len(table):
            return None
        table = table.combine_chunks()
        columns = {at: pc.utf8_trim_whitespace(table[str(at)]).chunk(0) for at in self._wanted}
        if self._has_row(columns, [""] * len(self._names)) or self._has_row(columns, self._names):
            return None  # a row may be empty, or the header that joined files repeat
        numbers = self._number + np.concatenate([[0], lines[:-1]])
        self._number += int(lines[-1])
        length, starts, ends = int(ends[-1]), starts[is_row], ends[is_row]
        return Rows(columns, numbers[is_row], lambda at: data[starts[at] : ends[at]], {}), length

    def _has_row(self, columns: dict[int, pa.Array], cells: list[str]) -> bool:
        same = True
        for at, column in columns.items():
            if not pc.any(same := pc.and_(same, pc.equal(column, cells[at]))).as_py():
                return False
        return True

    def _one_by_one(self, data: bytes, start: int, size: int, final: bool) -> tuple[Rows, int]:
        rows, length = [], 0
        for row in split_rows(data, start, self._number, self._separator, self._quote, final):
            if row.fault or (any(row.cells) and row.cells != self._names):
                is_whole = len(row.cells) == len(self._names) and row.raw.endswith(b"\n") and not row.fault
                rows.append(row if is_whole else self._mended(row))
            self._number += row.raw.count(b"\n")
            if (length := length + len(row.raw)) >= size:
                break
        return as_batch(rows, self._wanted), length

    def _mended(self, row: Row) -> Row:
        names = self._names
        fault = row.fault or ("" if row.raw.endswith(b"\n") else self._cut(row))
        if not fault and any(row.cells[len(names) :]):
            fault = f"{len(row.cells)} cells, but the header has {len(names)}; quote cells with separators"
        if not fault and len(row.cells) < len(names) and names[len(row.cells)]:
            self._notes.setdefault(
                "short", f"line {row.number} has too few cells; the last ones are taken as empty"
            )
        return Row(row.number, row.raw, self._padded(row.cells), fault)

    def _padded(self, cells: list[str]) -> list[str]:
        width = len(self._names)
        return cells if len(cells) == width else (cells + [""] * width)[:width]

    def _cut(self, row: Row) -> str:
        """Judge a last line without a newline, which is either a habit or a sign that the file was cut."""
        last, used = len(self._names) - 1, self.roles.values()
        if len(row.cells) <= max(at for at, name in enumerate(self._names) if name or at in used):
            return f"cut short: {len(row.cells)} cells of {last + 1}, and no end of line"
        cell = self._padded(row.cells)[last]
        if last in used and 0 < len(cell) < self._narrowest_last:
            if last == self.roles["time"] and cell.isdecimal() and len(cell) < 10 <= self._narrowest_last:
                return "cut short: the time is shorter than the others, and no end of line"
            self._notes.setdefault(
                "cut", f"line {row.number} has no end of line, so its last cell may be cut short"
            )
        return ""


def _find_rows(data: bytes, separator: str, quote: str) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return where each whole row starts and ends, and the number of lines up to its end.

    Return None if Arrow could read these rows otherwise than the lenient parser does.
    """
    chars = np.frombuffer(data, np.uint8)
    newlines, quotes = np.flatnonzero(chars == _NEWLINE), np.flatnonzero(chars == ord(quote))
    lines = np.flatnonzero(np.searchsorted(quotes, newlines) % 2 == 0) + 1
    if not len(lines) or (separator == " " and re.search(rb"[^!-~\n] | [^!-~]|^ |\n |[^ -~\r\n]", data)):
        return None
    ends = newlines[lines - 1] + 1
    starts, quotes, chars = np.concatenate([[0], ends[:-1]]), quotes[quotes < ends[-1]], chars[: ends[-1]]
    borders = [ord(separator), ord(quote), _NEWLINE]  # before a quote at the very start is the last newline
    is_regular = (
        np.isin(chars[quotes[::2] - 1], borders).all()
        and np.isin(chars[quotes[1::2] + 1], [*borders, _RETURN]).all()
        and (ends - starts).max() <= _MAX_BULK_ROW
        and np.diff(lines, prepend=0).max() <= MAX_ROW_LINES
        and _BYTE_ORDER_MARK not in chars[starts]
    )
    return (starts, ends, lines) if is_regular else None


def _joined(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    firsts = [0, *accumulate(len(part.numbers) for part in parts)]

    def entry(row: int) -> bytes:
        part = bisect_right(firsts, row) - 1
        return parts[part].entry(row - firsts[part])

    return Rows(
        {at: pa.concat_arrays([part.columns[at] for part in parts]) for at in parts[0].columns},
        np.concatenate([np.asarray(part.numbers, np.int64) for part in parts]),
        entry,
        {
            first + row: why
            for first, part in zip(firsts, parts, strict=False)
            for row, why in part.faults.items()
        },
    )
