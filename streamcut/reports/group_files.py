"""Reading which cascade belongs to which group, from a file, a data frame or a dict."""

import csv
import io
import numbers
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import pyarrow as pa

from streamcut.errors import InputError
from streamcut.pipeline.kinds import PARQUET_MARK, column_names, files_in, is_frame, settled
from streamcut.sources.plumbing.archives import ZIP_MAGIC, File, as_paths
from streamcut.sources.plumbing.text import Text
from streamcut.sources.tally import Tally, Voice, quoted
from streamcut.support.files import StrPath

COLUMNS = ("cascade", "group")
MAX_GROUPS = 100

_SEPARATORS = ",\t;| "
_TITLE_ROWS = 10  # that may stand above the header
_ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+\d+")  # how a spreadsheet writes a long number, losing digits
_NO_GROUP = {"", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null"}

Entry = tuple[str, Any, Any]  # its place, for a message; a cascade; a group


def read_groups(given: Any, say: Voice) -> dict[str, str]:
    """Return the group of each cascade. A row with no group is passed over."""
    if isinstance(given, str | os.PathLike):
        name, entries = os.fspath(given), _from_path(given, say)
    elif is_frame(given):
        name, entries = "the table of groups", _from_table(settled(given), "the table of groups")
    elif isinstance(given, Mapping) or hasattr(given, "items"):  # a pandas Series too
        name, entries = "the groups", (("the groups", cascade, group) for cascade, group in given.items())
    else:
        raise InputError(f"groups must be a path, a data frame or a dict, not {type(given).__name__}")
    groups: dict[str, str] = {}
    for place, cascade_cell, group_cell in entries:
        cascade, group = _as_text(cascade_cell), unicodedata.normalize("NFC", _as_text(group_cell))
        if group in _NO_GROUP:
            continue
        if not cascade:
            raise InputError(f"{place}: the cascade is missing")
        if _ROUNDED.fullmatch(cascade):
            raise InputError(f"{place}: the id {cascade} has lost digits; store the ids as text")
        if groups.setdefault(cascade, group) != group:
            both = f"{quoted(groups[cascade])} and {quoted(group)}"
            raise InputError(f"{place}: the cascade {quoted(cascade)} is in two groups, {both}")
    if not groups:
        raise InputError(f"{name}: no row gives a cascade a group")
    if (count := len(set(groups.values()))) > MAX_GROUPS:
        raise InputError(f"{name}: {count:,} groups are more than the limit of {MAX_GROUPS}")
    _note_lookalikes(set(groups.values()), name, say)
    return groups


def _note_lookalikes(groups: set[str], name: str, say: Voice) -> None:
    """Point out names that are probably one group, typed in two ways."""
    spellings: dict[str, str] = {}
    for group in sorted(groups):
        plain = "".join(unicodedata.normalize("NFKC", group).casefold().split()).rstrip(".")
        if (other := spellings.setdefault(plain, group)) != group:
            say(
                f"{name}: {quoted(other)} and {quoted(group)} are spelled differently, so they are two groups"
            )


def _as_text(cell: Any) -> str:
    if cell is None or type(cell).__name__ == "NAType":
        return ""
    if isinstance(cell, numbers.Real) and not isinstance(cell, numbers.Integral):
        number = float(cell)
        if number.is_integer():
            return str(int(number)) if abs(number) < 1e15 else f"{number:e}"
    return str(cell).strip()


def _from_path(path: StrPath, say: Voice) -> Iterator[Entry]:
    for file in files_in(as_paths(path)):
        head, file = file.started()
        if head.startswith(PARQUET_MARK):
            yield from _from_table(_parquet_table(file), file.name)
        elif head.startswith(ZIP_MAGIC):
            raise InputError(f"{file.name} is a workbook; save its sheet of cascade,group as CSV")
        else:
            text = Text(file, None, Tally(say=say)).whole().decode(errors="replace")
            yield from _from_text(text.rstrip("\x1a"), file.name)


def _parquet_table(file: File) -> pa.Table:
    import pyarrow.parquet

    try:
        with file.seekable() as stored:
            return pyarrow.parquet.ParquetFile(stored).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.name}: {error}") from None


def _from_table(table: Any, name: str) -> Iterator[Entry]:
    names = column_names(table)
    if (places := _find_columns(names)) is None:
        raise _no_header(name, names)
    columns = (table[names[at]] for at in places)
    cells = (column.to_pylist() if hasattr(column, "to_pylist") else column.to_list() for column in columns)
    for number, (cascade, group) in enumerate(zip(*cells, strict=True), 1):
        yield f"{name}, row {number}", cascade, group


def _from_text(text: str, name: str) -> Iterator[Entry]:
    """Read delimited text. The separator is the one under which a row names both columns."""
    for separator in _SEPARATORS:
        lines = io.StringIO(text, newline=None)
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            for header in islice(rows, _TITLE_ROWS):
                if places := _find_columns(header):
                    break
            else:
                continue
            ended_at = rows.line_num
            for row in rows:
                place, ended_at = f"{name}, line {ended_at + 1}", rows.line_num
                if not "".join(row).strip() or row[0].startswith("#") or _find_columns(row):
                    continue
                if len(row) <= max(places) or "".join(row[len(header) :]).strip():
                    raise InputError(f"{place}: expected {len(header)} cells, found {len(row)}")
                if any("\n" in row[at] for at in places):
                    raise InputError(f"{place}: a quote is not closed on this line")
                yield place, row[places[0]], row[places[1]]
            return
        except csv.Error as error:
            raise InputError(f"{name}, line {rows.line_num}: {error}") from None
    raise _no_header(name, text.strip().splitlines()[:1])


def _find_columns(header: Sequence[str]) -> tuple[int, ...] | None:
    names = [name.strip(" \t\ufeff\xa0").lower() for name in header]
    return tuple(map(names.index, COLUMNS)) if all(names.count(name) == 1 for name in COLUMNS) else None


def _no_header(name: str, found: Iterable[str]) -> InputError:
    seen = f"found {quoted(','.join(found))}" if found else "it is empty"
    return InputError(f"{name}: expected one column named cascade and one named group, but {seen}")
