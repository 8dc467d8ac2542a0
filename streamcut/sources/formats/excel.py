"""Excel workbooks: each sheet that has a header is a table."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from typing import IO, Any

from streamcut.errors import InputError, option
from streamcut.events import MAX_TEXT_LENGTH
from streamcut.sources.format import BinaryFormat
from streamcut.sources.options import Options
from streamcut.sources.plumbing.archives import WORKBOOK, ZIP_MAGIC, File
from streamcut.sources.plumbing.encodings import UnknownFormatError
from streamcut.sources.plumbing.rows import Row
from streamcut.sources.tables.names import (
    MAX_TITLE_LINES,
    REQUIRED,
    could_hold_posts,
    count_known,
    is_numbered,
)
from streamcut.sources.tables.nested import as_cell
from streamcut.sources.tables.table import STUDIED_CELLS, STUDIED_ROWS, Table, table_of_rows
from streamcut.sources.tally import Tally, listed

_BATCH_CELLS = 100_000
_MAX_ROWS, _MAX_COLUMNS = 1 << 20, 1 << 14  # as in Excel
_LAST_HEADER_ROW = 2000
_MAX_UNPACKED_BYTES = 4 << 30
_MAX_STRINGS_BYTES = 256 << 20  # the texts of all cells, which are held in memory
_MAX_ROW_BYTES = 2 << 20  # of XML, for one row or one shared text
_MAX_PART_BYTES = 16 << 20  # of a part without rows, such as the styles, which is held in memory
_MAX_RATIO, _SMALL_PART_BYTES = 100, 4 << 20  # real sheets unpack to 5 to 30 times their size
_ROW = re.compile(rb"<(?:\w+:)?(?:row|si|hyperlink|mergeCell)[ />]")  # or what a sheet lists after its rows


def read(file: File, options: Options, tally: Tally) -> Iterator[Table]:
    with file.seekable() as stored:
        with _explained(file):
            _check_parts(file, zipfile.ZipFile(stored))
            from openpyxl import load_workbook

            book = load_workbook(stored, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield from _tables(file, book.worksheets, options, tally)


def _tables(file: File, sheets: list[Any], options: Options, tally: Tally) -> Iterator[Table]:
    unread, found = [], False
    for sheet in sheets:
        if not (first := list(islice(_rows(file, sheet, 1, _LAST_HEADER_ROW, None), MAX_TITLE_LINES))):
            continue
        name = f"{file.name}, sheet {sheet.title}" if len(sheets) > 1 else file.name
        table = _table(file, sheet, name, first, options)
        if table and (len(sheets) == 1 or not table.header or could_hold_posts(table.names, options.columns)):
            found = True
            yield table
        else:
            unread.append(sheet.title)
    if not found:
        raise UnknownFormatError(
            f"no sheet of {file.name} has a known header; name the columns with "
            + option("columns", dict.fromkeys(REQUIRED, "COLUMN"))
        )
    if unread:
        tally.say(f"{file.name}: sheets that hold no posts are left out: {listed(unread)}")


def _check_parts(file: File, archive: zipfile.ZipFile) -> None:
    sizes = {part.filename: part.file_size for part in archive.infolist()}
    if WORKBOOK not in sizes:
        raise UnknownFormatError(
            f"{file.name} is a spreadsheet of another kind: save it as .xlsx, or as CSV with the ids as text"
            if sizes.keys() & {"content.xml", "xl/workbook.bin"}
            else f"{file.name} is a zip archive inside a stream or an archive: give its own path"
        )
    if sum(sizes.values()) > _MAX_UNPACKED_BYTES:
        raise _too_large(
            file, f"the workbook unpacks to more than the limit of {_MAX_UNPACKED_BYTES >> 30} GiB"
        )
    for part in archive.infolist():
        if part.file_size > _MAX_ROW_BYTES and "/media/" not in part.filename:
            with archive.open(part) as content:
                if cause := _excess(part, content):
                    raise _too_large(file, f"{part.filename} {cause}")


def _excess(part: zipfile.ZipInfo, content: IO[bytes]) -> str | None:
    """Name the limit that a part breaks, before openpyxl spends minutes or gigabytes on it."""
    name, size = part.filename.lower(), part.file_size
    has_rows, is_unread = (
        re.search(r"sheet[^/]*xml$|sharedstrings", name),
        re.search("calcchain|pivot|bin$", name),
    )
    pieces = iter(lambda: content.read(_MAX_ROW_BYTES) if has_rows else b"", b"")
    too_long = (len(piece) == _MAX_ROW_BYTES and not _ROW.search(piece) for piece in pieces)
    long_row = f"has a row or a cell that is longer than the limit of {_MAX_ROW_BYTES >> 20} MiB"
    if any(islice(too_long, 2)):
        return long_row
    if size > max(_SMALL_PART_BYTES, _MAX_RATIO * part.compress_size):
        return f"unpacks to more than the limit of {_MAX_RATIO} times its size"
    limit = (
        _MAX_STRINGS_BYTES if "sharedstrings" in name else None if has_rows or is_unread else _MAX_PART_BYTES
    )
    if limit and size > limit:
        return f"is larger than the limit of {limit >> 20} MiB"
    return long_row if any(too_long) else None


def _too_large(file: File, cause: str) -> InputError:
    return InputError(f"{file.name}: {cause}; save the table as CSV")


def _rows(file: File, sheet: Any, first: int, last: int | None, width: int | None) -> Iterator[Row]:
    """Yield the rows that are not empty, from one number to another, with `width` cells if that is given."""
    sheet.reset_dimensions()  # some programs state a wrong size
    values = enumerate(sheet.iter_rows(first, last, max_col=width, values_only=True), first)
    while True:
        with _explained(file):
            batch = list(islice(values, _BATCH_CELLS // (width or _MAX_COLUMNS)))
        if not batch:
            return
        for number, row in batch:
            if number > _MAX_ROWS or len(row) > _MAX_COLUMNS:
                raise _too_large(
                    file,
                    f"a sheet is larger than the limit of {_MAX_ROWS:,} rows by {_MAX_COLUMNS:,} columns",
                )
            if row.count(None) < len(row):
                cells = ["" if value is None else as_cell(value)[:MAX_TEXT_LENGTH].strip() for value in row]
                yield from [Row(number, b"", cells)] if any(cells) else ()


def _table(file: File, sheet: Any, name: str, first: list[Row], options: Options) -> Table | None:
    header = max(first, key=lambda row: count_known(row.cells, options.columns))
    if count_known(header.cells, options.columns) < 2:
        if not is_numbered(options.columns):
            return None
        header = Row(0, b"", [""] * max(len(row.cells) for row in first))
    width = len(header.cells)
    below = (row for row in _rows(file, sheet, header.number + 1, None, width) if row.cells != header.cells)
    sample = list(islice(below, min(STUDIED_ROWS, STUDIED_CELLS // width)))
    table = table_of_rows(
        name, header.cells, sample, iter(lambda: list(islice(below, _BATCH_CELLS // width)), [])
    )
    return replace(table, unit="row", header=header.number, is_workbook=True)


@contextmanager
def _explained(file: File) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{file.name}: the workbook is damaged or cut short: {error}") from None


FORMAT = BinaryFormat(ZIP_MAGIC, read)
