"""Finding the files behind a path: standard input, a file, a folder or a zip archive."""

import errno
import io
import lzma
import os
import re
import sys
import tempfile
import threading
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from streamcut.errors import InputError, StreamcutError
from streamcut.sources import deletions
from streamcut.sources.plumbing.compression import CHUNK_BYTES, decompressed, peek
from streamcut.support.files import StrPath

ZIP_MAGIC = b"PK\x03\x04"
WORKBOOK = "xl/workbook.xml"
_EMPTY_ZIP_MAGIC = b"PK\x05\x06"
_HEAD_BYTES = 4
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
_DOCUMENT = re.compile(r"(?i)([/\\](readme|licen[cs]e)(\.txt)?|\.(md|rst|html|py|ipynb|pdf|docx))$")
_WORKBOOK_PARTS = {WORKBOOK, "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class File:
    """A source of bytes. If it was `found` in a folder or archive, it may hold something other than data."""

    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    found: bool = False
    is_stream: bool = False
    begun: Iterator[bytes] | None = None  # the content, if reading it has begun

    def chunks(self) -> Iterator[bytes]:
        """Yield the content, decompressed; from a stream, as it arrives."""
        return self.begun or decompressed(self._stored(), self.name)

    def started(self) -> tuple[bytes, "File"]:
        """Return the first bytes, and the file to read from now on."""
        head, chunks = peek(self.chunks(), _HEAD_BYTES)
        return head, replace(self, begun=chunks)

    def afresh(self) -> "File":
        """Return the file to be read once more. A stream cannot be."""
        return replace(self, begun=None)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Open the content for reading in any order: in place if it is a plain file, else as a copy."""
        head, file = self.started()
        if not self.is_stream:
            with self.open() as stored:
                if isinstance(stored, io.FileIO) and stored.read(len(head)) == head:
                    yield stored
                    return
        with tempfile.TemporaryFile(prefix="streamcut-") as copy:
            try:
                copy.writelines(file.chunks())
                copy.flush()
            except OSError as error:
                folder = tempfile.gettempdir()
                raise StreamcutError(f"cannot write in {folder}: {error.strerror}; set TMPDIR") from None
            yield copy

    def _stored(self) -> Iterator[bytes]:
        try:
            with self.open() as file:
                for number, chunk in enumerate(iter(partial(file.read, CHUNK_BYTES), b""), 1):
                    yield chunk
                    if number % 16 == 0 and threading.current_thread() is not threading.main_thread():
                        time.sleep(1e-4)  # reads let go of the GIL so briefly that they starve an event loop
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from None
        except _ZIP_FAULTS as error:
            cause = "it needs a password" if "password" in str(error) else str(error) or "it is cut short"
            raise InputError(f"cannot unpack {self.name}: {cause}") from None


def is_stream(path: StrPath) -> bool:
    """Tell whether a path can be read only once, as standard input and pipes can."""
    return path == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def is_document(file: File) -> bool:
    """Tell whether a file only accompanies the data in its folder, however much of it the file quotes."""
    return file.found and bool(_DOCUMENT.search(file.name))


def as_paths(given: StrPath | Iterable[StrPath]) -> list[StrPath]:
    """Take one path or several, and refuse a missing one before any is read."""
    paths = [given] if isinstance(given, str | os.PathLike) else list(given)
    lists = {f"{os.fspath(path)}{deletions.SUFFIX}" for path in paths}  # as `FILE*` names one beside its file
    paths = [path for path in paths if os.fspath(path) not in lists]
    if not paths:
        raise InputError("no input was given")
    for path in paths:
        if path != "-" and not os.path.exists(path):
            raise InputError(f"cannot read {os.fspath(path)}: {os.strerror(errno.ENOENT)}")
    return paths


def file_groups(path: StrPath) -> Iterator[list[File]]:
    """Yield the files that lie together, by name. An archive is open until the next group is asked for."""
    if path == "-":
        yield [File("stdin", _open_stdin, is_stream=True)]
    elif os.path.isdir(path):
        paths = list(_walk(Path(path), set()))
        zips = {inner for inner in paths if inner.suffix.lower() == ".zip"}
        yield [_on_disk(inner, found=True) for inner in paths if inner not in zips]
        for inner in sorted(zips):
            yield from _unzip(inner)
    elif _is_zip(path):
        yield from _unzip(path)
    else:
        yield [_on_disk(path, found=False)]


def _open_stdin() -> AbstractContextManager[IO[bytes]]:
    if sys.stdin is None:
        raise OSError("it is closed")
    return nullcontext(getattr(sys.stdin.buffer, "raw", sys.stdin.buffer))


def _on_disk(path: StrPath, found: bool) -> File:
    return File(os.fspath(path), lambda: open(path, "rb", buffering=0), found, is_stream(path))


def _is_litter(name: str) -> bool:
    is_hidden = name.startswith((".", "~$")) or name.endswith(deletions.SUFFIX)
    return is_hidden or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    visited.add(folder.resolve())
    try:
        paths = sorted(path for path in folder.iterdir() if not _is_litter(path.name))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    for path in paths:
        if path.is_dir():
            if path.resolve() not in visited:
                yield from _walk(path, visited)
        elif not is_stream(path):
            yield path


def _is_zip(path: StrPath) -> bool:
    try:
        if is_stream(path):
            return False
        with open(path, "rb") as file:
            return file.read(4) in (ZIP_MAGIC, _EMPTY_ZIP_MAGIC)
    except OSError:
        return False  # reading it will say why


def _unzip(path: StrPath) -> Iterator[list[File]]:
    name = os.fspath(path)
    try:
        archive = zipfile.ZipFile(path)
    except (OSError, *_ZIP_FAULTS) as error:
        raise InputError(f"{name}: the zip archive is damaged or cut short: {error}") from None
    with archive:
        if _WORKBOOK_PARTS & set(archive.namelist()):
            yield [_on_disk(path, found=False)]
            return
        members = [
            member
            for member in sorted(archive.infolist(), key=lambda member: member.filename)
            if not member.filename.endswith("/")
            and not any(map(_is_litter, PurePosixPath(member.filename).parts))
        ]
        yield [
            File(f"{name}/{member.filename}", partial(archive.open, member), found=len(members) > 1)
            for member in members
        ]
