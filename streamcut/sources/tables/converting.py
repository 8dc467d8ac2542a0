"""Turning the text of whole columns into ids, times and counts.

Arrow converts the values that are written in the usual way. Any other goes to the function that reads a
single value, once for each distinct one, so both ways give the same result and the same errors.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.errors import EventError, InputError
from streamcut.events import MAX_FOLLOWERS, MAX_ID_LENGTH, MAX_SECONDS, MAX_TEXT_LENGTH, to_id
from streamcut.sources.options import Role
from streamcut.sources.plumbing.encodings import not_utf8
from streamcut.sources.tables.roles import Roles
from streamcut.sources.tables.table import SPOILED, Rows, as_column
from streamcut.sources.values.cells import NULLS, read_count, read_id, read_post_id
from streamcut.sources.values.times import Clock

_TEXT = pa.string()
_EMPTY = pa.array(["", *NULLS])
_UNALTERED_ID = rf'^[^0-9="#{SPOILED}][^{SPOILED}]*$'
_UNIX_TIME = r"^(\d{1,13}(\.\d+)?|\d{15,16})$"
_MINUTES = re.compile(rb"([^:]*\d:)(\d\d(:\d\d(\.\d{1,9})?)?)")
_WHOLE_HOUR = re.compile(r"([^:]*[ T])?\d\d?:00:00").match
_MAX_SHAPES = 12  # of the dates in one batch
_LONGEST_NULL = max(map(len, NULLS))


class Cells:
    """Some rows of a batch, by role. `faults` gathers the error of each bad value, by role and row."""

    def __init__(self, roles: Roles, rows: Rows, chosen: np.ndarray) -> None:
        self._roles, self._rows, self.chosen = roles, rows, chosen
        self._read: dict[Role, pa.Array] = {}
        self.faults: dict[Role, dict[int, EventError]] = {}

    def __len__(self) -> int:
        return len(self.chosen)

    def where(self, picked: np.ndarray) -> "Cells":
        """Return the rows that a mask or a list of positions picks."""
        places = np.flatnonzero(picked) if picked.dtype == bool else picked
        cells = Cells(self._roles, self._rows, self.chosen[places])
        is_all = picked.dtype == bool and len(places) == len(self)
        cells._read = {role: read if is_all else read.take(places) for role, read in self._read.items()}
        return cells

    def raw(self, role: Role) -> pa.Array:
        """Return a role's cells as they are written, and empty ones if no column plays it."""
        if role not in self._roles.at:
            return pa.repeat("", len(self))
        if role not in self._read:
            cells = self._column(role, self._roles.at[role], self.chosen)
            for other in self._roles.stand_ins.get(role, ()):
                if (empty := flags(_is_empty(cells))).any():
                    more = self._column(role, other, self.chosen[empty])
                    more = pc.if_else(pc.equal(more, ""), cells.filter(empty), more)
                    cells = pc.replace_with_mask(cells, pa.array(empty), more)
            self._read[role] = cells
        return self._read[role]

    def filled(self, role: Role) -> pa.Array:
        """Return a role's cells, with null for those that are empty or say NA, NULL or the like."""
        if role not in self._roles.at:
            return pa.nulls(len(self), pa.string())
        is_empty = _is_empty(cells := self.raw(role))
        return pc.if_else(is_empty, None, cells) if is_empty.true_count else cells

    def texts(self, role: Role) -> pa.Array:
        return shortened(self.filled(role))

    def ids(self, role: Role, required: bool = False) -> pa.Array:
        cells = self.raw(role) if required else self.filled(role)
        if role == "parent" and self._roles.table.has_nulls:
            cells = pc.if_else(pc.equal(self.raw(role), ""), None, self.raw(role))
        if cells.null_count == len(cells):
            return cells
        is_plain = pc.ascii_is_alnum(cells)
        if not pc.all(is_plain).as_py():
            is_plain = pc.or_(is_plain, pc.match_substring_regex(cells, _UNALTERED_ID))
        is_plain = pc.and_(is_plain, pc.less_equal(pc.binary_length(cells), MAX_ID_LENGTH))
        if required:
            is_plain = pc.and_not(is_plain, _is_empty(cells))
        if not is_plain.false_count:
            return cells
        return self.convert(role, partial(self._id, role), pc.if_else(is_plain, cells, None), cells)

    def numbers(self, role: Role, read: Callable[[str], int | None]) -> pa.Array:
        if role not in self._roles.at:
            return pa.nulls(len(self), pa.int64())
        cells = self.filled(role)
        is_plain = pc.and_(pc.ascii_is_decimal(cells), pc.less(pc.binary_length(cells), 10))
        return self.convert(role, read, pc.if_else(is_plain, cells, None).cast(pa.int64()), cells)

    def counts(self, role: Role) -> pa.Array:
        """Return the platform's counts of reposts. Tools write 0 for an unknown one."""
        counts = self.numbers(role, _count)
        return pc.if_else(pc.equal(counts, 0), None, counts)

    def times(self, role: Role, clock: "ColumnClock", required: bool = False) -> pa.Array:
        cells = self.raw(role) if required else self.filled(role)
        return self.convert(role, clock.seconds, clock.usual_times(cells), cells)

    def each(self, role: Role, read: Callable[[str], Any], kind: pa.DataType) -> pa.Array:
        return self.convert(role, read, pa.nulls(len(self), kind), self.filled(role))

    def convert(self, role: Role, read: Callable[[str], Any], known: pa.Array, cells: pa.Array) -> pa.Array:
        """Fill the gaps in the `known` values with what `read` makes of their cells."""
        if known.null_count == cells.null_count:
            return known
        is_left = pc.and_(known.is_null(), cells.is_valid())
        left, rows = cells.filter(is_left).dictionary_encode(), self.chosen[flags(is_left)]
        which, values, errors = left.indices.to_numpy(), [], {}
        for at, cell in enumerate(left.dictionary.to_pylist()):
            try:
                values.append(read(cell))
            except EventError as error:
                values.append(None)
                errors[at] = error
            except InputError as error:
                number = self._rows.numbers[rows[np.argmax(which == at)]]
                raise InputError(f"{self._roles.table.place(number)}: {error}") from None
        for at in np.flatnonzero(np.isin(which, list(errors))).tolist() if errors else ():
            self.faults.setdefault(role, {}).setdefault(int(rows[at]), errors[which[at]])
        return pc.replace_with_mask(known, is_left, pa.array(values, known.type).take(left.indices))

    def _column(self, role: Role, at: int, rows: np.ndarray) -> pa.Array:
        if at in self._rows.columns:
            column = self._rows.columns[at]
            return column if len(rows) == len(column) and (np.diff(rows) > 0).all() else column.take(rows)
        compute, sources = self._roles.table.derived[at]
        cells = [""] * len(rows)
        inputs = zip(*(self._column(role, source, rows).to_pylist() for source in sources), strict=True)
        for place, values in enumerate(inputs):
            try:
                cells[place] = compute(*values)
            except EventError as error:
                self.faults.setdefault(role, {}).setdefault(int(rows[place]), error)
        return as_column(cells)

    def _id(self, role: Role, cell: str) -> str:
        has_nulls = self._roles.table.has_nulls
        if SPOILED in cell:
            raise EventError(f"{role} is {'not valid Unicode' if has_nulls else not_utf8()}")
        if cell in NULLS and not has_nulls:
            raise EventError(f"{role} is missing: found {cell}")
        # A user's id that has lost digits could be another person's, so only a post's id may be rounded.
        return to_id((read_post_id if role in ("cascade", "id") else read_id)(cell, role), role)


class ColumnClock(Clock):
    """A clock that also reads a whole column at once."""

    @cached_property
    def _hour(self) -> Callable[[str], int | None]:
        return lru_cache(maxsize=1 << 16)(self._read_hour)

    def usual_times(self, cells: pa.Array) -> pa.Array:
        """Return the times in seconds, with null where `seconds` must read the cell.

        However a date is spelled, a column has few distinct hours. So the minutes and seconds are cut out and
        added in Arrow, and the clock reads only each distinct hour.
        """
        numbers = pc.if_else(pc.match_substring_regex(cells, _UNIX_TIME), cells, None).cast(pa.float64())
        per_second = pc.if_else(pc.less(numbers, MAX_SECONDS * 1e3), 1e3, 1e6)
        times = pc.divide(numbers, pc.if_else(pc.less(numbers, float(MAX_SECONDS)), 1.0, per_second))
        times = times if self.reads_unix_time else pa.nulls(len(cells), pa.float64())
        left = pc.if_else(times.is_null(), cells, None).view(pa.binary())
        for _ in range(_MAX_SHAPES):
            if left.null_count == len(left):
                break
            first = pc.index(left.is_valid(), True).as_py()
            if not (shape := _MINUTES.match(left[first].as_py()[:100])):
                left = pc.if_else(pc.equal(left, left[first]), None, left)
                continue
            start, end = shape.span(2)
            digits = (
                r"[0-5]\d" + r":[0-5]\d" * bool(shape[3]) + rf"\.\d{{{end - start - 6}}}" * bool(shape[4])
            )
            is_alike = pc.match_substring_regex(left, rf"^[^:]{{{start - 1}}}:{digits}($|[ Z+-])")
            times = pc.coalesce(times, self._dates(pc.if_else(is_alike, left, None), start, end))
            left = pc.if_else(pc.or_(is_alike, pc.equal(left, left[first])), None, left)
        return times

    def _dates(self, cells: pa.Array, start: int, end: int) -> pa.Array:
        """Read dates that all have their minutes and seconds between these two bytes."""
        hours = pc.binary_replace_slice(cells, start, end, "00:00").view(_TEXT).dictionary_encode()
        seconds = pa.array(map(self._hour, hours.dictionary.to_pylist()), pa.int64()).take(hours.indices)
        micros, decimals = pc.multiply(seconds, 10**6), min(end - start - 6, 6)
        for at, width, unit in ((0, 2, 60 * 10**6), (3, 2, 10**6), (6, decimals, 10 ** (6 - decimals))):
            if start + at < end:
                part = pc.binary_slice(cells, start + at, start + at + width).view(_TEXT).cast(pa.int64())
                micros = pc.add(micros, pc.multiply(part, unit))
        return pc.divide(micros.cast(pa.float64()), 1e6)

    def _read_hour(self, text: str) -> int | None:
        with suppress(EventError, InputError):  # `seconds` raises it again, for the row that it is in
            if _WHOLE_HOUR(text) and abs(start := self.seconds(text)) < 2**53 / 10**6 - 3600:
                return int(start)
        return None


def flags(mask: pa.Array) -> np.ndarray:
    """Return a mask for numpy, in which null is false."""
    return pc.fill_null(mask, False).to_numpy(zero_copy_only=False)


def mapped(
    compute: Callable[..., Any], first: pa.Array, *others: pa.Array, kind: pa.DataType = _TEXT
) -> pa.Array:
    """Call a function for each row whose first value is not null."""
    if first.null_count == len(first):
        return pa.nulls(len(first), kind)
    rows = zip(*(column.to_pylist() for column in (first, *others)), strict=True)
    return pa.array([None if row[0] is None else compute(*row) for row in rows], kind)


def shortened(texts: pa.Array) -> pa.Array:
    """Cut texts to the limit, and show each place where bytes were no text."""
    if (pc.max(pc.binary_length(texts)).as_py() or 0) > MAX_TEXT_LENGTH:
        texts = pc.utf8_slice_codeunits(texts, 0, MAX_TEXT_LENGTH)
    return pc.replace_substring(texts, SPOILED, "\ufffd")


def _is_empty(cells: pa.Array) -> pa.Array:
    is_short = pc.less_equal(pc.binary_length(cells), _LONGEST_NULL)  # which is much quicker to tell
    return pc.is_in(cells, _EMPTY) if is_short.true_count else is_short


def _count(cell: str) -> int | None:
    count = read_count(cell)
    is_count = isinstance(count, str) and count.isdecimal() and len(count) < len(str(MAX_FOLLOWERS))
    return int(str(count)) if is_count else None
