"""Writing files so that a failure never destroys what was there, and always names the file."""

import gzip
import io
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from streamcut.errors import InputError

StrPath = str | os.PathLike[str]
Instead = Callable[[], StrPath | None] | None


@contextmanager
def naming(shown: StrPath) -> Iterator[None]:
    """Put a file's name on any `OSError` of this block. The one for a full disk comes without a name."""
    try:
        yield
    except OSError as error:
        error.filename = os.fspath(shown)
        del error.filename2
        raise


class _NamedFile(io.FileIO):
    shown: StrPath = ""

    def write(self, data: Any) -> int:
        with naming(self.shown):
            return super().write(data)

    def close(self) -> None:
        with naming(self.shown):  # a network disk may report only now that it is full
            super().close()


class _NamedStdout(io.RawIOBase):
    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        with naming("stdout"):
            return write_all(sys.stdout.buffer, data)

    def flush(self) -> None:
        with naming("stdout"):
            sys.stdout.buffer.flush()

    def close(self) -> None:
        pass


def write_all(file: BinaryIO, data: Any) -> int:
    """Write every byte. A file without a buffer, such as stdout under `python -u`, may take only some."""
    rest = whole = memoryview(data).cast("B")
    while rest:
        rest = rest[file.write(rest) or 0 :]
    return len(whole)


def open_named(path: StrPath, mode: str, shown: StrPath) -> BinaryIO:
    """Open a binary file for writing. Its errors call it by the name that the user knows."""
    file = _open_unbuffered(path, mode, shown)
    return io.BufferedRandom(file) if "+" in mode else io.BufferedWriter(file, 1 << 16)


def open_to_append(path: str) -> BinaryIO:
    """Open the output of a command that never ends; `-` is stdout.

    It has no buffer, since closing would have to flush that to a reader that may have stopped reading.
    """
    if path == "-":
        return _open_unbuffered(os.dup(sys.stdout.fileno()), "a", "stdout")
    return _open_unbuffered(path, "a", path)


@contextmanager
def replacing(path: StrPath, instead: Instead = None) -> Iterator[BinaryIO]:
    """Write a draft beside `path`, and move it there if the block succeeds.

    If `instead` then returns another path, the draft goes there, and `path` stays as it was.
    """
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
        with open_named(path, "w", path) as file:
            yield file
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with open_named(draft, "w", path) as file:
            yield file
            file.flush()
            with naming(path):
                os.fsync(file.fileno())
        with naming(path):
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace((instead and instead()) or target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def open_output(path: StrPath, instead: Instead = None) -> Iterator[BinaryIO]:
    """Open a command's output: `-` is stdout, and a name that ends in .gz is compressed."""
    if path == "-":
        stdout = _NamedStdout()
        yield cast(BinaryIO, stdout)
        stdout.flush()
    elif os.fspath(path).endswith(".gz"):
        with replacing(path, instead) as file, gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
            yield cast(BinaryIO, packed)
    else:
        with replacing(path, instead) as file:
            yield file


def _open_unbuffered(path: StrPath | int, mode: str, shown: StrPath) -> _NamedFile:
    try:
        file = _NamedFile(path, mode)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(shown)}: {error.strerror}") from None
    file.shown = shown
    return file
