"""Reading a stream that may fall silent, and ending it by Ctrl-C without losing what waits."""

import queue
import signal
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

from streamcut.arrow import EVENT_SCHEMA
from streamcut.cli.signals import stop_signals

_PULSE = 0.05  # seconds


class LiveInput:
    """Yields a source's batches, with an empty one whenever it is quiet, until it ends or a signal comes."""

    def __init__(self, batches: Iterable[pa.RecordBatch]) -> None:
        self.interrupted = False
        self._batches = batches
        self._empty = pa.RecordBatch.from_pylist([], EVENT_SCHEMA)
        self._queue: queue.Queue[pa.RecordBatch | BaseException | None] = queue.Queue(2)

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        threading.Thread(target=self._read, daemon=True).start()
        # Before the first batch nothing can be lost, so until then a signal stops the run outright.
        if (batch := self._next(None)) is None:
            return
        yield batch
        usual = {number: signal.signal(number, self._interrupt) for number in stop_signals()}
        try:
            while not self.interrupted and (batch := self._next(_PULSE)) is not None:
                yield batch
            for _ in range(self._queue.qsize()):
                if (batch := self._next(0)) is not None:
                    yield batch
        finally:
            for number, handler in usual.items():
                signal.signal(number, handler)

    def _next(self, seconds: float | None) -> pa.RecordBatch | None:
        """Return the next batch, an empty one if none comes in time, or None at the end."""
        try:
            item = self._queue.get(timeout=seconds)
        except queue.Empty:
            return self._empty
        if isinstance(item, BaseException):
            raise item
        return item

    def _read(self) -> None:
        try:
            for batch in self._batches:
                self._queue.put(batch)
            self._queue.put(None)
        except BaseException as error:
            self._queue.put(error)

    def _interrupt(self, *_: Any) -> None:
        if self.interrupted:  # a second signal does not wait
            raise KeyboardInterrupt
        self.interrupted = True
