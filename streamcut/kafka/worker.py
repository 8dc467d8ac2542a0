"""A member of the consumer group: it serves the partitions that the group gives it."""

import asyncio
import logging
import time

from streamcut.kafka.client.failures import TRANSIENT
from streamcut.kafka.client.tasks import task_group, together
from streamcut.kafka.cluster import Cluster
from streamcut.kafka.engines import Engines
from streamcut.kafka.job import Job
from streamcut.kafka.lookout import Lookout
from streamcut.kafka.membership import Membership
from streamcut.kafka.partition import serve_partition
from streamcut.kafka.status import PartitionStatus, WorkerStatus

PULSE_SECONDS = 1

log = logging.getLogger(__name__)


class Worker:
    def __init__(
        self, cluster: Cluster, job: Job, engines: Engines, status: WorkerStatus, partitions: int
    ) -> None:
        self.cluster, self.job, self.engines, self.status = cluster, job, engines, status
        self.stopping = asyncio.Event()
        self._lookout = Lookout(cluster, job, status, partitions)
        self._membership = Membership(cluster, job, self._take)
        self._owned: dict[int, asyncio.Task[None]] = {}

    async def run(self) -> None:
        """Serve until `stopping` is set. An error that is not temporary stops every partition."""
        async with task_group() as self._tasks:
            chores = self._tasks.create_task(
                together(self._membership.run(), self._lookout.run(), self._beat())
            )
            await self.stopping.wait()
            await self._wind_down()
            chores.cancel()

    def _take(self, numbers: list[int]) -> None:
        if self.stopping.is_set():
            return
        log.info("joined the group", extra={"group": self.job.group, "partitions": numbers})
        for number in self._owned.keys() - numbers:
            self._owned.pop(number).cancel()
        known = self.status.partitions
        self.status.partitions = {number: known.get(number) or PartitionStatus(number) for number in numbers}
        for number, status in self.status.partitions.items():
            if number not in self._owned and number < self._lookout.partitions:
                self._owned[number] = self._tasks.create_task(self._keep_serving(status))
        self.status.phase = "serving"

    async def _keep_serving(self, status: PartitionStatus) -> None:
        try:
            while not self.stopping.is_set():
                await self._membership.settled.wait()
                try:
                    await together(
                        serve_partition(self.cluster, self.job, self.engines, status, self.stopping)
                    )
                except TRANSIENT as error:
                    status.failed(error)
                    if not self.stopping.is_set():
                        # Hear from the group first, or we would fence the partition's rightful owner.
                        await asyncio.sleep(3 * self._membership.heartbeat)
        finally:
            status.released()

    async def _beat(self) -> None:
        while True:
            self.status.pulse = time.monotonic()
            await asyncio.sleep(PULSE_SECONDS)

    async def _wind_down(self) -> None:
        """Let each partition finish its step and save a snapshot. Cutting that short loses nothing."""
        self.status.phase = "stopping"
        for number, task in self._owned.items():
            if self.status.outage or not self.status.partitions[number].serving:
                task.cancel()
        if self._owned:
            await asyncio.wait(self._owned.values(), timeout=0.75 * self.job.stop_timeout)
        for number, task in self._owned.items():
            if task.cancel() or task.cancelled() or not self.status.partitions[number].serving:
                log.warning("stopping without a last snapshot", extra={"partition": number})
