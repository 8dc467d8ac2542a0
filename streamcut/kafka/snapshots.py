"""Deciding when a partition saves its engine, and saving it without stopping the partition for long."""

import asyncio
import logging
import time
from dataclasses import dataclass

import msgspec
from msgspec.structs import replace

from streamcut.kafka.engines import Engines
from streamcut.kafka.journal import Journal, Snapshot
from streamcut.kafka.processor import Processor
from streamcut.kafka.state_topic import StateTopic
from streamcut.kafka.status import PartitionStatus

MIN_REPLAY_MESSAGES = 250_000
MESSAGE_BYTES = 100  # about the size of an event

log = logging.getLogger(__name__)


@dataclass
class Backlog:
    """What the next owner would have to replay after the last snapshot."""

    snapshot: Snapshot
    steps: int = 0
    messages: int = 0

    def add(self, messages: int) -> None:
        self.steps += 1
        self.messages += messages

    def is_due(self, clock: float, every: float) -> bool:
        """A snapshot is due when the last is old, since input expires, or is smaller than the input since."""
        old = self.steps > 0 and clock - self.snapshot.progress.clock >= every
        return old or self.messages >= max(MIN_REPLAY_MESSAGES, self.snapshot.size / MESSAGE_BYTES)


@dataclass
class Snapshots:
    """Saves an engine. Every step that it has taken must be committed first."""

    processor: Processor
    engines: Engines
    store: StateTopic
    status: PartitionStatus
    topic_ids: dict[str, str]

    async def follow(self, journal: Journal) -> None:
        """Carry on from a recovered journal, with a new snapshot if the settings or the model have changed.

        Otherwise the next recovery would repeat our steps with the old ones.
        """
        stored = journal.snapshot
        model = stored.model if stored and not self.engines.replaces(stored.model) else self.engines.model
        settings = msgspec.msgpack.decode(msgspec.msgpack.encode(self.processor.engine.settings))
        ours = Snapshot(self.processor.progress, settings, size=0, topics=self.topic_ids, model=model)
        if stored and (stored.settings, stored.topics, stored.model) == (settings, self.topic_ids, model):
            self.backlog = Backlog(stored, len(journal.steps), journal.messages)
            return
        self.backlog = Backlog(ours)
        await self.save()
        if stored and stored.model != model:
            log.info("replaced the model", extra={"partition": self.status.partition, "model": model})

    def is_due(self, clock: float, every: float) -> bool:
        return self.backlog.is_due(clock, every) and not self.engines.saving.locked()

    async def save(self) -> None:
        async with self.engines.saving:
            await self._save(asyncio.Event())

    async def start(self, background: asyncio.TaskGroup) -> None:
        """Return as soon as the engine is copied, and leave the rest to a task."""
        if self.engines.saving.locked():  # another partition was quicker, so try again after the next step
            return
        copied = asyncio.Event()
        await self.engines.saving.acquire()
        saving = background.create_task(self._save(copied))
        saving.add_done_callback(lambda _: self.engines.saving.release())
        await copied.wait()

    async def _save(self, copied: asyncio.Event) -> None:
        started, mark = time.monotonic(), self.store.mark()
        capture = await asyncio.to_thread(self.processor.engine.capture)
        self.backlog = backlog = Backlog(replace(self.backlog.snapshot, progress=self.processor.progress))
        copied.set()
        paused = time.monotonic() - started
        data = await asyncio.to_thread(capture.to_bytes)
        del capture
        backlog.snapshot = replace(backlog.snapshot, size=len(data))
        await self.store.save(backlog.snapshot, data, mark)
        self.status.saved(backlog.snapshot, paused, time.monotonic() - started)
