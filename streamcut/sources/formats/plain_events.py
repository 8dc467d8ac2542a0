"""A compiled scanner that cuts lines of plain events into Arrow columns, without any Python objects.

It takes only lines about which there can be no doubt: one flat object with the keys of an event, each at
most once, strings without escapes, and numbers that are certainly in range. Every other line is left to the
general parser, which alone decides what is bad. General JSON readers cost five to ten times as much here.
"""

import numpy as np
import pyarrow as pa

from streamcut.arrow import EVENT_SCHEMA, nulls
from streamcut.events import MAX_ID_LENGTH, MAX_LINE_BYTES, MAX_TEXT_LENGTH
from streamcut.support.arrays import Array
from streamcut.support.compiled import lean_kernel, step

ID, TEXT, TIME, FLAG, COUNT, SHARE = range(6)
_KIND_OF = {
    **dict.fromkeys(["cascade", "user", "parent"], ID),
    **dict.fromkeys(["name", "text", "url"], TEXT),
    **dict.fromkeys(["followers", "platform_reposts"], COUNT),
    "time": TIME,
    "root": FLAG,
    "coverage": SHARE,
}
FIELDS = len(EVENT_SCHEMA)
KINDS = np.array([_KIND_OF[name] for name in EVENT_SCHEMA.names])
REQUIRED = sum(1 << EVENT_SCHEMA.get_field_index(name) for name in ("cascade", "user", "time"))
# The words to look for, padded with zeros: each field's key, and then three values.
_WORDS = [*(f'"{name}"' for name in EVENT_SCHEMA.names), "null", "true", "false"]
WORDS = np.array([list(word.encode().ljust(20, b"\0")) for word in _WORDS], np.uint8)
NULL, TRUE, FALSE = range(FIELDS, FIELDS + 3)
NEWLINE, RETURN, TAB, SPACE, QUOTE, BACKSLASH, COLON, COMMA, OPEN, CLOSE = b'\n\r\t "\\:,{}'
ZERO, ONE, NINE, POINT = b"019."
NOT_PLAIN = -1


class Scanner:
    """Scans the blocks of one file, reusing its buffers."""

    def __init__(self) -> None:
        self._values = np.empty((FIELDS, 0), np.uint8)

    def scan(self, data: bytes, lines: int) -> tuple[pa.RecordBatch, Array, Array]:
        """Return the events of the plain lines, which lines those are, and where each line starts.

        `data` must be valid UTF-8, and hold so many lines, each with its newline.
        """
        if not data.endswith(b"\n"):  # the newline is what stops each of the kernel's loops
            raise ValueError("the last line has no end")
        if self._values.shape[1] < len(data):
            self._values = np.empty((FIELDS, 2 * len(data)), np.uint8)
        ends = np.zeros((FIELDS, lines + 1), np.int32)
        is_plain, starts = np.zeros(lines, bool), np.zeros(lines + 1, np.int64)
        rows = scan_lines(np.frombuffer(data, np.uint8), self._values, ends, is_plain, starts)
        columns = map(_column, self._values, ends[:, : rows + 1], EVENT_SCHEMA)
        return pa.record_batch(list(columns), EVENT_SCHEMA), is_plain, starts


def _column(values: Array, ends: Array, field: pa.Field) -> pa.Array:
    """Make a column from the text of its values. An empty one is missing."""
    rows, is_flag = len(ends) - 1, field.type == pa.bool_()
    if not ends[-1] and not is_flag:
        return nulls(rows, field.type)
    is_given = pa.py_buffer(np.packbits(ends[1:] > ends[:-1], bitorder="little"))
    if is_flag:  # only `true` was copied
        return pa.Array.from_buffers(pa.bool_(), rows, [None, is_given])
    buffers = [is_given, pa.py_buffer(ends.tobytes()), pa.py_buffer(values[: ends[-1]].tobytes())]
    return pa.Array.from_buffers(pa.string(), rows, buffers).cast(field.type)


@lean_kernel
def scan_lines(data: Array, values: Array, ends: Array, is_plain: Array, starts: Array) -> int:
    """Copy each field's values into its row of `values`, noting their `ends`. Return the number of events."""
    rows = at = 0
    for line in range(len(is_plain)):
        if at == len(data):
            break
        for field in range(FIELDS):
            ends[field, rows + 1] = ends[field, rows]
        end = _scan_object(data, at, values, ends, rows + 1)
        if end != NOT_PLAIN and data[end] == NEWLINE and end - at <= MAX_LINE_BYTES:
            is_plain[line], rows, at = True, rows + 1, end
        while data[at] != NEWLINE:
            at += 1
        at += 1
        starts[line + 1] = at
    return rows


@step
def _scan_object(data: Array, at: int, values: Array, ends: Array, row: int) -> int:
    """Return where the white space after an event ends."""
    seen, field, mark = 0, -1, OPEN
    at = _after_spaces(data, at)
    while data[at] == mark:
        at, mark = _after_spaces(data, at + 1), COMMA
        end = NOT_PLAIN
        for _ in range(FIELDS):  # keys mostly come in the usual order, so the next field is tried first
            field = field + 1 if field + 1 < FIELDS else 0
            end = _after_word(data, at, field)
            if end != NOT_PLAIN:
                break
        if end == NOT_PLAIN or seen & (1 << field):
            return NOT_PLAIN
        seen |= 1 << field
        at = _after_spaces(data, end)
        if data[at] != COLON:
            return NOT_PLAIN
        end = _copy_value(data, _after_spaces(data, at + 1), field, values, ends, row)
        if end == NOT_PLAIN:
            return NOT_PLAIN
        at = _after_spaces(data, end)
    return _after_spaces(data, at + 1) if data[at] == CLOSE and seen & REQUIRED == REQUIRED else NOT_PLAIN


@step
def _copy_value(data: Array, at: int, field: int, values: Array, ends: Array, row: int) -> int:
    """Append a value's text to its field's column, and return where the value ends."""
    kind, quotes = KINDS[field], 0
    if data[at] == QUOTE and (kind == ID or kind == TEXT):  # noqa: SIM109
        end, quotes = _after_string(data, at, MAX_ID_LENGTH if kind == ID else MAX_TEXT_LENGTH), 1
    elif ZERO <= data[at] <= NINE:
        end = _after_number(data, at, kind)
    elif kind == FLAG and data[at] == WORDS[TRUE, 0]:
        end = _after_word(data, at, TRUE)
    elif kind == FLAG and data[at] == WORDS[FALSE, 0]:
        return _after_word(data, at, FALSE)
    else:
        return NOT_PLAIN if REQUIRED & (1 << field) else _after_word(data, at, NULL)
    if end != NOT_PLAIN:
        filled, length = ends[field, row], end - at - 2 * quotes
        for offset in range(length):
            values[field, np.uintp(filled + offset)] = _byte(data, at + quotes + offset)
        ends[field, row] = filled + length
    return end


@step
def _after_string(data: Array, at: int, longest: int) -> int:
    end = at + 1
    while _byte(data, end) != QUOTE:
        if _byte(data, end) < SPACE or _byte(data, end) == BACKSLASH:
            return NOT_PLAIN
        end += 1
    return end + 1 if 0 < end - at - 1 <= longest else NOT_PLAIN


@step
def _after_number(data: Array, at: int, kind: int) -> int:
    point = end = _after_digits(data, at)
    digits = point - at
    if data[point] == POINT:
        end = _after_digits(data, point + 1)
    decimals = end - point - 1  # -1 for a whole number
    if (digits > 1 and data[at] == ZERO) or decimals == 0 or decimals > 24:
        return NOT_PLAIN
    if kind == SHARE:  # 0.5, 1 or 1.0, but not 0.0 or 1.5
        is_in_range = digits == 1 and (
            (data[at] == ZERO and decimals > 0 and data[end - 1] != ZERO)
            or (data[at] == ONE and (decimals < 0 or (decimals == 1 and data[end - 1] == ZERO)))
        )
    elif kind == TIME:
        is_in_range = digits <= 10
    else:
        is_in_range = decimals < 0 and ((kind == COUNT and digits <= 12) or (kind == ID and digits <= 20))
    return end if is_in_range else NOT_PLAIN


@step
def _after_digits(data: Array, at: int) -> int:
    while ZERO <= _byte(data, at) <= NINE:
        at += 1
    return at


@step
def _after_spaces(data: Array, at: int) -> int:
    while _byte(data, at) == SPACE or _byte(data, at) == TAB or _byte(data, at) == RETURN:
        at += 1
    return at


@step
def _after_word(data: Array, at: int, word: int) -> int:
    length = 0
    letters = WORDS[word]
    while _byte(letters, length):
        if _byte(data, at + length) != _byte(letters, length):
            return NOT_PLAIN
        length += 1
    return at + length


@step
def _byte(data: Array, at: int) -> int:
    return data[np.uintp(at)]  # an unsigned index spares the test for one that counts from the end
