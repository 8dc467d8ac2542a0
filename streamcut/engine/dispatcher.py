"""Sharing the scoring of tasks between threads.

The engine's own thread fills one tray after another. Other threads score the full ones meanwhile, and the
engine's thread joins in when it must wait for one. Trays are collected in the order of their filling, so
the records come out the same whoever scored them.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from streamcut.engine.kernel.column_writing import STREAMS
from streamcut.engine.kernel.trays import LOAD, Tray
from streamcut.inference.task import most_task_bytes
from streamcut.support.arrays import Array

MOST_THREADS = 6  # preparing a task takes a quarter of its time, so more would only wait
SPACE_BYTES, OUTPUT_BYTES = 1 << 20, 1 << 18

Piece = tuple[bytes, ...]  # the streams of a tray's records


class Slot:
    """A tray, the buffer for its records, and the lock of whoever scores it."""

    def __init__(self, window: int) -> None:
        size = max(SPACE_BYTES, most_task_bytes(window))
        self.tray = Tray(np.zeros(1, LOAD), np.empty(size, np.uint8))
        self.load = self.tray.load[0]
        self.used, self.written = self.tray.load["used"].data, self.tray.load["written"][0].data
        self.output = np.empty((1, OUTPUT_BYTES), np.uint8)
        self.lock = threading.Lock()

    def piece(self) -> Piece:
        return tuple(row[:size].tobytes() for row, size in zip(self.output, self.written, strict=False))


class Dispatcher:
    """Owns the trays. `score` is the kernel `score_tray`, and `new_work` makes a thread's scratch space.

    Ctrl-C may come between any two lines. So each count changes in one statement, and scoring a tray twice
    does no harm.
    """

    def __init__(
        self, threads: int, window: int, score: Callable[..., int], new_work: Callable[[], Array]
    ) -> None:
        threads = min(threads, MOST_THREADS)
        self.score, self._new_work = score, new_work
        self.output: list[Piece] = []  # the records of the collected trays
        self.keeps_alive: Any = None  # whatever owns the memory that tasks point to
        self._slots = [Slot(window) for _ in range(1 if threads == 1 else 2 * threads + 1)]
        self._closed = self._collected = 0
        self._piece: Piece | None = None  # of the tray that is being collected
        self._works: list[Array] = []
        self._pool = ThreadPoolExecutor(threads - 1, "streamcut-scoring") if threads > 1 else None

    @property
    def open_tray(self) -> Tray | None:
        """The tray that is being filled, or None if the oldest must be collected first."""
        is_free = self._closed - self._collected < len(self._slots)
        return self._slot(self._closed).tray if is_free else None

    @property
    def is_empty(self) -> bool:
        return self._closed == self._collected and not self._slot(self._closed).used[0]

    def write_columns(self) -> None:
        for slot in self._slots:
            slot.load["in_columns"], slot.output = True, np.empty((STREAMS, OUTPUT_BYTES), np.uint8)

    def close(self) -> None:
        """Offer the open tray to the other threads."""
        self._closed += 1
        if self._pool:
            with suppress(RuntimeError):  # no thread can be started, so this one will do the work
                self._pool.submit(self._score_one)

    def collect(self, take_results: Callable[[Tray], None]) -> None:
        """Get the oldest tray scored, and hand it to a function that empties it."""
        if self._closed == self._collected:
            self._closed += 1
        elif self.open_tray and self._slot(self._closed).used[0] and self._pool:
            self.close()
        slot = self._slot(self._collected)
        while slot.lock.locked() and self._score_one():
            pass
        with slot.lock:
            self._score(slot)
            self._piece = self._piece or slot.piece()
            take_results(slot.tray)
            output = [*self.output, self._piece]
            self.output, self._piece, self._collected = output, None, self._collected + 1

    def _slot(self, number: int) -> Slot:
        return self._slots[number % len(self._slots)]

    def _score_one(self) -> bool:
        """Score the oldest tray that nobody has taken, and tell whether there was one."""
        for number in range(self._collected, self._closed):
            slot = self._slot(number)
            if not slot.lock.locked() and slot.load["scored"] < slot.used[0]:
                with slot.lock:
                    if number >= self._collected:  # otherwise it may be filling again
                        self._score(slot)
                return True
        return False

    def _score(self, slot: Slot) -> None:
        try:
            work = self._works.pop()
        except IndexError:
            work = self._new_work()
        while needed := self.score(work, slot.tray, slot.output):
            wider = np.empty((len(slot.output), needed * 3 // 2 // 8 * 8), np.uint8)
            wider[:, : slot.output.shape[1]] = slot.output
            slot.output = wider
        self._works.append(work)
