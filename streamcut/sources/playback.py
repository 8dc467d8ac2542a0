"""Playing recorded data back as a stream: which events, and when."""

import math
import time
from bisect import bisect_right
from collections.abc import AsyncIterator, Generator, Iterable, Iterator
from datetime import date
from typing import Annotated, Any

import msgspec
import pyarrow as pa
from msgspec import Meta
from xxhash import xxh3_64_intdigest

from streamcut.arrow import events_from_arrow
from streamcut.errors import EventError, InputError
from streamcut.events import Event
from streamcut.sources.census import Selection
from streamcut.sources.source import SORT_MB, Source, in_lists
from streamcut.sources.ties import without_trace
from streamcut.support.files import StrPath

Moment = float | str | date

MAX_PAUSE = 5.0


class Playback(msgspec.Struct, frozen=True, kw_only=True):
    """What to play, and how fast. `replay` describes the fields."""

    speed: Annotated[float, Meta(gt=0)] | None = None
    max_pause: Annotated[float, Meta(ge=0, le=1e9)] = MAX_PAUSE
    since: float = -math.inf
    until: float = math.inf
    min_size: Annotated[int, Meta(ge=1)] = 1
    hide_parents: Annotated[float, Meta(ge=0, le=1)] = 0.0
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    memory_mb: Annotated[float, Meta(gt=0)] = SORT_MB

    @classmethod
    def checked(cls, source: Source, **values: Any) -> "Playback":
        """Build from a caller's values, reading `since` and `until` as the source reads its dates."""
        for name in ("since", "until"):
            if (moment := values.pop(name, None)) is not None:
                try:
                    values[name] = source.seconds(moment)
                except EventError as error:
                    raise InputError(f"bad {name}: {error}") from None
        try:
            playback = msgspec.convert(values, cls)
        except msgspec.ValidationError as error:
            raise InputError(f"bad replay option: {str(error).replace('$.', '')}") from None
        if playback.since >= playback.until:
            raise InputError("the date range is empty: since must be before until")
        return playback

    def arrow_batches(self, source: Source) -> Iterator[pa.RecordBatch]:
        """Yield the chosen events in time order, with no parent hidden."""
        selection = Selection(self.since, self.until, self.min_size)
        return source.arrow_batches(memory_mb=self.memory_mb, selection=selection)

    def selected(self, source: Source) -> Iterator[list[Event]]:
        """Yield the same events in lists, without the parents that are to be hidden. No list is empty."""
        for batch in self.arrow_batches(source):
            events = events_from_arrow(batch)
            yield from in_lists(
                without_trace(list(map(self._masked, events))) if self.hide_parents else events
            )

    def pacer(self) -> "Pacer":
        return Pacer(self.speed, self.max_pause, self.since)

    def paced(self, batches: Iterable[list[Event]]) -> Iterator[list[Event]]:
        """Yield each event when it is due, sleeping in between."""
        pacer = self.pacer()
        for batch in batches:
            for step in pacer.steps(batch):
                if isinstance(step, list):
                    yield step
                else:
                    time.sleep(step)

    def _masked(self, event: Event) -> Event:
        """Hide by the ids alone, so that the choice does not depend on what else is played."""
        draw = xxh3_64_intdigest(f"{event.cascade}\0{event.user}".encode(), self.seed)
        return msgspec.structs.replace(event, parent=None) if draw < self.hide_parents * 2**64 else event


class Pacer:
    """Keeps a timetable that starts at the first event, so that a late step delays no later one.

    The roots of older cascades, which come before `since`, are due at once.
    """

    def __init__(self, speed: float | None, max_pause: float, since: float = -math.inf) -> None:
        self._since = since
        self._speed = speed
        self._max_pause = max_pause
        self._last: tuple[float, float] | None = None  # the latest event's time, and when it is due

    def steps(self, batch: list[Event]) -> Iterator[list[Event] | float]:
        """Yield the events that are due, and in between the seconds to wait."""
        if self._speed is None:
            yield batch
            return
        latest, due = self._last or (max(batch[0].time, self._since), time.monotonic())
        timetable = []
        for event in batch:
            if event.time > latest:
                latest, due = event.time, due + min((event.time - latest) / self._speed, self._max_pause)
            timetable.append(due)
        self._last = latest, due
        start = 0
        while start < len(batch):
            now = time.monotonic()
            end = bisect_right(timetable, now, start)
            yield batch[start:end] if end > start else timetable[start] - now
            start = end


async def replay(
    paths: StrPath | Iterable[StrPath],
    *,
    speed: float | None = None,
    max_pause: float = MAX_PAUSE,
    since: Moment | None = None,
    until: Moment | None = None,
    min_size: int = 1,
    hide_parents: float = 0.0,
    seed: int = 0,
    memory_mb: float = SORT_MB,
    **options: Any,
) -> AsyncIterator[Event]:
    """Yield the events of recorded data in time order. Reading and sorting happen in a thread.

    Parameters
    ----------
    speed
        Seconds of event time played per second. None is flat out.
    max_pause
        The longest wait between two events, in seconds of real time.
    since, until
        Play from `since` up to, but not including, `until`: Unix time, a date, or its text. An older
        cascade with a repost in that range keeps its root.
    min_size
        Play only the cascades that have at least so many users among the events that are played.
    hide_parents, seed
        Remove the parent from this share of the reposts, chosen by the seed.
    memory_mb
        The most that sorting may hold.
    options
        As for `read_events`.

    Examples
    --------
    >>> async def users(path):
    ...     return [event.user async for event in replay(path, speed=3600)]
    >>> import asyncio, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "in.csv").write_text("cascade,user,time\\nc,bob,60\\nc,ann,1")
    ...     asyncio.run(users(folder))
    ['ann', 'bob']
    """
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    source = Source(paths, **options)
    playback = Playback.checked(
        source,
        speed=speed,
        max_pause=max_pause,
        since=since,
        until=until,
        min_size=min_size,
        hide_parents=hide_parents,
        seed=seed,
        memory_mb=memory_mb,
    )

    def read() -> Generator[list[Event], None, None]:
        with source:
            yield from playback.selected(source)

    batches, pacer = read(), playback.pacer()
    thread = ThreadPoolExecutor(1, "streamcut-replay")
    try:
        while batch := await asyncio.wrap_future(thread.submit(lambda: next(batches, None))):
            for step in pacer.steps(batch):
                if isinstance(step, list):
                    for event in step:
                        yield event
                else:
                    await asyncio.sleep(step)
    finally:
        source.stop()
        thread.submit(batches.close)  # after any read that is under way
        thread.shutdown(wait=False)
