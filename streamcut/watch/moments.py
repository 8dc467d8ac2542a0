"""The board at one moment. All that a page shows, and the report that it saves, come from one moment."""

import asyncio
import secrets
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from typing import Any, TypeVar

from cachetools import FIFOCache, LRUCache

from streamcut.pipeline.buckets import give_back_memory
from streamcut.watch import views
from streamcut.watch.analysis import LISTED, Analysis
from streamcut.watch.board import slot_at
from streamcut.watch.growth import Snapshot
from streamcut.watch.watcher import Watcher

FRESH_SECONDS = 0.25  # for which all browsers share one moment
REST = 3  # after an analysis, the engine has the processor to itself for this many times as long

_RECENT, _HELD, _ANALYSES = 40, 8, 2

T = TypeVar("T")


@dataclass(frozen=True)
class Moment:
    taken: datetime
    slot: int
    status: views.View
    fastest: list[Snapshot]
    cascades: dict[str, Snapshot]  # those, and any other that a page has asked for


class Moments:
    """Keeps the moments of the last few seconds, and for longer those that a page has paused on."""

    def __init__(self, watcher: Watcher) -> None:
        self.run = secrets.token_hex(8)  # so that a page can tell one server from the next
        self._watcher = watcher
        self._numbers = count()
        self._recent: FIFOCache[str, Moment] = FIFOCache(_RECENT)
        self._held: LRUCache[str, Moment] = LRUCache(_HELD)
        self._latest_name, self._stale_at = "", 0.0
        self._analyses: LRUCache[frozenset[tuple[str, str]], Analysis] = LRUCache(_ANALYSES)
        self._analysing = asyncio.Lock()
        self._worker = ThreadPoolExecutor(1, "streamcut-analysis")

    def present(self) -> Moment:
        if time.monotonic() >= self._stale_at:
            watcher, name = self._watcher, f"{self.run}-{next(self._numbers)}"
            slot = slot_at(watcher.now)
            fastest = [growth.snapshot(slot) for growth in watcher.board.fastest(LISTED, watcher.now)]
            status = views.status(watcher) | {"run": self.run, "moment": name}
            self._recent[name] = Moment(datetime.now(UTC), slot, status, fastest, {s.id: s for s in fastest})
            self._latest_name, self._stale_at = name, time.monotonic() + FRESH_SECONDS
        return self._recent[self._latest_name]

    def held(self, name: str) -> Moment | None:
        """Return an earlier moment by its name, and keep it for further requests."""
        if moment := self._held.get(name) or self._recent.get(name):
            self._held[name] = moment
        return moment

    def cascade_at(self, moment: Moment, cascade: str) -> Snapshot | None:
        if (growth := self._watcher.board.find(cascade)) and cascade not in moment.cascades:
            moment.cascades[cascade] = growth.snapshot(moment.slot)
        return moment.cascades.get(cascade)

    async def analysed(self, moment: Moment, chosen: Snapshot | None) -> Analysis:
        """Return the figures of the fastest cascades and the chosen one. They are worked out in a thread."""
        snapshots = list({s.id: s for s in [*moment.fastest, *([chosen] if chosen else [])]}.values())
        async with self._analysing:
            key = frozenset((snapshot.id, snapshot.version) for snapshot in snapshots)
            if key not in self._analyses:
                began = time.monotonic()
                self._analyses[key] = await self.work(Analysis, snapshots, self._watcher.recording)
                ended = time.monotonic()
                self._stale_at = max(self._stale_at, ended + REST * (ended - began))
            analysis = self._analyses[key]
        self._fetch_handles(analysis, snapshots, chosen)
        return analysis

    async def work(self, task: Callable[..., T], *arguments: Any) -> T:
        """Run a task beside the event loop, and then return the memory that it has freed to the system.

        It is always the same thread, because the allocators keep freed memory apart for each thread.
        """

        def tidily() -> T:
            try:
                return task(*arguments)
            finally:
                give_back_memory()

        return await asyncio.wrap_future(self._worker.submit(tidily))

    def _fetch_handles(self, analysis: Analysis, snapshots: list[Snapshot], chosen: Snapshot | None) -> None:
        """Ask the feed for the handles that no event gave. They are in the next analysis."""
        for snapshot in snapshots:
            growth, post = snapshot.growth, snapshot.post
            users = analysis.notable(snapshot, with_latest=snapshot is chosen)
            named = {post.user} if post and post.name else set()
            unnamed = [user for user in users if user not in growth.names and user not in named]
            for user, handle in self._watcher.feed.handles(unnamed).items():
                self._watcher.board.name(growth, user, handle)
                growth.renamings += 1
