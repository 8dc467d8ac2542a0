"""The CED data set: a folder with a JSON file for each post, and one of the same name for its reposts."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import PurePath
from typing import Any

import msgspec

from streamcut.errors import EventError, InputError
from streamcut.events import Event, to_event, to_id
from streamcut.sources.format import FolderFormat
from streamcut.sources.options import Options
from streamcut.sources.platforms.weibo import BEIJING
from streamcut.sources.plumbing import json_text
from streamcut.sources.plumbing.archives import File
from streamcut.sources.plumbing.encodings import cause_of
from streamcut.sources.plumbing.text import Text
from streamcut.sources.tally import Tally
from streamcut.sources.values.times import Clock

POSTS = "original-microblog"
_REPOSTS = ("rumor-repost", "non-rumor-repost")
_NAME = re.compile(r"(\d+_([^_]+)_(.+))\.json(\.\w+)?", re.IGNORECASE)
_YEARLESS = re.compile(r"\s*\d\d?月")


class _Repost(msgspec.Struct):
    uid: str | int | None = None
    mid: str | int | None = None
    parent: str | int | None = None
    date: str | int | None = None


_POST = msgspec.json.Decoder(dict[str, Any])
_LIST = msgspec.json.Decoder(list[Any])


def _owns(file: File) -> bool:
    path = PurePath(file.name)
    return path.parent.name in (POSTS, *_REPOSTS) and bool(_NAME.fullmatch(path.name))


def read(files: list[File], options: Options, tally: Tally) -> Iterator[list[Event]]:
    cascades: dict[tuple[str, ...], list[File]] = {}
    for file in files:
        if name := _NAME.fullmatch(PurePath(file.name).name):
            cascades.setdefault(name.groups()[:3], []).append(file)
    for (_, mid, author), parts in cascades.items():
        cascade = _Cascade(mid, author, Clock(parts[0].name, options, tally, BEIJING), tally)
        for file in sorted(parts, key=lambda file: PurePath(file.name).parent.name != POSTS):
            data = Text(file, options.encoding, tally).whole()
            is_post = PurePath(file.name).parent.name == POSTS
            try:
                yield cascade.post(data) if is_post else cascade.reposts(data, file.name)
            except (EventError, UnicodeDecodeError) as error:
                tally.reject(file.name, cause_of(error, data), data)


class _Cascade:
    def __init__(self, mid: str, author: str, clock: Clock, tally: Tally) -> None:
        self._mid = mid
        self._author = author
        self._clock = clock
        self._tally = tally
        self._root: Event | None = None

    def post(self, data: bytes) -> list[Event]:
        post = json_text.decode(data, _POST)
        followers = user.get("followers") if isinstance(user := post.get("user"), dict) else None
        self._root = self._make_root(self._clock.seconds(post.get("time")), followers)
        return [self._root]

    def reposts(self, data: bytes, name: str) -> list[Event]:
        entries: list[tuple[str, object, _Repost]] = []
        for number, entry in enumerate(json_text.decode(data, _LIST), 1):
            try:
                entries.append((f"{name}, entry {number}", entry, json_text.convert(entry, _Repost)))
            except EventError as error:
                self._tally.reject(f"{name}, entry {number}", error, json_text.encode(entry))
        authors = {str(repost.mid): repost.uid for _, _, repost in entries} | {self._mid: self._author}
        events: list[Event] = []
        for place, entry, repost in reversed(entries):  # the newest comes first
            parent = authors.get(str(repost.parent or self._mid))
            if parent is None:
                self._tally.note(
                    "lost parent", f"{place}: a parent that is not in the file is read as unknown"
                )
            try:
                time = self._seconds(repost.date, events[-1] if events else self._root, place)
                events.append(
                    to_event({"cascade": self._mid, "user": repost.uid, "time": time, "parent": parent})
                )
            except EventError as error:
                self._tally.reject(place, error, json_text.encode(entry))
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        if events and self._root is None:
            self._tally.note(
                "lost post", f"{name}: without its post in {POSTS}, the root is dated by a repost"
            )
            events.insert(0, self._make_root(min(event.time for event in events), None))
        return events

    def _make_root(self, time: int | float, followers: object) -> Event:
        user = to_id(self._author, "the author")
        return to_event(
            {"cascade": self._mid, "user": user, "time": time, "root": True, "followers": followers}
        )

    def _seconds(self, date: str | int | None, previous: Event | None, place: str) -> int | float:
        """Read a date. One without a year gets the first that keeps it after the repost before it."""
        if not (isinstance(date, str) and _YEARLESS.match(date) and previous and 0 < previous.time < 1e10):
            return self._clock.seconds(date)
        self._tally.note("year", f"{place}: a date without a year is put just after the repost before it")
        first_year = datetime.fromtimestamp(previous.time, BEIJING).year
        for year in range(first_year, first_year + 9):  # far enough for any 29 February
            try:
                if (time := self._clock.seconds(f"{year}年{date.strip()}")) > previous.time - 86_400:
                    return time
            except EventError:
                continue
        return self._clock.seconds(date)


FORMAT = FolderFormat(
    lambda files: list(filter(_owns, files)), read, needs=f"the folder that holds {POSTS} and rumor-repost"
)
