"""A file as numbered lines of UTF-8, however it was saved."""

import codecs
import io
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from streamcut.errors import EventError, InputError
from streamcut.events import MAX_LINE_BYTES
from streamcut.sources.plumbing.archives import File
from streamcut.sources.plumbing.encodings import cause_of, to_utf8
from streamcut.sources.tally import Tally

MAX_HELD_BYTES = 64 << 20  # a longer line stops the run, since it may have no end
HEAD_BYTES = 1 << 20
_PADDING = b" \t\r\n\x1a"  # DOS ends a file with 1A
_LONE_RETURNS = re.compile(rb'[^\r\n]*\r[^\r\n][^\n]*"[^\n]*\n')  # its only newlines are in quoted cells

T = TypeVar("T")


class Block(NamedTuple):
    """Whole lines. Only the last line of a file can lack its newline."""

    first_line: int
    newlines: int
    data: bytes

    def lines(self) -> list[bytes]:
        """Return the lines with their endings."""
        return io.BytesIO(self.data).readlines()

    def from_line(self, number: int) -> "Block":
        """Return the block without its lines before this one."""
        if (above := number - self.first_line) <= 0:
            return self
        return Block(number, max(0, self.newlines - above), b"".join(self.lines()[above:]))


class Text:
    """The lines of one file, with a look ahead at the first of them."""

    def __init__(self, file: File, encoding: str | None, tally: Tally) -> None:
        self.file = file
        self.name = file.name
        self.is_stream = file.is_stream
        self.tally = tally
        self.number = 0  # of the line that is being parsed
        self.replace(self._blocks(_with_newlines(to_utf8(file.chunks(), file.name, encoding, tally))))

    def replace(self, blocks: Iterator[Block]) -> None:
        """Take the lines from these blocks from now on."""
        self.head = bytearray()
        self._ahead: deque[Block] = deque()
        self._rest = blocks
        while self.look_further() and not (self.is_stream and self.head.strip()):
            pass

    def look_further(self) -> bool:
        """Add a block to `head`, unless the head is full or the file has ended."""
        block = next(self._rest, None) if len(self.head) < HEAD_BYTES else None
        if block:
            self._ahead.append(block)
            self.head += block.data
        return block is not None

    def first_lines(self, count: int) -> list[bytes]:
        """Return the first lines that are not blank, trimmed."""
        lines = (trimmed(bytes(line[0])) for line in re.finditer(rb"[^\n]+", self.head))
        return list(islice(filter(None, lines), count))

    def __iter__(self) -> Iterator[Block]:
        while block := self._ahead.popleft() if self._ahead else next(self._rest, None):
            yield block

    def blocks(self, size: int) -> Iterator[Block]:
        """Yield blocks of at least `size` bytes, apart from the last. On a stream, this waits for them."""
        held: list[Block] = []
        held_bytes = 0
        for block in chain(self, [None]):
            follows = block and held and block.first_line == held[-1].first_line + held[-1].newlines
            if held and (held_bytes >= size or not follows):  # indented JSON skips line numbers
                newlines = sum(one.newlines for one in held)
                yield Block(held[0].first_line, newlines, b"".join(one.data for one in held))
                held, held_bytes = [], 0
            if block:
                held.append(block)
                held_bytes += len(block.data)

    def put_back(self, block: Block) -> None:
        self._ahead.appendleft(block)

    def place(self, number: int) -> str:
        return f"{self.name}, line {number}"

    def drop(self, cause: object) -> None:
        """Count a bad optional value on the line that is being parsed."""
        self.tally.drop(self.place(self.number), cause)

    def parse(
        self,
        block: Block,
        parse: Callable[[bytes], Sequence[T]],
        limit: int = MAX_LINE_BYTES,
        counts_skipped: bool = True,
    ) -> list[T]:
        """Parse each line that is not blank. One that gives nothing is skipped, and a bad one rejected."""
        parsed: list[T] = []
        for number, line in enumerate([] if block.data.isspace() else block.lines(), block.first_line):
            if not (content := trimmed(line)):
                continue
            self.number = number
            try:
                check_length(content, limit)
                found = parse(content)
            except (EventError, UnicodeDecodeError) as error:
                self.tally.reject(self.place(number), cause_of(error, line), line)
            except InputError as error:
                raise InputError(f"{self.place(number)}: {error}") from None
            else:
                parsed += found
                self.tally.skipped += counts_skipped and not found
        return parsed

    def whole(self) -> bytes:
        """Return all of a file that cannot be read a line at a time."""
        data = bytearray()
        for block in self:
            data += block.data
            if len(data) > MAX_HELD_BYTES:
                raise InputError(f"{self.name}: larger than the limit of {MAX_HELD_BYTES >> 20} MiB")
        return bytes(data)

    def _blocks(self, chunks: Iterator[bytes]) -> Iterator[Block]:
        number, held = 1, bytearray()
        for chunk in chunks:
            if end := chunk.rfind(b"\n") + 1:
                data = b"".join((held, memoryview(chunk)[:end]))
                newlines = int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))  # beats count()
                block = Block(number, newlines, data.removeprefix(codecs.BOM_UTF8))
                number += block.newlines
                held.clear()
                yield block
            held += chunk[end:]
            if len(held) > MAX_HELD_BYTES:
                limit = f"{MAX_HELD_BYTES >> 20} MiB"
                raise InputError(f"{self.place(number)}: no end of line within the limit of {limit}")
        if held:
            yield Block(number, 0, bytes(held).removeprefix(codecs.BOM_UTF8))


def trimmed(line: bytes) -> bytes:
    """Drop white space, and the byte-order mark that joining files leaves at a line's start."""
    return line.removeprefix(codecs.BOM_UTF8).strip(_PADDING)


def check_length(line: bytes, limit: int = MAX_LINE_BYTES) -> None:
    if len(line) > limit:
        raise EventError(f"longer than the limit of {limit} bytes")


def _with_newlines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Give newlines to a file whose lines end in a lone carriage return, as Excel for Mac saves them."""
    for chunk in chunks:
        if b"\n" in chunk and not _LONE_RETURNS.match(chunk):
            yield chunk
            yield from chunks
        elif b"\r" in chunk.rstrip(b"\r"):
            yield chunk.replace(b"\r", b"\n")
            yield from (later.replace(b"\r", b"\n") for later in chunks)
        else:
            yield chunk
