"""Putting a stream in time order, as far as its lateness allows."""

import heapq
import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from streamcut.engine.batch import Batch, bare
from streamcut.engine.kernel.clock import CLOCK, LONGEST_STEP
from streamcut.events import Event
from streamcut.support.tables import opened, stored

HELD_BYTES = 600
LONGEST_TICK = 1e9  # seconds. After a longer leap, the clock would be too coarse to show a short wait.

Held = tuple[float, int, float, Event]  # its time, its serial number, its `joined`, and itself


class Sequencer:
    """Holds events until the stream's clock is `lateness` past them. A later one passes at once, counted.

    It also keeps real time, on a clock of its own that never runs backward even if the host's does.
    """

    def __init__(self, lateness: float, budget: int, read_times: Callable[..., None]) -> None:
        self._lateness, self._read_times = lateness, read_times
        self._most_held = max(budget // HELD_BYTES, 1000)
        self._clock_bytes = bytearray(CLOCK.itemsize)
        self.clock = np.frombuffer(self._clock_bytes, CLOCK)
        self.clock["earliest"] = math.inf
        self.elapsed = 0.0
        self._ticks: dict[str, tuple[float, float]] = {}  # each clock's last reading, and `elapsed` then
        self._serial = 0
        self._held: list[Held] = []  # a heap
        self._released: list[Held] = []
        self._arrivals: list[tuple[float, int]] = []  # when the events up to each serial number came

    @property
    def bytes(self) -> int:
        return len(self._held) * HELD_BYTES

    def order(self, batch: Batch) -> Batch:
        """Take events, and return those whose turn has come."""
        self._read_times(self.clock, batch.rows, self._lateness)
        if not self._lateness:
            return batch
        held, released = self._held, self._released
        for event, (due, joined) in zip(
            batch.to_events(), batch.rows[["due", "joined"]].tolist(), strict=True
        ):
            self._serial += 1
            heapq.heappush(held, (event.time, self._serial, joined, bare(event)))
            while held and (held[0][0] <= due or len(held) > self._most_held):
                released.append(held[0])  # before it leaves the heap, so that `undo` always finds it
                heapq.heappop(held)
        return _batch_of(released)

    def tick(self, now: float, max_wait: float, clock: str) -> Batch:
        """Move real time on, and return the events that have been held for `max_wait`."""
        before = self.elapsed
        # A host may tick while a stream does, by another clock. Until its second tick, assume the same one.
        then, elapsed = self._ticks.get(clock) or self._ticks.get("stream") or (now, before)
        self.elapsed = max(before, elapsed + min(max(now - then, 0), LONGEST_TICK))
        self._ticks = self._ticks | {clock: (float(now), float(self.elapsed))}
        if not self._held or max_wait == math.inf:
            self._arrivals = []
            return _batch_of([])
        if not self._arrivals or self._arrivals[-1][1] < self._serial:
            self._arrivals = [*self._arrivals, (before, self._serial)]
        over = bisect_right(self._arrivals, False, key=lambda arrival: self.elapsed - arrival[0] < max_wait)
        last, self._arrivals = self._arrivals[over - 1][1] if over else 0, self._arrivals[over:]
        return self._release_up_to(last) if over else _batch_of([])

    def drain(self) -> Batch:
        self._arrivals = []
        return self._release_up_to(self._serial)

    def mark(self) -> tuple[Any, ...]:
        """Return what `undo` needs to take back the next call."""
        self._released = []
        return bytes(self._clock_bytes), self.elapsed, self._ticks, self._serial, self._arrivals

    def undo(self, mark: tuple[Any, ...]) -> None:
        self._clock_bytes[:], self.elapsed, self._ticks, self._serial, self._arrivals = mark
        by_serial = {held[1]: held for held in self._held + self._released if held[1] <= self._serial}
        self._held = sorted(by_serial.values())

    def _release_up_to(self, serial: int) -> Batch:
        # An event takes along the newer ones that come before it in time, unless its own time is in doubt.
        credible = self.clock["time"][0].item() + LONGEST_STEP
        until = max(
            (held[0] for held in self._held if held[1] <= serial and held[0] <= credible), default=-math.inf
        )
        self._released = sorted(held for held in self._held if held[1] <= serial or held[0] < until)
        if self._released:
            self._held = sorted(held for held in self._held if held[1] > serial and held[0] >= until)
        return _batch_of(self._released)

    def state(self) -> list[Any]:
        times = [self.elapsed, self._ticks, list(self._arrivals)]
        return [stored(self.clock.copy()), self._serial, sorted(self._held), *times]

    def restore(self, state: list[Any]) -> None:
        clock, self._serial, held, self.elapsed, self._ticks, arrivals = state
        self.clock[:] = opened(clock, CLOCK)
        self._held = sorted(msgspec.convert(held, list[Held]))
        self._arrivals = list(map(tuple, arrivals))


def _batch_of(released: list[Held]) -> Batch:
    batch = Batch([event for _, _, _, event in released])
    batch.rows["joined"] = [joined for _, _, joined, _ in released]
    return batch
