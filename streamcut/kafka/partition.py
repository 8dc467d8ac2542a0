"""Serving one input partition, exactly once.

1. Starting a producer locks out ("fences") the partition's last owner, and aborts what that left open.
2. The engine is rebuilt from the journal, as it was at the last commit.
3. Each step's records, dead letters, journal entry and offset are committed in one transaction, while the
   engine takes the next step, and the input of the one after that is read and decoded.
4. After any failure the engine is thrown away, since it may be ahead of Kafka, and we go back to 1.
"""

import asyncio
import math
import time
from dataclasses import dataclass

import msgspec
from aiokafka import TopicPartition

from streamcut.errors import StreamcutError
from streamcut.kafka.client.link import Link
from streamcut.kafka.client.messages import outgoing
from streamcut.kafka.client.metadata import Topic
from streamcut.kafka.client.reader import OffsetGone, PartitionReader
from streamcut.kafka.client.tasks import task_group, together
from streamcut.kafka.client.transactions import GroupOffset, Transactions
from streamcut.kafka.client.writer import Parcel, by_key
from streamcut.kafka.cluster import Cluster
from streamcut.kafka.dead_letters import DeadLetter, cut_letter
from streamcut.kafka.engines import Engines
from streamcut.kafka.job import Job, check_ids
from streamcut.kafka.processor import Outcome, StepInput
from streamcut.kafka.recovery import OFFSET_MARK, recover
from streamcut.kafka.snapshots import Snapshots
from streamcut.kafka.state_topic import StateTopic
from streamcut.kafka.status import PartitionStatus
from streamcut.kafka.topics import ensure_topic
from streamcut.kafka.values import cut_record, keyed_records

STEP_MESSAGES = 10_000
STEP_BYTES = 16 << 20  # of its input and its records together
IDLE_SECONDS = 0.5  # between ticks while no input comes


async def serve_partition(
    cluster: Cluster, job: Job, engines: Engines, status: PartitionStatus, stopping: asyncio.Event
) -> None:
    """Own a partition until `stopping` is set, or until Kafka fails us."""
    number = status.partition
    with cluster.link() as link, cluster.link() as polling:
        transactions = await Transactions.take_over(
            link, job.transactional_id(number), job.transaction_timeout
        )
        store = StateTopic(cluster, transactions, TopicPartition(job.state, number))
        reader = PartitionReader(polling, TopicPartition(job.input, number))
        partition = Partition(job, engines, status, link, reader, store)
        try:
            await partition.recover()
            await partition.serve(stopping)
        except OffsetGone as gone:
            if gone.source != reader.source:
                raise
            await partition.check_topics()
            raise StreamcutError(
                f"{gone.args[0]} is needed, but the topic no longer has it; "
                "see 'When state is lost' in docs/operations.md"
            ) from None


@dataclass
class Partition:
    job: Job
    engines: Engines
    status: PartitionStatus
    link: Link
    reader: PartitionReader
    store: StateTopic

    async def recover(self) -> None:
        started = time.monotonic()
        (state,) = await self.link.topics(self.job.state)
        journal = await self.store.load()
        ids = await self.job.open_topics(self.link, journal.snapshot.topics if journal.snapshot else {})
        self.topic_ids = ids | {state.name: state.id}
        self.processor = await recover(self.job, journal, self.reader, self.engines)
        self.snapshots = Snapshots(self.processor, self.engines, self.store, self.status, ids)
        await self.snapshots.follow(journal)
        self.reader.seek(self.processor.progress.offset)
        self.status.recovered(self.processor, journal.messages, time.monotonic() - started)

    async def serve(self, stopping: asyncio.Event) -> None:
        # The clock runs only while the partition is served, so workers need not agree on the time.
        epoch = time.monotonic() - self.processor.progress.clock
        outcome = None
        async with task_group() as background:
            self._reading = background.create_task(self._read())
            while not stopping.is_set():
                outcome, _ = await together(self._step(epoch, background), self._commit(outcome))
                if self.snapshots.is_due(time.monotonic() - epoch, self.job.snapshot_every):
                    await self._commit(outcome)
                    outcome = None
                    await self.snapshots.start(background)
            self._reading.cancel()  # the next owner reads these messages again
            await self._commit(outcome)
        if self.snapshots.backlog.steps:
            await self.snapshots.save()  # leaves nothing to replay, so that any later version can take over

    async def check_topics(self) -> dict[str, Topic]:
        topics = await self.link.topics(*self.topic_ids)
        check_ids(topics, self.topic_ids)
        return {topic.name: topic for topic in topics}

    async def _step(self, epoch: float, background: asyncio.TaskGroup) -> Outcome | None:
        """Give the engine the input that was read ahead, and start reading the next. Return None if idle."""
        decoded = await self._reading
        self._reading = background.create_task(self._read())
        if decoded.end == self.processor.progress.offset and not self._needs_ticks():
            return None
        self.snapshots.backlog.add(decoded.messages)
        return await asyncio.to_thread(self.processor.process, decoded, time.monotonic() - epoch)

    async def _read(self) -> StepInput:
        messages = await self.reader.read(*self._step_limits(), IDLE_SECONDS)
        return await asyncio.to_thread(self.processor.decode, messages, self.reader.position)

    def _step_limits(self) -> tuple[int, float]:
        settings = self.processor.engine.settings
        copies = 5 + settings.top + settings.draws  # about how often a message's ids come back in records
        return STEP_MESSAGES, STEP_BYTES / copies

    async def _commit(self, outcome: Outcome | None) -> None:
        topics = (
            await self.check_topics()
        )  # after the fetch, so no message is from a newer topic of that name
        if outcome is None:
            return
        records = by_key(topics[self.job.output], keyed_records(outcome.records.data), cut_record)
        letters = await self._addressed(outcome.rejected)
        offset = GroupOffset(self.job.group, self.reader.source, outcome.step.end, OFFSET_MARK)
        await self.store.commit_step(outcome.step, records + letters, offset)
        self.status.committed(outcome, cut_records=sum(len(parcel.shortened) for parcel in records))

    async def _addressed(self, letters: list[DeadLetter]) -> list[Parcel]:
        if not letters:
            return []
        topic = await ensure_topic(self.link, self.job.dead_letters, 1)  # an operator may clear it away
        return by_key(
            topic, outgoing([None] * len(letters), list(map(msgspec.json.encode, letters))), cut_letter
        )

    def _needs_ticks(self) -> bool:
        engine = self.processor.engine
        return engine.settings.max_wait not in (None, math.inf) and engine.stats().waiting > 0
