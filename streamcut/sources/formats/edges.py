"""Follow lists: a pair of ids a line, as in the WISE challenge, SNAP, or a table with a header."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from streamcut.errors import EventError, InputError, option
from streamcut.events import MAX_ID_LENGTH, to_id
from streamcut.sources.options import check_encoding
from streamcut.sources.plumbing.archives import as_paths, file_groups, is_document
from streamcut.sources.plumbing.rows import SEPARATORS, split_line
from streamcut.sources.plumbing.text import Block, Text, trimmed
from streamcut.sources.tables.names import plain_name
from streamcut.sources.tally import Tally, quoted
from streamcut.sources.values.cells import read_id
from streamcut.support.files import StrPath

Edge = tuple[str, str]

_COMMENT = re.compile(rb"%|sep=|#(?![A-Z/0]+[!?]|N/A)")  # not a spreadsheet's error
_FOLLOWERS = {"follower", "fan"}
_FOLLOWEES = {"followee", "followed", "following", "follows", "friend", "leader"}
_NEUTRAL = {"source", "target", "src", "dst", "from", "to", "fromnode", "tonode", "user", "node", "u", "v"}


class _Layout(NamedTuple):
    separator: str
    start: int  # the number of the first line of data
    width: int
    follower: int
    followee: int
    header: list[str]


def read_edges(
    paths: StrPath | Iterable[StrPath],
    follower: int | str | None = None,
    *,
    encoding: str | None = None,
    tally: Tally | None = None,
) -> Iterator[list[Edge]]:
    """Yield batches of (follower, followee) from files, folders and archives.

    `follower` is the follower's column, by number from 1 or by name. Without it a header decides;
    failing that it is the first, and `tally` is told so. `tally` also gets the bad lines.
    """
    tally = tally or Tally()
    if encoding:
        check_encoding(encoding)
    for path in as_paths(paths):
        found = False
        for file in (file for files in file_groups(path) for file in files if not is_document(file)):
            for batch in filter(None, _read(Text(file, encoding, tally), follower)):
                found = True
                yield batch
        if not found:
            why = f"; the first fault is at {tally.first_fault}" if tally.first_fault else ""
            raise InputError(f"no pair of ids in {path}{why}")


def _read(text: Text, follower: int | str | None) -> Iterator[list[Edge]]:
    while text.look_further():
        pass
    if (layout := _find_layout(text, follower)) is None:
        return
    token = rb"[0-9A-Za-z_:]{1,%d}+" % MAX_ID_LENGTH
    gap = rb"[ \t]++" if layout.separator == " " else re.escape(layout.separator.encode())
    is_plain = re.compile(rb"(?:%s%s%s\r?\n)++" % (token, gap, token)).fullmatch
    for block in text:
        has_header = bool(layout.header) and layout.header[0].encode() in block.data
        if layout.width == 2 and block.first_line >= layout.start and not has_header and is_plain(block.data):
            ids = block.data.decode().replace(layout.separator, " ").split()
            yield list(zip(ids[layout.follower :: 2], ids[layout.followee :: 2], strict=True))
        else:
            yield _read_lines(text, block, layout)


def _read_lines(text: Text, block: Block, layout: _Layout) -> list[Edge]:
    def parse(line: bytes) -> list[Edge]:
        cells = _cells(line.decode(), layout.separator)
        if _COMMENT.match(line) or not cells or cells == layout.header:
            return []
        if not max(layout.follower, layout.followee) < len(cells) <= layout.width:
            raise EventError(f"expected {layout.width} columns, found {len(cells)}: {quoted(line)}")
        follower, followee = cells[layout.follower], cells[layout.followee]
        return [(_id(follower, "the follower"), _id(followee, "the followee"))]

    return text.parse(block.from_line(layout.start), parse)


def _id(cell: str, role: str) -> str:
    return to_id(read_id(cell, role), role)


def _cells(line: str, separator: str) -> list[str]:
    cells = split_line(line.replace("|#|", "|"), separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_layout(text: Text, follower: int | str | None) -> _Layout | None:
    lines = {
        number: content[:10_000].decode(errors="replace")
        for number, line in enumerate(Block(1, 0, bytes(text.head)).lines()[:100], 1)
        if (content := trimmed(line)) and not _COMMENT.match(content)
    }
    if not lines:
        return None
    if sum(line.startswith("{") or line.count("|#|") > 2 for line in lines.values()) > len(lines) / 2:
        raise InputError(f"{text.name} holds posts or events, not a pair of ids a line")
    shapes = Counter(
        (separator, width)
        for separator in SEPARATORS
        for line in lines.values()
        if (width := len(_cells(line, separator))) > 1
    )
    separator, width = max(
        shapes, key=lambda shape: shapes[shape] / (1 + (shape[0] == " ")), default=(" ", 2)
    )
    rows = {number: _cells(line, separator) for number, line in lines.items()}
    start = _header_line(rows, follower)
    header = rows.get(start, [])
    columns = _find_columns(text, header, max(width, len(header)), follower)
    return _Layout(separator, start + 1, max(width, len(header)), *columns, header)


def _role(name: str) -> str:
    return re.sub(r"(user|screen)?(id|uid|name)?\d?$", "", plain_name(name)) or "user"


def _header_line(rows: dict[int, list[str]], follower: int | str | None) -> int:
    """Return the number of the header's line, or 0. It has known names, or words above numbers."""
    for number, cells in list(rows.items())[:10]:
        words = [
            cell for cell in cells if plain_name(cell).isalpha() or re.fullmatch(r"(?i)(id|node)_?\d", cell)
        ]
        roles = set(map(_role, words))
        named = isinstance(follower, str) and not follower.isdecimal() and _role(follower) in roles
        if len(cells) > 1 and (named or roles & (_FOLLOWERS | _FOLLOWEES) or len(roles & _NEUTRAL) > 1):
            return number
    first, *below = list(rows.items())
    numbers_below = bool(below) and all(cell.isdecimal() for _, cells in below for cell in cells[:2])
    return first[0] if numbers_below and not any(cell.isdecimal() for cell in first[1]) else 0


def _find_columns(text: Text, header: list[str], width: int, follower: int | str | None) -> tuple[int, int]:
    roles = list(map(_role, header))
    followers = [at for at, role in enumerate(roles) if role in _FOLLOWERS]
    followees = [at for at, role in enumerate(roles) if role in _FOLLOWEES]
    neutral = [at for at, role in enumerate(roles) if role in _NEUTRAL and header[at]]
    pair = list(dict.fromkeys([*followers, *followees, *neutral, 0, 1]))[:2]
    names = list(map(plain_name, header))
    if follower is None:
        at = pair[1] if followees and not followers else pair[0]
        if not (followers or followees):
            message = (
                f"{text.name}: column {at + 1} is taken as the follower; {option('follower')} names another"
            )
            text.tally.note("follower", message)
    elif str(follower).isdecimal() and 1 <= int(follower) <= width:
        at = int(follower) - 1
    elif plain_name(str(follower)) in names:
        at = names.index(plain_name(str(follower)))
    else:
        raise InputError(f"{text.name} has no column {follower!r} to take as the follower")
    other = next(place for place in (pair[::-1] if followers and at not in pair else pair) if place != at)
    if width > 2 and not header:
        text.tally.note("extra", f"{text.name}: of {width} columns, only {at + 1} and {other + 1} are read")
    return at, other
