"""Remembering the latest part of an endless stream."""

from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Recent(Generic[K, V]):
    """A mapping that keeps at least the last `size` keys that were set or found, and at most twice that."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._newer: dict[K, V] = {}
        self._older: dict[K, V] = {}

    def __setitem__(self, key: K, value: V) -> None:
        if len(self._newer) >= self._size:
            self._older, self._newer = self._newer, {}
        self._newer[key] = value

    def get(self, key: K) -> V | None:
        if key in self._newer:
            return self._newer[key]
        if (value := self._older.get(key)) is not None:
            self[key] = value
        return value
