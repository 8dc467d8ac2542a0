"""Writing a table as CSV, Parquet, JSON lines or aligned text."""

import codecs
import unicodedata
from contextlib import suppress
from typing import BinaryIO

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.reports.text import (
    SPREADSHEET_SPECIAL,
    as_prose,
    figure,
    for_spreadsheet,
    percent,
    printable,
    rewritten,
)

_BATCH = 20_000
_POST = 60  # characters of a post, in aligned text
_LEFT_TO_RIGHT = "\u200e"
_TIMES = ("time", "first_time", "last_time")


def write_csv(table: pa.Table, file: BinaryIO) -> None:
    """Write UTF-8 that is safe in a spreadsheet, with the byte-order mark that Excel needs beyond ASCII."""
    import pyarrow.csv

    texts = [field.name for field in table.schema if field.type == pa.string()]
    if not all(pc.all(pc.string_is_ascii(table[name]), min_count=0).as_py() for name in texts):
        file.write(codecs.BOM_UTF8)
    batches = table.to_batches(_BATCH) or [pa.RecordBatch.from_pylist([], table.schema)]
    for number, batch in enumerate(batches):
        for index, name in enumerate(batch.schema.names):
            if name in _TIMES:
                batch = batch.set_column(index, name, _times_as_text(batch[name]))
            elif name in texts:
                batch = batch.set_column(
                    index, name, rewritten(batch[name], SPREADSHEET_SPECIAL, for_spreadsheet)
                )
        pyarrow.csv.write_csv(batch, file, pyarrow.csv.WriteOptions(include_header=number == 0))


def write_parquet(table: pa.Table, file: BinaryIO) -> None:
    import pyarrow.parquet

    pyarrow.parquet.write_table(table, file, compression="zstd")


def write_jsonl(table: pa.Table, file: BinaryIO) -> None:
    encoder = msgspec.json.Encoder()
    for batch in table.to_batches(_BATCH):
        file.write(encoder.encode_lines(batch.to_pylist()))


def write_text(table: pa.Table, file: BinaryIO) -> None:
    """Write for a person: each figure with its range, then the platform's view."""
    columns = []
    for name in filter(lambda name: _is_worth_showing(table, name), table.column_names):
        values, is_text = table[name].to_pylist(), table[name].type == pa.string()
        if f"{name}_low" in table.column_names:
            cells = list(
                map(_with_range, values, *(table[name + end].to_pylist() for end in ("_low", "_high")))
            )
        else:
            is_author = name == "root" or (name == "parent" and "reposts" in table.column_names)
            cells = ["(unknown)" * is_author if value is None else _cell(name, value) for value in values]
        columns.append(_pad([name, *cells], right=not is_text))
        if f"{name}_platform" in table.column_names:
            views = table[f"{name}_platform"].to_pylist()
            columns.append(_pad(["[platform]", *(f"[{figure(value)}]" for value in views)]))
    for row in zip(*columns, strict=True):
        file.write(("  ".join(row).rstrip() + "\n").encode())


def for_terminal(table: pa.Table) -> pa.Table:
    """Spell out every control character, for data that goes straight to a screen."""
    for index, field in enumerate(table.schema):
        if field.type == pa.string():
            cells = [text and printable(text) for text in table[index].to_pylist()]
            table = table.set_column(index, field, pa.array(cells, pa.string()))
    return table


def _times_as_text(times: pa.Array) -> pa.Array:
    """Arrow would write large times with an exponent."""
    with suppress(pa.ArrowInvalid):  # unless some time has a fraction
        return times.cast(pa.int64()).cast(pa.string())
    return pa.array([None if time is None else repr(time).removesuffix(".0") for time in times.to_pylist()])


def _is_worth_showing(table: pa.Table, name: str) -> bool:
    if name == "coverage":
        return table[name].null_count < len(table)
    if name == "root_known":
        return not pc.all(table[name], min_count=0).as_py()
    if name == "roots_unknown":
        return any(table[name].to_pylist())
    return not name.endswith(("_low", "_high", "_platform", "time", "window"))


def _cell(name: str, value: str | float) -> str:
    if isinstance(value, str):
        return _one_line(value) if name == "text" else _in_place(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return percent(value) if name == "coverage" else figure(value)


def _one_line(text: str) -> str:
    return _in_place(as_prose(" ".join(text.split()), _POST))


def _in_place(text: str) -> str:
    """Fence in right-to-left text, which would otherwise swap places with the numbers beside it."""
    text = printable(text)
    if text.isascii() or not any(unicodedata.bidirectional(char) in ("R", "AL", "AN") for char in text):
        return text
    return _LEFT_TO_RIGHT + text + _LEFT_TO_RIGHT


def _with_range(value: float | None, low: float, high: float) -> str:
    if value is None:
        return ""
    return figure(value) if low == value == high else f"{figure(value)} ({figure(low)}-{figure(high)})"


def _width(char: str) -> int:
    if unicodedata.category(char) in ("Mn", "Me", "Cf"):
        return 0
    return 1 + (unicodedata.east_asian_width(char) in "WF")


def _pad(cells: list[str], right: bool = False) -> list[str]:
    widths = [len(cell) if cell.isascii() else sum(map(_width, cell)) for cell in cells]
    widest = max(widths)
    gaps = [" " * (widest - width) for width in widths]
    return [gap + cell if right else cell + gap for cell, gap in zip(cells, gaps, strict=True)]
