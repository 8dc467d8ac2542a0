"""Where the watched events come from: Jetstream, a pipe, or a recording played at some speed."""

import asyncio
import math
import threading
import time
from collections.abc import AsyncGenerator, Callable, Collection, Iterable
from contextlib import aclosing, suppress
from typing import Protocol

from streamcut.events import Event
from streamcut.sources.live.listener import Listener
from streamcut.sources.live.resuming import spell_length
from streamcut.sources.ordering import Extent

MAX_PAUSE = 1.0  # seconds between two reposts of a recording
PRESENT = 2 * 86_400  # seconds; a pipe's events that are older are a recording, and have no lag

_LEAST_PAUSE = 0.02
_MOST_AT_ONCE = 1000  # events, so that a change of speed soon takes effect


class Tallying(Protocol):
    @property
    def rejected(self) -> int: ...


class Feed:
    """Events in batches, and what the page says of their source."""

    title: str
    note = ""
    tally: Tallying | None = None
    joined_at: float | None = None  # known once the first batch has come
    lag: float | None = None  # seconds by which the latest batch was behind, when it was taken
    # It is called with the accounts whose handles, and the posts whose text, may no longer be shown.
    withdraw: Callable[[Collection[str], Collection[str]], None] | None = None

    def batches(self) -> AsyncGenerator[list[Event], None]:
        raise NotImplementedError

    def state(self) -> str:
        return "live"

    def warnings(self) -> list[str]:
        rejected = self.tally.rejected if self.tally else 0
        return [f"Entries that could not be read: {rejected:,}."] if rejected else []

    def handles(self, users: list[str]) -> dict[str, str]:
        """Return any handles that came apart from the events. The first users matter most."""
        return {}


class JetstreamFeed(Feed):
    def __init__(self, listener: Listener) -> None:
        self._listener, self.title, self.tally = listener, str(listener.address), listener.tally

    async def batches(self) -> AsyncGenerator[list[Event], None]:
        async with aclosing(self._listener.batches()) as batches:
            async for batch in batches:
                if batch.events:
                    self.joined_at = self._listener.joined_at
                    self.lag = max(time.time() - batch.place.latest_us / 1e6, 0)
                    yield batch.events
                if batch.deleted and self.withdraw:  # after the events, which may still carry those names
                    posts = {id for id in batch.deleted if id.startswith("at://")}
                    self.withdraw(set(batch.deleted) - posts, posts)

    def state(self) -> str:
        if self._listener.is_connected:
            return "live"
        return "reconnecting" if self._listener.frames else "connecting"

    def warnings(self) -> list[str]:
        if not (gaps := self._listener.gaps):
            return super().warnings()
        missed = (
            f"The server could not fill {spell_length(sum(gaps))} of the stream. Those reposts are missing, "
            "so in the cascades of that time the odds are too high."
        )
        return [missed, *super().warnings()]

    def handles(self, users: list[str]) -> dict[str, str]:
        if (profiles := self._listener.profiles) is None:
            return {}
        profiles.want(reversed(users))
        return {user: handle for user in users if (handle := profiles.handle(user))}


class PipedFeed(Feed):
    """Events as they come, from a reader that may block."""

    def __init__(self, batches: Iterable[list[Event]], title: str, tally: Tallying | None = None) -> None:
        self._batches, self.title, self.tally = batches, title, tally

    async def batches(self) -> AsyncGenerator[list[Event], None]:
        async with aclosing(_read_in_thread(self._batches)) as batches:
            async for batch in batches:
                age = time.time() - max(event.time for event in batch)
                self.lag = max(age, 0) if abs(age) < PRESENT else None
                yield batch


class PlayedFeed(Feed):
    """Events in time order, of which `speed` seconds pass in one second. The speed may change meanwhile.

    `extent` tells how long the recording is, once that is known.
    """

    def __init__(
        self,
        batches: Iterable[list[Event]],
        title: str,
        speed: float,
        note: str = "",
        tally: Tallying | None = None,
        extent: Callable[[], Extent | None] = lambda: None,
    ) -> None:
        self._batches, self.speed, self.extent = batches, speed, extent
        self.title, self.note, self.tally = title, note, tally
        self.played = 0  # events
        self._due = 0.0  # when the latest repost was due, by the monotonic clock

    def change_speed(self, speed: float) -> None:
        """Start a new timetable, so that a backlog from a higher speed is not made up."""
        self.speed, self._due = speed, time.monotonic()

    async def batches(self) -> AsyncGenerator[list[Event], None]:
        latest: float | None = None
        async with aclosing(_read_in_thread(self._batches)) as batches:
            async for batch in batches:
                start = 0
                for index, event in enumerate(batch):
                    if event.root:  # it takes no time, since a recording may begin with years of old posts
                        continue
                    if latest is None:
                        latest, self._due = event.time, time.monotonic()
                    self._due += min((event.time - latest) / self.speed, MAX_PAUSE)
                    latest = event.time
                    if self._due - time.monotonic() > _LEAST_PAUSE or index - start >= _MOST_AT_ONCE:
                        yield self._handed_out(batch[start:index], has_begun=True)
                        start = index
                        await asyncio.sleep(max(self._due - time.monotonic(), 0))
                yield self._handed_out(batch[start:], has_begun=latest is not None)

    def state(self) -> str:
        return "playing flat out" if math.isinf(self.speed) else f"playing at {self.speed:g}×"

    def _handed_out(self, events: list[Event], has_begun: bool) -> list[Event]:
        self.played += len(events)
        has_timetable = has_begun and math.isfinite(self.speed)
        self.lag = max(time.monotonic() - self._due, 0) if has_timetable else None
        return events


async def _read_in_thread(batches: Iterable[list[Event]]) -> AsyncGenerator[list[Event], None]:
    """The thread is a daemon, since a read of a silent pipe cannot be cancelled."""
    loop, is_closed = asyncio.get_running_loop(), False
    queue: asyncio.Queue[list[Event] | Exception | None] = asyncio.Queue()
    room = threading.Semaphore(2)

    def hand_over(item: list[Event] | Exception | None) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(queue.put_nowait, item)

    def read() -> None:
        try:
            for batch in batches:
                room.acquire()
                if is_closed:
                    return
                hand_over(batch)
        except Exception as error:
            hand_over(error)
        else:
            hand_over(None)

    threading.Thread(target=read, name="streamcut-reader", daemon=True).start()
    try:
        while (item := await queue.get()) is not None:
            if isinstance(item, Exception):
                raise item
            room.release()
            yield item
    finally:
        is_closed = True
        room.release()
