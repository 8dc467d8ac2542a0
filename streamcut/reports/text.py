"""Keeping users' ids, names and posts as plain text, wherever they are shown; and wording numbers."""

import re
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal

import pyarrow as pa
import pyarrow.compute as pc

from streamcut.support.wording import counted as counted

_CONTROLS = "\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ufffe\uffff"
_UNPRINTABLE = re.compile(f"[{_CONTROLS}]")
_DIRECTIONS = re.compile("[\u202a-\u202e\u2066-\u2069]")
_WEB_ADDRESS = re.compile(rf"(?i:https?)://(?![/\\])[^\s{_CONTROLS}\ud800-\udfff]{{1,2000}}", re.ASCII)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_FORMULA = re.compile(r"(?!-[0-9]+\Z)(['\t\r\n]|\s*[=+\-@＝＋－＠])")
_XML_ENTITIES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)

# These find the cells that may need rewriting. They are in the syntax of Arrow's regular expressions.
XML_SPECIAL = r'[&<>"\x00-\x1f\x{fffe}\x{ffff}]'
SPREADSHEET_SPECIAL = r"^[^0-9A-Za-z]|\x00"


def rewritten(cells: pa.Array, pattern: str, rewrite: Callable[[str], str]) -> pa.Array:
    """Rewrite those cells of a column that match a pattern. Only they become Python strings."""
    needs_it = pc.match_substring_regex(cells, pattern).fill_null(False)
    replacements = pa.array(map(rewrite, cells.filter(needs_it).to_pylist()), pa.string())
    return pc.replace_with_mask(cells, needs_it, replacements) if len(replacements) else cells


def printable(text: str) -> str:
    r"""Spell out the characters that would steer a terminal, or reorder or hide the text around them.

    >>> print(printable("a\x1b[2Jb"))
    a\u001b[2Jb
    """
    return _UNPRINTABLE.sub(_spelled_out, text)


def as_prose(text: str, limit: int) -> str:
    r"""Make a post printable, in at most `limit` characters. It keeps its lines, but no forced direction.

    >>> as_prose("\u202eone\r\ntwo three", 8)
    'one\ntwo…'
    """
    text = "\n".join(map(printable, _DIRECTIONS.sub("", text).replace("\t", " ").strip().splitlines()))
    return text if len(text) <= limit else text[: limit - 1] + "…"


def web_address(url: str | None) -> str | None:
    """Return an http or https address, and None for anything else.

    >>> web_address(" https://example.org/a "), web_address("javascript:alert(1)")
    ('https://example.org/a', None)
    """
    return url.strip() if url and _WEB_ADDRESS.fullmatch(url.strip()) else None


def for_spreadsheet(text: str) -> str:
    """Put an apostrophe before a would-be formula, and before an apostrophe, so that it can be undone.

    >>> [for_spreadsheet(text) for text in ("=1+1", "'ann", "-100123")]
    ["'=1+1", "''ann", '-100123']
    """
    text = text.replace("\x00", "\\u0000")  # many CSV readers stop at it
    return "'" + text if _FORMULA.match(text) else text


def for_xml(text: str) -> str:
    """Escape text for an element or attribute, spelling out the characters that XML cannot hold."""
    return _NOT_IN_XML.sub(_spelled_out, text).translate(_XML_ENTITIES)


def figure(value: float) -> str:
    """Write a figure with three digits, or whole from 100 up. Halves round up, as they do in the pages.

    >>> figure(2.0), figure(12.25), figure(0.0625), figure(1234.5)
    ('2', '12.3', '0.0625', '1235')
    """
    exact = Decimal(value)
    last_digit = Decimal(1).scaleb(min(exact.adjusted() - 2, 0))
    return f"{exact.quantize(last_digit, ROUND_HALF_UP).normalize():f}"


def percent(share: float) -> str:
    """Write a share in percent. Only 0 and 1 themselves are written as 0% and 100%."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def _spelled_out(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"
