"""A listener's place, kept in a folder."""

import os
from pathlib import Path
from statistics import median_low
from typing import Self

import msgspec

from streamcut.errors import InputError
from streamcut.sources.live.address import Address
from streamcut.sources.live.place import Place
from streamcut.support.files import StrPath, replacing

VERSION = 2
FILE_NAME = "bookmark.json"


class Extent(msgspec.Struct, frozen=True):
    """The part of a file that holds the events up to a place."""

    path: str
    length: int


class Bookmark(msgspec.Struct, frozen=True, kw_only=True):
    version: int
    url: str
    file: Extent | None
    place: Place


class _Versioned(msgspec.Struct):
    version: int


class BookmarkFolder:
    """A folder with one bookmark, which belongs to one server. While entered, no other listener gets it."""

    def __init__(self, folder: StrPath, address: Address) -> None:
        self._folder, self._url = Path(folder), str(address)
        self.path = self._folder / FILE_NAME

    def __enter__(self) -> Self:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(self._folder, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"cannot keep state in {self._folder}: {error.strerror}") from None
        if not lock(self._descriptor):
            os.close(self._descriptor)
            raise InputError(f"{self._folder} is in use by another run")
        for draft in self._folder.glob(f".{FILE_NAME}.*.part"):  # left by a kill
            draft.unlink()
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._descriptor)

    def load(self) -> Bookmark | None:
        if not self.path.exists():
            return None
        data = self.path.read_bytes()
        try:
            if msgspec.json.decode(data, type=_Versioned).version > VERSION:
                raise InputError(f"{self.path} is from a newer version of streamcut")
            bookmark = msgspec.json.decode(data, type=Bookmark)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(f"{self.path} is damaged ({error}); remove it to start from now") from None
        if not bookmark.place:
            raise InputError(f"{self.path} is damaged (it holds no place); remove it to start from now")
        if bookmark.version == 1:
            bookmark = msgspec.structs.replace(bookmark, place=_migrated(bookmark.place))
        if bookmark.url != self._url:
            raise InputError(
                f"{self._folder} keeps a place in {bookmark.url}, which means nothing on another server. "
                "To go on from the same time, give a new --state and "
                f"{self._url}?cursor={bookmark.place.rewound_us}"
            )
        return bookmark

    def save(self, place: Place, file: Extent | None) -> None:
        bookmark = Bookmark(version=VERSION, url=self._url, file=file, place=place.trimmed())
        with replacing(self.path) as output:
            output.write(msgspec.json.encode(bookmark))
        os.fsync(self._descriptor)


def _migrated(place: Place) -> Place:
    """Version 1 went back 3 s, and kept only the reposts of that time. Going further would repeat some."""
    times = [mark.time_us for mark in place.marks[-2000:]]
    return Place(place.marks, max(median_low(times[-3:]) - 3_000_000, min(times)))


def lock(descriptor: int) -> bool:
    """Take a file or folder for this process, if no other has it. Windows has no such lock."""
    if os.name != "posix":
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
