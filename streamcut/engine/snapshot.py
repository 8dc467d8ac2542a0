"""The stored form of an engine: a mark, a version, named MessagePack parts, and a checksum of it all."""

from collections.abc import Iterable, Iterator
from struct import Struct
from typing import Any

import msgspec
import xxhash

from streamcut.errors import InputError

MAGIC = b"streamcut state\n"
VERSION = 3

Parts = Iterator[tuple[str, Any]]

_NUMBER = Struct("<Q")
_HEAD_BYTES, _CHECKSUM_BYTES = len(MAGIC) + _NUMBER.size, 16


class Capture:
    """An engine's state at one moment. It shares nothing with the engine."""

    def __init__(self, parts: list[tuple[str, Any]]) -> None:
        self.parts = parts

    def pieces(self) -> Iterator[bytes]:
        """Yield the snapshot in pieces, without a second copy of it all."""
        return pack(self.parts)

    def to_bytes(self) -> bytes:
        """Return what `Engine.snapshot` would have."""
        return b"".join(self.pieces())


def pack(parts: Iterable[tuple[str, Any]]) -> Iterator[bytes]:
    """Yield the snapshot piece by piece, so that writing it needs little memory."""
    checksum = xxhash.xxh3_128()

    def summed(piece: bytes) -> bytes:
        checksum.update(piece)
        return piece

    yield summed(MAGIC + _NUMBER.pack(VERSION))
    for body in map(msgspec.msgpack.Encoder().encode, parts):
        yield summed(_NUMBER.pack(len(body)))
        yield summed(body)
    yield checksum.digest()


def unpack(data: Any) -> Parts:
    """Check a whole snapshot, and return its parts as the present version has them."""
    view = memoryview(data)
    if view[: len(MAGIC)] != MAGIC[: len(view)]:
        raise InputError("not a streamcut state")
    version = _NUMBER.unpack_from(view, len(MAGIC))[0] if len(view) >= _HEAD_BYTES else 0
    if version > VERSION:
        raise InputError(f"the state has format {version}, which needs a newer streamcut")
    body = view[:-_CHECKSUM_BYTES]
    if len(body) < _HEAD_BYTES or xxhash.xxh3_128_digest(body) != view[-_CHECKSUM_BYTES:]:
        raise InputError("the state is damaged or cut short: its checksum does not match")
    parts: Parts = map(msgspec.msgpack.decode, _bodies(view))
    if version == VERSION:
        return parts
    from streamcut.engine import migration  # it brings in numba, which is slow to import

    return migration.from_version_2(migration.from_version_1(parts) if version == 1 else parts)


def last_part(data: Any) -> tuple[str, Any]:
    """Return the part that was added at the end of a snapshot, which `unpack` has checked."""
    *_, body = _bodies(memoryview(data))
    return msgspec.msgpack.decode(body)


def _bodies(view: memoryview) -> Iterator[memoryview]:
    at = _HEAD_BYTES
    while at < len(view) - _CHECKSUM_BYTES:
        start = at + _NUMBER.size
        at = start + _NUMBER.unpack_from(view, at)[0]
        yield view[start:at]
