"""The WISE 2012 Challenge's Sina Weibo posts: `name:value` fields joined by `|#|`."""

import re
from collections.abc import Iterator
from functools import lru_cache

from streamcut.errors import EventError, option
from streamcut.events import Event, to_id
from streamcut.sources.format import LineFormat
from streamcut.sources.options import Options
from streamcut.sources.platforms.weibo import BEIJING
from streamcut.sources.plumbing.text import Text
from streamcut.sources.values.times import Clock

_USED = (b"time", b"mid", b"uid", b"rttime", b"rtmid", b"rtuid")
_JOINED_TIME = re.compile(r"\d{4}-\d\d-\d{4}:")
_CHECKED_PATHS = 100_000

_Path = tuple[str, list[str], float]  # a repost's cascade, users from the reposter on, and time


def matches(line: bytes, options: Options) -> bool:
    return (
        b"|#|" in line and not line.startswith(b"{") and bool(re.search(rb"(?i)(^|\|#\|) ?(mid|uid):", line))
    )


def read(text: Text, options: Options) -> Iterator[list[Event]]:
    reader = _Reader(text, options)
    for block in text:
        yield text.parse(block, reader.parse)
        if not block.newlines and block.data.rpartition(b"|#|")[2].partition(b":")[0].lower() in _USED:
            text.tally.note("cut", f"{text.place(block.first_line)} has no end of line, and may be cut short")
        if len(reader.paths) == _CHECKED_PATHS:
            reader.check_order()
    reader.check_order()


class _Reader:
    def __init__(self, text: Text, options: Options) -> None:
        self._text = text
        self._clock = Clock(text.name, options, text.tally, BEIJING)
        self._root_seconds = lru_cache(maxsize=1 << 14)(self._seconds)
        self._order = options.uid_order
        self._checked = False
        self.paths: list[_Path] = []

    def parse(self, line: bytes) -> list[Event]:
        fields = _fields(line)
        users = _ids(fields.get(b"uid", ""))
        if self._order == "reposter-last":
            users.reverse()
        user = to_id(users[0] if users else None, "uid")
        time = self._seconds(fields.get(b"time", ""))
        root = "".join(_ids(fields.get(b"rtuid", ""))[:1])
        root_time = fields.get(b"rttime")
        if not (fields.get(b"rtmid") or root or root_time):
            return [Event(to_id(fields.get(b"mid"), "mid"), user, time, root=True)]
        cascade = to_id(fields.get(b"rtmid"), "rtMid")
        parent = users[1] if len(users) > 1 else root
        events = [Event(cascade, user, time, to_id(parent, "the parent") if parent else None)]
        if root:
            posted = self._root_seconds(root_time) if root_time else time
            events.insert(0, Event(cascade, to_id(root, "rtUid"), posted, root=True))
        if not self._checked and len(self.paths) < _CHECKED_PATHS:
            self.paths.append((cascade, users if len(users) < 5 else users[:2] + users[-2:], time))
        return events

    def _seconds(self, text: str) -> int | float:
        return self._clock.seconds(f"{text[:10]} {text[10:]}" if _JOINED_TIME.match(text) else text)

    def check_order(self) -> None:
        """Say so if the file's first paths make clearly more sense backwards."""
        forwards = _borne_out(self.paths)
        backwards = _borne_out([(cascade, users[::-1], time) for cascade, users, time in self.paths])
        self.paths, self._checked = [], True
        if backwards >= 2 * forwards + 3:
            other = "reposter-last" if self._order == "reposter-first" else "reposter-first"
            self._text.tally.note(
                "uid order",
                f"{self._text.name}: the uid paths seem to run the other way: {backwards:,} named parents "
                f"had reposted earlier with {option('uid_order', other)}, against {forwards:,} now",
            )


def _ids(path: str) -> list[str]:
    """Split a path, and drop each id's suffix.

    >>> _ids("33$5 22$6 11")
    ['33', '22', '11']
    """
    return [user for entry in path.split() if (user := entry.partition("$")[0])]


def _fields(line: bytes) -> dict[bytes, str]:
    """Return the fields that matter. The others may hold text in any encoding."""
    fields: dict[bytes, str] = {}
    part = b""
    for part in line.split(b"|#|"):
        name, _, value = part.partition(b":")
        if (name := name.strip().lower()) in _USED:
            if name in fields:
                raise EventError(f"the field {name.decode()} occurs twice, as if two lines were joined")
            fields[name] = value.decode().strip()
    if part and b":" not in part:
        raise EventError("cut short, or not name:value fields joined by |#|")
    return fields


def _borne_out(paths: list[_Path]) -> int:
    """Count the paths whose parent is seen to repost no later than the reposter."""
    first: dict[tuple[str, str], float] = {}
    for cascade, users, time in paths:
        first[cascade, users[0]] = min(time, first.get((cascade, users[0]), time))
    return sum(
        first.get((cascade, users[1]), time + 1) <= time
        for cascade, users, time in paths
        if len(users) > 1 and users[0] != users[1]
    )


FORMAT = LineFormat(matches, read, repeats_roots=True)
