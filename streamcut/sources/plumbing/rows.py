"""Delimited text, one row at a time. This lenient parser reads the rows that Arrow would misread."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from streamcut.events import MAX_LINE_BYTES

SEPARATORS = ",\t;| "
MAX_ROW_LINES = 200


class Row(NamedTuple):
    """A row, which quoted cells can spread over several lines."""

    number: int
    raw: bytes
    cells: list[str]
    fault: str = ""


def split_line(line: str, separator: str, quote: str = '"', escape: str | None = None) -> list[str]:
    """Split one line leniently. A space stands for any run of white space."""
    if quote in line:
        try:
            lines = [line.strip("\r\n")]
            rows = csv.reader(
                lines, delimiter=separator, quotechar=quote, escapechar=escape, skipinitialspace=True
            )
            return list(map(str.strip, next(rows)))
        except csv.Error:
            pass
    return line.split() if separator == " " else list(map(str.strip, line.split(separator)))


def split_rows(
    data: bytes, start: int, number: int, separator: str, quote: str, final: bool
) -> Iterator[Row]:
    """Yield the rows from a byte on, with the number of their first line. A stray quote spoils only its line.

    Unless the data is `final`, this stops before a row whose quoted cell may go on in later data.
    """
    mark = quote.encode()
    while start < len(data):
        end, escape, fault = data.find(b"\n", start) + 1 or len(data), None, ""
        if data.find(mark, start, end) >= 0:
            # R and some scripts write a quote inside a cell as \".
            for escape in (None, "\\") if data.find(b"\\" + mark, start, end) >= 0 else (None,):
                try:
                    end, fault = _end_of_row(data, start, separator, quote, escape), ""
                    break
                except EOFError as error:
                    if error.args and not final:
                        return
                    fault = fault or "a quote is never closed"
                except csv.Error as error:
                    fault = fault or f"badly quoted: {error}"
        raw = data[start:end]
        if len(raw) > MAX_LINE_BYTES:
            fault = f"longer than the limit of {MAX_LINE_BYTES} bytes"
        line = "" if fault else raw.decode(errors="surrogateescape").lstrip("\ufeff").rstrip("\x1a")
        yield Row(number, raw, split_line(line, separator, quote, escape), fault)
        start, number = end, number + raw.count(b"\n")


def _end_of_row(data: bytes, start: int, separator: str, quote: str, escape: str | None) -> int:
    """Raises `EOFError` if the row does not end. That has an argument if more data could still end it."""
    end = start

    def lines() -> Iterator[str]:
        nonlocal end
        for _ in range(MAX_ROW_LINES):
            if end - start > MAX_LINE_BYTES:
                break
            if end == len(data):
                raise EOFError("more")
            line = data[end : data.find(b"\n", end) + 1 or len(data)]
            end += len(line)
            # Spaces after a closing quote are no fault.
            yield re.sub(f"{quote} +(?=[,;|\t\r\n]|$)", quote, line.decode("latin-1"))
        raise EOFError

    next(
        csv.reader(
            lines(),
            delimiter=separator,
            quotechar=quote,
            escapechar=escape,
            skipinitialspace=True,
            strict=True,
        )
    )
    return end
