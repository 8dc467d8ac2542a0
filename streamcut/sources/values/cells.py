"""Values in a table's cells, where everything is text and a spreadsheet may have been at it."""

import re

from streamcut.errors import EventError
from streamcut.events import to_followers
from streamcut.sources.tally import quoted

NULLS = frozenset(["NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", "\\N", "-"])
REIMPORT = "import the original file with the id columns as text, and save it again"

_ALTERED_ID = re.compile(
    r'="(.*)"|(\d+)[.,]0|(\d(?:[.,]\d+)?[Ee]\+\d+)|(#(?:REF!|VALUE!|NAME\?|DIV/0!|NUM!))'
)
_FLOAT_ID = re.compile(r"[1-9][.,][0-9]{12,20}[Ee]\+1[5-9]|[1-9][0-9]{15,19}[.,]0")
_GROUPED_ID = re.compile(r"\d{1,3}([,. '\xa0\u202f])\d{3}(?:\1\d{3}){3,}")  # longer than any IP address
_COUNT = re.compile(r"(\d{1,3}(?:([,. '’\xa0\u202f])\d{3})(?:\2\d{3})*|\d+)(?:[.,]00?)?")
_FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "1,0", "wahr", "vrai", "verdadero", "是"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso", "否", ""], False),
}


def read_id(cell: str, field: str) -> str:
    """Undo what tables do to ids, and refuse one that has lost digits.

    >>> read_id("501.0", "user"), read_id('="007"', "user")
    ('501', '007')
    """
    if not cell or cell.isalnum():
        return cell
    if not (altered := _ALTERED_ID.fullmatch(cell)):
        return re.sub(r"\D", "", cell) if _GROUPED_ID.fullmatch(cell) else cell
    guarded, whole, scientific, error = altered.groups()
    if error:
        raise EventError(f"{field} is the spreadsheet error {error}")
    whole = whole or (scientific and _exact(scientific))
    if guarded is not None or (whole and len(whole) <= 15):
        return guarded or whole or ""
    raise EventError(f"{field} {quoted(cell)} was turned into a number and has lost digits; {REIMPORT}")


def read_post_id(cell: str, field: str) -> str:
    """Read a post's id, also one that passed through a float: it still tells posts apart.

    >>> read_post_id("1.3663273498674463e+18", "cascade")
    '1366327349867446272'
    """
    if not is_float_id(cell):
        return read_id(cell, field)
    is_whole = cell.endswith((".0", ",0"))
    return cell[:-2] if is_whole else _exact(cell) or str(int(float(cell.replace(",", "."))))


def is_float_id(cell: str) -> bool:
    """Tell whether a long id is written as a float, with far more digits than a spreadsheet shows."""
    return bool(_FLOAT_ID.fullmatch(cell))


def known_id(cell: str) -> str:
    """Return an id in the form in which it can be compared with others. This never fails."""
    if cell in NULLS:
        return ""
    try:
        return cell if cell.isalnum() else read_post_id(cell, "")
    except EventError:
        return cell


def read_flag(value: object) -> object:
    """Read a spelling of true or false. Anything else is returned as it is, to be refused."""
    if not isinstance(value, str):
        return value
    return False if value in NULLS else _FLAGS.get(value.strip().lower(), value)


def read_root(value: object) -> bool:
    if (flag := read_flag(value)) not in (None, True, False):
        raise EventError(f"root must be true or false, found {quoted(str(value))}")
    return bool(flag)


def read_followers(value: object) -> int | None:
    if type(value) is str and value.isdecimal() and len(value) < 10:  # the usual case
        return int(value)
    return None if (count := read_count(value)) in (None, "") else to_followers(count)


def read_count(value: object) -> object:
    """Drop the marks between thousands. Anything that is no count is returned as it is, to be refused.

    >>> read_count("1.096"), read_count("1096.0"), read_count("NA")
    ('1096', '1096', None)
    """
    if not isinstance(value, str) or value.isdecimal():
        return value
    if count := _COUNT.fullmatch(value):
        return re.sub(r"\D", "", count[1])
    return None if value in NULLS else _exact(value) or value


def _exact(text: str) -> str | None:
    """Return the digits of a whole number like 1.096E+03, if all of them are there."""
    number = re.fullmatch(r"(\d)[.,]?(\d*)[Ee]\+(\d\d?)", text)
    if number and len(number[2].rstrip("0")) <= int(number[3]) <= len(number[2]):
        return number[1] + number[2][: int(number[3])]
    return None
