"""Measuring lag and noticing outages. It has its own connections, so it works while a partition is stuck."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass

from aiokafka import TopicPartition

from streamcut.kafka.client.failures import TRANSIENT
from streamcut.kafka.client.link import Link
from streamcut.kafka.client.reader import PartitionReader
from streamcut.kafka.client.tasks import together
from streamcut.kafka.client.transactions import group_offset
from streamcut.kafka.cluster import Cluster, Unreachable
from streamcut.kafka.job import Job
from streamcut.kafka.status import PartitionStatus, WorkerStatus

WATCH_SECONDS = 1

log = logging.getLogger(__name__)


@dataclass
class Lookout:
    cluster: Cluster
    job: Job
    status: WorkerStatus
    partitions: int

    async def run(self) -> None:
        with self.cluster.link(patience=0) as link:
            while True:
                self._note(await self._look(link))
                await asyncio.sleep(WATCH_SECONDS)

    async def _look(self, link: Link) -> str | None:
        """Measure each lag. Return the reason if no broker answers."""
        try:
            (source,) = await link.topics(self.job.input)
        except TRANSIENT:
            try:
                await self.cluster.probe()
            except Unreachable as error:
                return str(error)
        else:
            self.job.check_partitions(self.partitions, source.partitions)
            await together(*(self._measure(link, status) for status in self.status.partitions.values()))
        return None

    async def _measure(self, link: Link, status: PartitionStatus) -> None:
        reader = PartitionReader(link, TopicPartition(self.job.input, status.partition))
        with suppress(*TRANSIENT):  # a partition without a leader says so itself
            status.measured(await reader.end_offset(), self.cluster.patience)
            if not status.progress:
                committed = await group_offset(link, self.job.group, reader.source)
                status.group_offset = committed.offset if committed else await reader.first_offset()

    def _note(self, outage: str | None) -> None:
        if outage and outage != self.status.outage:
            log.warning("waiting for Kafka", extra={"cause": outage})
        elif self.status.outage and not outage:
            log.info("Kafka is back")
        self.status.outage = outage
