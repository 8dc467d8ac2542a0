"""Staying in the consumer group, which decides which worker serves which partition. It reads no messages.

Exactly-once delivery does not depend on the group. If two workers both believe that they own a partition, the
broker accepts transactions only from the one that took it over last.
"""

import asyncio
import logging
import re
from collections.abc import Callable, Collection
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition, errors
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from streamcut.errors import InputError
from streamcut.kafka.client.failures import DENIED, TRANSIENT, denied
from streamcut.kafka.cluster import Cluster
from streamcut.kafka.connection import shown_address
from streamcut.kafka.job import Job

REJOIN_SECONDS = 2
CLOSE_SECONDS = 1

log = logging.getLogger(__name__)


class Membership(ConsumerRebalanceListener):
    """Calls `on_assigned` with this worker's partitions. `settled` is set while they are known."""

    def __init__(self, cluster: Cluster, job: Job, on_assigned: Callable[[list[int]], None]) -> None:
        self.settled = asyncio.Event()
        self.heartbeat = min(1.0, job.session_timeout / 4)
        self._cluster, self._job, self._on_assigned = cluster, job, on_assigned
        self._request_seconds = job.session_timeout + cluster.connection.request_timeout  # a join may wait
        self._closing: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        while True:
            try:
                await self._be_a_member()
            except DENIED as error:
                raise denied(error) from None
            except (errors.InvalidSessionTimeoutError, errors.InconsistentGroupProtocolError) as error:
                raise InputError(f"cannot join the group {self._job.group!r}: {_advice(error)}") from None
            except TRANSIENT as error:
                log.warning("lost the group; will join it again", extra={"cause": repr(error)})
                await asyncio.sleep(REJOIN_SECONDS)

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Carry on for now: every rebalance revokes everything, and most of it comes back."""
        self.settled.clear()

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._member.pause(*assigned)
        self._on_assigned(sorted(source.partition for source in assigned))
        self.settled.set()

    async def _be_a_member(self) -> None:
        self._member = member = AIOKafkaConsumer(
            bootstrap_servers=[shown_address(address) for address in self._cluster.addresses],
            client_id="streamcut",
            group_id=self._job.group,
            enable_auto_commit=False,
            partition_assignment_strategy=[StickyPartitionAssignor],
            session_timeout_ms=int(self._job.session_timeout * 1000),
            heartbeat_interval_ms=int(self.heartbeat * 1000),
            request_timeout_ms=int(self._request_seconds * 1000),
            metadata_max_age_ms=30_000,
            **self._cluster.connection.security(),
        )
        try:
            # By pattern, since aiokafka would create a topic that it knows by name if that were deleted.
            member.subscribe(pattern=f"{re.escape(self._job.input)}$", listener=self)
            async with asyncio.timeout(2 * self._request_seconds) as deadline:  # it would retry for ever
                await member.start()
                while True:
                    await member.getmany(timeout_ms=1000)  # yields only errors, and shows that we are alive
                    if self.settled.is_set():
                        deadline.reschedule(asyncio.get_running_loop().time() + 2 * self._request_seconds)
        finally:
            self.settled.clear()
            await self._close(member)

    async def _close(self, member: AIOKafkaConsumer) -> None:
        """Leave the group. That hangs while the broker is down, so it may finish later."""

        async def quietly() -> None:
            with suppress(*TRANSIENT):
                await member.stop()

        task = asyncio.create_task(quietly())
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)
        await asyncio.wait([task], timeout=CLOSE_SECONDS)


def _advice(error: errors.KafkaError) -> str:
    if isinstance(error, errors.InvalidSessionTimeoutError):
        return "--session-timeout is outside the range that the broker allows"
    return "another program uses it; choose another --group"
