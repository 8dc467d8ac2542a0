"""What a format hands over: named columns, whose cells are all text."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcut.sources.options import Role
from streamcut.sources.plumbing.rows import Row

STUDIED_ROWS = 20_000
STUDIED_CELLS = 2_000_000
SPOILED = "\uffff"  # stands for bytes that are no text, which Arrow cannot hold
_SURROGATES = re.compile("[\ud800-\udfff]+")


class Rows(NamedTuple):
    """A batch of rows. It holds only the columns that were asked for, by their positions."""

    columns: dict[int, pa.StringArray]  # an empty cell is an empty string
    numbers: Sequence[int] | np.ndarray  # of each row in its file, for messages
    entry: Callable[[int], bytes]  # returns a row as it was written, for the file of rejects
    faults: dict[int, str]  # why a row could not be split into cells


@dataclass
class Table:
    """The rows under one header."""

    name: str
    names: list[str]
    sample: Callable[[int], list[str]]  # returns the first cells of a column
    read: Callable[[list[int]], Iterator[Rows]]  # yields all rows with these columns, and is called once
    unit: str = "line"  # what a row's number counts
    header: int = 0  # the number of the header, if the file has one
    has_nulls: bool = False  # the format has its own null, so a user may really be called NA
    is_workbook: bool = False
    roles: dict[Role, int] = field(default_factory=dict)  # known once the rows are being read
    derived: dict[int, tuple[Callable[..., str], tuple[int, ...]]] = field(default_factory=dict)

    @property
    def header_names(self) -> list[str]:
        return self.names[: len(self.names) - len(self.derived)]

    def place(self, number: int) -> str:
        return f"{self.name}, {self.unit} {number}" if number else self.name

    def derive(self, name: str, compute: Callable[..., str], *sources: int) -> int:
        """Add a column whose cell is computed from other cells of its row, and return its position."""
        self.derived[len(self.names)] = compute, sources
        self.names = [*self.names, name]
        return len(self.names) - 1

    def stored(self, columns: Iterable[int]) -> set[int]:
        """Return the columns of the file that these ones are, or are computed from."""
        return {
            one
            for at in columns
            for one in (self.stored(self.derived[at][1]) if at in self.derived else [at])
        }

    def title(self, at: int) -> str:
        """Return what the option `columns` takes for a column."""
        name = self.names[at]
        is_clear = name and self.names.count(name) == 1 and "," not in name and not name.isdecimal()
        return name if is_clear else str(at + 1)


def as_column(cells: list[str]) -> pa.StringArray:
    try:
        return pa.array(cells, pa.string())
    except UnicodeEncodeError:
        return pa.array([_SURROGATES.sub(SPOILED, cell) for cell in cells], pa.string())


def as_line(cells: Iterable[str]) -> bytes:
    """Write a row that did not come from a text file as a line of CSV, for the file of rejects."""
    return ",".join('"' + cell.replace('"', '""') + '"' for cell in cells).encode(errors="backslashreplace")


def as_batch(rows: list[Row], wanted: list[int]) -> Rows:
    """Turn rows that were parsed one by one into columns. Each row has a cell for every name."""
    return Rows(
        {at: as_column([row.cells[at] for row in rows]) for at in wanted},
        [row.number for row in rows],
        lambda at: rows[at].raw or as_line(rows[at].cells),
        {at: row.fault for at, row in enumerate(rows) if row.fault},
    )


def table_of_rows(name: str, names: list[str], first: list[Row], rest: Iterable[list[Row]]) -> Table:
    """Make a table of rows that were parsed one by one. The `first` ones are its sample."""
    return Table(
        name,
        names,
        lambda at: [row.cells[at] for row in first],
        lambda wanted: (as_batch(rows, wanted) for rows in chain([first], rest)),
    )
