"""Driving an engine from a feed, onto the board."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncGenerator
from itertools import count
from typing import Any

from streamcut.engine import Engine
from streamcut.engine.stats import Stats
from streamcut.errors import StreamcutError
from streamcut.events import Event
from streamcut.pipeline.buckets import give_back_memory
from streamcut.pipeline.inferring import Recording
from streamcut.pipeline.provenance import Provenance
from streamcut.watch.board import Board
from streamcut.watch.feeds import Feed

MAX_WAIT = 1.0  # seconds, so that a repost is on the page within two
_SAMPLE_EVERY, _SAMPLES = 0.5, 11


class Watcher:
    """Feeds an engine, and puts its records on a board. `engine_args` go to `Engine`, which checks them."""

    def __init__(self, feed: Feed, **engine_args: Any) -> None:
        if engine_args.get("max_wait") is None:
            engine_args["max_wait"] = MAX_WAIT
        self.feed, self.board = feed, Board()
        self.stats: Stats | None = None
        self.latest_time: float | None = None
        self.error: StreamcutError | None = None  # what ended the input, if it did not end well
        self._engine_args = engine_args
        self._make_engine()
        feed.withdraw = self.board.withdraw
        self._samples: deque[tuple[float, int]] = deque(maxlen=_SAMPLES)
        self._ended_at: float | None = None
        self._batches = feed.batches()
        self._reader: asyncio.Task[Any] | None = None  # the engine's, which outlives a cancelled stream

    @property
    def state(self) -> str:
        return self.feed.state() if self._ended_at is None else "ended"

    @property
    def recording(self) -> Recording:
        return Recording(self._engine_args.get("coverage"), self._engine_args.get("joined_at"))

    @property
    def now(self) -> float:
        """The board's clock. It stops with the input, so that the last view stays."""
        return self._ended_at or time.monotonic()

    @property
    def events_a_second(self) -> float:
        if len(self._samples) < 2 or self._ended_at:
            return 0.0
        (began, before), (ended, after) = self._samples[0], self._samples[-1]
        return (after - before) / (ended - began)

    async def run(self) -> None:
        """Work until the feed ends. If it fails, `error` is set, and what came is still assigned."""
        first = await self._next_batch()
        if self.feed.joined_at is not None and self._engine_args.get("joined_at") is None:
            self._engine_args["joined_at"] = self.feed.joined_at
            self._make_engine()
        sampling = asyncio.create_task(self._keep_sampling())
        try:
            async for record in self.engine.stream(self._noted(first)):
                self.board.add(record, time.monotonic())
                self.latest_time = record.time
        finally:
            sampling.cancel()
        await self._sample()
        self._ended_at = time.monotonic()

    async def close(self) -> None:
        """Let go of the feed, once `run` has ended or been cancelled."""
        if self._reader:  # a generator cannot be closed while it runs
            self._reader.cancel()
            await asyncio.wait([self._reader])
        await self._batches.aclose()

    def _make_engine(self) -> None:
        self.engine = Engine(**self._engine_args)
        self.provenance = Provenance.of_run(self.engine.settings, self._engine_args, {})

    async def _noted(self, batch: list[Event] | None) -> AsyncGenerator[Event, None]:
        self._reader = asyncio.current_task()
        while batch is not None:
            for event in batch:
                self.board.note(event)
                yield event
            batch = await self._next_batch()

    async def _next_batch(self) -> list[Event] | None:
        try:
            return await anext(self._batches, None)
        except StreamcutError as error:
            self.error = error
            return None

    async def _keep_sampling(self) -> None:
        for number in count(1):
            await self._sample()
            if number % _SAMPLES == 0:  # or else the heap's holes would count as memory in use
                await asyncio.to_thread(give_back_memory)
            await asyncio.sleep(_SAMPLE_EVERY)

    async def _sample(self) -> None:
        self.stats = await asyncio.to_thread(self.engine.stats)  # it waits for the engine's lock
        self._samples.append((time.monotonic(), self.stats.events))
