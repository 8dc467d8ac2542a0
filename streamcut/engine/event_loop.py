"""Driving an engine from an event loop.

The engine works in a thread. Whatever is on its way in or out sits in its mailbox, never in a local variable
across an `await`, so a cancelled stream leaves everything for the engine's next call.
"""

import asyncio
import threading
import time
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from streamcut.engine.batch import bare
from streamcut.engine.mailbox import Mailbox
from streamcut.errors import EventError
from streamcut.events import to_event
from streamcut.records import Record

READ_AHEAD = 1024  # events; the source is left alone until they are processed and their records taken
TURN = 0.004  # seconds for which the loop may be kept before other tasks get a turn

Exchange = Callable[[float, bool], bool]  # takes the time and whether to flush; tells if there is more


async def stream(
    mailbox: Mailbox,
    exchange: Exchange,
    source: Iterable[Any] | AsyncIterable[Any],
    flush: bool,
    max_wait: float,
) -> AsyncIterator[Record]:
    await asyncio.to_thread(_load_kernels)
    reader, news, turns = _reader_of(source, mailbox), asyncio.Event(), _Turns()
    reader.start(news)
    try:
        ended = more = False
        while more or not ended:
            news.clear()
            if not (more or mailbox.inbox or mailbox.outbox or reader.ended):
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(max(max_wait / 10, 0.005), 1.0)):
                        await news.wait()
            ended = reader.ended
            more = await asyncio.to_thread(exchange, time.time(), flush and ended and not reader.error)
            reader.room.set()
            for record in mailbox.records():
                yield record
                if turns.is_over():
                    await turns.give()
        if reader.error:
            mailbox.readers.discard(reader)
            raise reader.error
    finally:
        reader.stop(news)


def _load_kernels() -> None:
    from streamcut.engine.kernel.loading import load_kernels  # brings in numba, which is slow to import

    load_kernels()


class _Turns:
    def __init__(self) -> None:
        self._end = time.monotonic() + TURN

    def is_over(self) -> bool:
        return time.monotonic() > self._end

    async def give(self) -> None:
        await asyncio.sleep(0)
        self._end = time.monotonic() + TURN


class _Reader:
    """Fills the inbox while there is room: in a task, or in a thread if the source may block.

    A read is never cut short, since that would end a generator. If its stream stops meanwhile, the event
    still goes to the inbox, and the next stream of the same source takes this reader over.
    """

    def __init__(self, source: Iterator[Any] | AsyncIterator[Any], mailbox: Mailbox) -> None:
        self.source = source
        self.ended = self.is_reading = False
        self.error: BaseException | None = None
        self.room: Any = asyncio.Event() if isinstance(source, AsyncIterator) else threading.Event()
        self._inbox, self._readers, self._taken = mailbox.inbox, mailbox.readers, 0
        self._news: asyncio.Event | None = None  # of the stream that it serves
        self._handover = threading.Lock()

    def start(self, news: asyncio.Event) -> None:
        with self._handover:
            self._loop, self._news = asyncio.get_running_loop(), news
            if self.is_reading or self.ended:
                return
            self.is_reading = True
            self._readers.add(self)
        if isinstance(self.source, AsyncIterator):
            self._task = asyncio.create_task(self._read_async(self.source))
        else:
            threading.Thread(target=self._read, args=(self.source,), daemon=True).start()

    def stop(self, news: asyncio.Event) -> None:
        if self._news is news:  # a stream that was merely dropped may be closed after the next has begun
            self._news = None
            self.room.set()

    async def _read_async(self, source: AsyncIterator[Any]) -> None:
        turns, task = _Turns(), asyncio.current_task()
        try:
            while self._is_wanted():
                if len(self._inbox) >= READ_AHEAD:
                    await self.room.wait()
                    self.room.clear()
                elif turns.is_over():
                    await turns.give()
                else:
                    self._take(await anext(source))
        except StopAsyncIteration:
            self._end(None)
        except BaseException as error:  # also CancelledError and SystemExit, which the caller must see
            self._end(error)
            if task and task.cancelling():  # the loop is shutting down, which is no news to a later stream
                self._readers.discard(self)

    def _read(self, source: Iterator[Any]) -> None:
        try:
            while self._is_wanted():
                if len(self._inbox) >= READ_AHEAD:
                    self.room.wait()
                    self.room.clear()
                else:
                    self._take(next(source))
        except StopIteration:
            self._end(None)
        except BaseException as error:
            self._end(error)

    def _is_wanted(self) -> bool:
        if self._news:
            return True
        with self._handover:
            self.is_reading = self._news is not None
            if not self.is_reading:
                self._readers.discard(self)
            return self.is_reading

    def _take(self, item: Any) -> None:
        self._taken += 1
        try:
            self._inbox.append(bare(to_event(item)))
        except EventError as error:
            raise EventError(f"event {self._taken}: {error}") from None
        if len(self._inbox) == 1:
            self._wake()

    def _end(self, error: BaseException | None) -> None:
        with self._handover:
            self.error, self.ended, self.is_reading = error, True, False
            if not error:
                self._readers.discard(self)
        self._wake()

    def _wake(self) -> None:
        if news := self._news:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(news.set)


def _reader_of(source: Iterable[Any] | AsyncIterable[Any], mailbox: Mailbox) -> _Reader:
    iterator = aiter(source) if isinstance(source, AsyncIterable) else iter(source)
    found = (reader for reader in list(mailbox.readers) if reader.source is iterator)
    return next(found, None) or _Reader(iterator, mailbox)
