"""A Jetstream server as one unbroken stream of events, however often the connection breaks."""

import asyncio
import time
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing, suppress
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from streamcut.errors import EventError, InputError
from streamcut.events import Event
from streamcut.sources.formats.jetstream import Frame, JetstreamMapper, read_frame
from streamcut.sources.live.address import PUBLIC_JETSTREAM, PUBLIC_PROFILES, SILENCE, Address
from streamcut.sources.live.connection import Broken, Refused, Subscription, connect
from streamcut.sources.live.http import Backoff
from streamcut.sources.live.place import LAST_REPOSTS, Mark, Place, Trail
from streamcut.sources.live.profiles import Profiles
from streamcut.sources.live.resuming import Start
from streamcut.sources.recent import Recent
from streamcut.sources.tally import Tally, quoted

PATIENCE = 10.0  # seconds for which to try an address that has never worked
MAX_BAD_AT_FIRST = 100  # frames, before any good one
ACTIVE_CASCADES = 50_000  # whose roots are not given again
OVERTAKEN_SECONDS = 0.5  # how long to wait for older frames before believing in a gap


class Delivery(NamedTuple):
    """What some frames brought, and the place just after them. It holds a repost or a deletion, or both."""

    events: list[Event]
    place: Place
    deleted: list[str]  # the ids of accounts and posts; one may be given again after a reconnection


class Listener:
    """Reads a server from a place on. It counts each frame as a repost, a repeat, skipped or rejected."""

    def __init__(
        self,
        address: Address,
        tally: Tally,
        *,
        profiles: str | None = None,
        silence: float = SILENCE,
        place: Place | None = None,
        roots: int = ACTIVE_CASCADES,
    ) -> None:
        self.address, self.tally = address, tally
        self.profiles = None if profiles is None else Profiles(profiles, tally.say)
        self.frames = self.reposts = self.repeats = 0
        self.gaps: list[float] = []  # the length of each, in seconds
        self.is_connected = False
        self.joined_at: float | None = None  # the server's time at the first repost
        self._silence = silence
        self._start = Start.at_cursor(address.cursor)
        self._trail = Trail(place or Place(since_us=self._start.expected_us))
        self._deleted: list[str] = []
        self._mapper = JetstreamMapper(on_deletion=self._deleted.append)
        self._rooted: Recent[str, bool] = Recent(roots)
        self._has_worked = bool(place)
        self._backoff = Backoff(0.25, 30.0)
        self._seq_is_outdated = False
        self._error = ""

    def skip_roots(self, events: Iterable[Event]) -> None:
        """Take note of events that an earlier run gave, so that their cascades get no second root."""
        for event in events:
            self._rooted[event.cascade] = True

    async def batches(self) -> AsyncGenerator[Delivery, None]:
        fetching = asyncio.create_task(self.profiles.fetch()) if self.profiles else None
        give_up_at = time.monotonic() + PATIENCE
        try:
            while True:
                try:
                    async with aclosing(self._one_connection()) as batches:
                        async for batch in batches:
                            yield batch
                except Broken as trouble:
                    await asyncio.sleep(self._pause_after(trouble, give_up_at))
        finally:
            if fetching:
                fetching.cancel()
                await asyncio.wait([fetching])

    async def _one_connection(self) -> AsyncGenerator[Delivery, None]:
        if place := self._trail.place:
            self._start = Start.after(place, by_time=self._seq_is_outdated)
        async with connect(self.address, self._start.cursor, self._silence) as subscription:
            self.is_connected = True
            is_opening = self._start.expected_us is not None
            while True:
                lines = await self._take(subscription)
                if is_opening and _positions(lines):  # a notice from the server has no position
                    lines, is_opening = await self._check_opening(lines, subscription), False
                events = self._events_of(lines)
                deleted, self._deleted[:] = list(self._deleted), []
                if events:
                    self._backoff.reset()
                if self.profiles:
                    self.profiles.withdraw(deleted)
                    events = await self.profiles.fill(events, may_wait=not subscription.is_behind)
                if events or deleted:
                    yield Delivery(events, self._trail.place, deleted)

    async def _take(self, subscription: Subscription) -> list[bytes]:
        """Return the next frames. An address has worked once it sends any, or quietly stays connected."""
        proved_at = time.monotonic() + min(self._silence, PATIENCE)
        try:
            frames = await subscription.take()
        except Broken:
            self._has_worked |= time.monotonic() >= proved_at - 0.01
            raise
        self._has_worked = True
        return frames

    async def _check_opening(self, lines: list[bytes], subscription: Subscription) -> list[bytes]:
        """Report a gap if the server starts too late. Return these frames and any that were waited for."""
        start, (first_us, seq) = self._start, min(_positions(lines), key=lambda position: position[0])
        if start.seq is not None and seq is not None and seq < start.seq and start.gap_before(first_us):
            self._seq_is_outdated = True
            raise Broken("it numbers its frames afresh")
        if seq is not None and seq == start.seq and first_us >= start.floor_us:
            self._start = start._replace(
                floor_us=0
            )  # it starts just where it should, so all that follows is new
        if start.gap_before(first_us) and seq is None:  # these may be live frames that overtook the others
            await asyncio.sleep(OVERTAKEN_SECONDS)
            lines += await subscription.take() if subscription.is_behind else []
            first_us = min(time_us for time_us, _ in _positions(lines))
        if seconds := start.gap_before(first_us):
            self.gaps.append(seconds)
            self.tally.say(start.describe_gap(first_us))
        return lines

    def _pause_after(self, trouble: Broken, give_up_at: float) -> float:
        """Say what went wrong, and return how long to wait. Raise if no waiting will help."""
        name = trouble.name if isinstance(trouble, Refused) else None
        if name == "CursorTooOld" and self._trail.place and not self._seq_is_outdated:
            self._seq_is_outdated = True  # the server refuses no time, but starts at the oldest that it has
            return 0.0
        pause = max(self._backoff.pause(), trouble.pause)
        is_hopeless = isinstance(trouble, Refused) or time.monotonic() + pause > give_up_at
        if name in ("InvalidRequest", "CursorTooOld") or (is_hopeless and not self._has_worked):
            raise InputError(f"cannot listen to {self.address}: {trouble}") from None
        if self._has_worked:
            happened = "lost" if self.is_connected else "cannot reach"
            self.tally.say(f"{happened} {self.address} ({self._error or trouble}); again in {pause:.1f} s")
        self.is_connected, self._error = False, ""
        return pause

    def _events_of(self, lines: list[bytes]) -> list[Event]:
        events: list[Event] = []
        for line in lines:
            self.frames += 1
            try:
                repost = self._new_repost(read_frame(line))
            except EventError as error:
                self._reject(line, error)
                continue
            if repost:
                if not self._rooted.get(repost.cascade):
                    self._rooted[repost.cascade] = True
                    events.append(self._mapper.root(repost))
                events.append(repost)
        return events

    def _new_repost(self, frame: Frame) -> Event | None:
        found = None if frame.error else self._mapper.repost(frame)
        if found is None:
            self._error = f"the server said {quoted(str(frame.error))}" if frame.error else self._error
            self.tally.skipped += 1
            return None
        repost, sent = found
        mark = _mark(frame, repost, sent)
        if mark.time_us < self._start.floor_us or not self._trail.advance(mark):
            self.repeats += 1
            return None
        self.reposts += 1
        self.joined_at = self.joined_at or sent
        self._seq_is_outdated = False
        return repost

    def _reject(self, frame: bytes, cause: object) -> None:
        self.tally.reject(f"frame {self.frames:,}", cause, frame.replace(b"\n", b" "))
        if self.tally.rejected == self.frames == MAX_BAD_AT_FIRST:
            raise InputError(f"{self.address} does not send Jetstream's JSON: {self.tally.first_fault}")


def _mark(frame: Frame, repost: Event, sent: float) -> Mark:
    """Identify a repost by its record: a repository that is synced again repeats it at a new position."""
    commit = frame.payload or frame.commit
    identity = f"{repost.user} {commit and commit.rkey} {repost.cascade}".encode(errors="replace")
    return Mark(round(sent * 1e6), frame.seq(), xxh3_64_intdigest(identity))


def _positions(lines: list[bytes]) -> list[tuple[int, int | None]]:
    """Return the time and the sequence number of the first frames that have a time."""
    positions = []
    for line in lines[:LAST_REPOSTS]:
        with suppress(EventError):
            frame = read_frame(line)
            positions.append((round(frame.sent() * 1e6), frame.seq()))
    return positions


async def listen(
    url: str = PUBLIC_JETSTREAM, *, profiles: str | bool = False, silence: float = SILENCE
) -> AsyncGenerator[Event, None]:
    """Yield Bluesky's reposts as they happen, and each cascade's root before its first repost.

    It never ends. When a connection breaks, it resumes by itself and drops the reposts that come again. Lost
    connections, gaps and bad frames are logged as warnings on the `streamcut` logger. An address that does
    not work raises `InputError`.

    Parameters
    ----------
    url
        A Jetstream server, of version 1 or 2 as its path says. `?cursor=` starts in the past.
    profiles
        Add handles and follower counts: True for Bluesky's public service, or the address of another.
    silence
        Seconds without a frame, after which a connection counts as dead.

    Examples
    --------
    >>> import asyncio, streamcut
    >>> async def print_parents(url):
    ...     async for record in streamcut.Engine().stream(streamcut.listen(url)):
    ...         print(record.user, record.parent)
    >>> asyncio.run(print_parents("ws://127.0.0.1:6008"))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    streamcut.errors.InputError: ws://127.0.0.1:6008 is not a Jetstream address: its path must be ...
    """
    if not silence > 0:
        raise InputError(f"silence must be more than 0 seconds, not {silence}")
    service = PUBLIC_PROFILES if profiles is True else profiles or None
    listener = Listener(Address.parse(url), Tally(), profiles=service, silence=silence)
    async with aclosing(listener.batches()) as batches:
        async for batch in batches:
            for event in batch.events:
                yield event
