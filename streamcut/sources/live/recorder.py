"""Handing a listener's events to a plain, blocking writer, and keeping a bookmark behind that writer."""

import asyncio
import threading
import time
from collections.abc import AsyncGenerator, Generator, Iterator
from concurrent import futures
from contextlib import closing, suppress

from streamcut.events import Event
from streamcut.sources.live.bookmark import BookmarkFolder, Extent
from streamcut.sources.live.event_log import EventLog
from streamcut.sources.live.listener import Delivery, Listener
from streamcut.sources.live.place import Place

SAVE_EVERY = 1.0  # seconds
_PULSE = 0.1


class Recorder:
    """Saves a place only once the events before it are written and durable, so a kill cannot lose any."""

    def __init__(self, listener: Listener, folder: BookmarkFolder | None, log: EventLog | None) -> None:
        self.stopping = False
        self._listener, self._folder, self._log = listener, folder, log
        self._unsaved: tuple[Place, Extent | None] | None = None
        self._save_at = 0.0

    def batches(self, place: Place) -> Generator[list[Event], None, None]:
        """Yield events until `stopping` is set. The caller must write each list before it asks again."""
        try:
            with closing(_from_thread(self._listener.batches())) as batches:
                for batch in batches:
                    if self.stopping:
                        return
                    if batch and batch.deleted and self._log:
                        self._log.list_deleted(batch.deleted)
                    if batch and batch.events:
                        yield from self._hand_over(batch, place)
                        place = batch.place
                    if time.monotonic() >= self._save_at:
                        self._save()
        finally:
            self._save()

    def _hand_over(self, batch: Delivery, before: Place) -> Iterator[list[Event]]:
        if not self._save_at:  # a kill must find where this run began, in the stream and in the file
            self._reach(before or batch.place.beginning())
            self._save()
        yield batch.events
        self._reach(batch.place)

    def _reach(self, place: Place) -> None:
        self._unsaved = place, self._log.extent if self._log else None

    def _save(self) -> None:
        if self._unsaved is None:
            return
        if self._folder:
            if self._log:
                self._log.sync()
            self._folder.save(*self._unsaved)
        self._unsaved, self._save_at = None, time.monotonic() + SAVE_EVERY


def _from_thread(batches: AsyncGenerator[Delivery, None]) -> Generator[Delivery | None, None, None]:
    """Run the listener in a thread, where a slow writer cannot stall it. Yield None while it is quiet."""
    loop = asyncio.new_event_loop()

    async def take() -> Delivery:
        return await anext(batches)

    async def close() -> None:
        """End the wait for a batch first: a generator cannot be closed while it runs."""
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await batches.aclose()

    def run() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.get_loop().run_forever()
            runner.run(close())

    thread = threading.Thread(target=run, name="streamcut-listener", daemon=True)
    thread.start()
    try:
        coming = asyncio.run_coroutine_threadsafe(take(), loop)
        while True:
            batch = None
            with suppress(futures.TimeoutError):
                batch = coming.result(_PULSE)
                coming = asyncio.run_coroutine_threadsafe(take(), loop)
            yield batch
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join(2)
