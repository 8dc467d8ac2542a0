"""Committing messages and a group's offset together.

A commit names the producer and its epoch, but not the transaction. If it were sent twice, the copy that the
network held back could commit half of the next one (KIP-890). So an unanswered commit is never repeated: it
ends this producer, and the next one starts a new epoch, under which the broker refuses the late copy.
"""

import asyncio
from collections import defaultdict
from typing import NamedTuple, Self

from aiokafka import TopicPartition, errors
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.transaction import (
    AddOffsetsToTxnRequest,
    AddPartitionsToTxnRequest,
    EndTxnRequest,
    InitProducerIdRequest,
    TxnOffsetCommitRequest,
)

from streamcut.kafka.client.link import CoordinationType, Coordinator, Link
from streamcut.kafka.client.packing import Producer
from streamcut.kafka.client.tasks import together
from streamcut.kafka.client.writer import Parcel, Writer


class GroupOffset(NamedTuple):
    group: str
    source: TopicPartition
    offset: int
    note: str


class Transactions:
    """The one producer that may commit under a transactional id."""

    def __init__(self, link: Link, name: str, producer_id: int, epoch: int) -> None:
        self.link = link
        self._name, self._producer = name, (producer_id, epoch)
        self._coordinator = Coordinator(name, CoordinationType.TRANSACTION)
        self._writer = Writer(link, Producer(producer_id, epoch, name))
        self._turn = asyncio.Lock()
        self._in_doubt = False

    @classmethod
    async def take_over(cls, link: Link, name: str, open_seconds: float) -> Self:
        """Lock out every earlier producer of this name. The broker aborts or finishes what it left open."""
        request = InitProducerIdRequest(name, int(open_seconds * 1000))
        granted = await link.ask(Coordinator(name, CoordinationType.TRANSACTION), request)
        return cls(link, name, granted.producer_id, granted.producer_epoch)

    async def commit(self, parcels: list[Parcel], offset: GroupOffset | None = None) -> None:
        """Write all of this or none. Callers take turns in the order of their calls."""
        async with self._turn:
            if self._in_doubt:
                raise errors.ProducerClosed("an earlier transaction did not finish")
            self._in_doubt = True
            await self._enlist(parcels)
            await together(self._writer.write(parcels), self._move(offset))
            await self.link.ask(
                self._coordinator, EndTxnRequest(self._name, *self._producer, True), once=True
            )
            self._in_doubt = False

    async def _enlist(self, parcels: list[Parcel]) -> None:
        topics = defaultdict(list)
        for parcel in parcels:
            topics[parcel.target.topic].append(parcel.target.partition)
        request = AddPartitionsToTxnRequest(self._name, *self._producer, [*topics.items()])
        await self.link.ask(self._coordinator, request)

    async def _move(self, offset: GroupOffset | None) -> None:
        if offset is None:
            return
        group, (topic, partition), *place = offset
        await self.link.ask(self._coordinator, AddOffsetsToTxnRequest(self._name, *self._producer, group))
        request = TxnOffsetCommitRequest(self._name, group, *self._producer, [(topic, [(partition, *place)])])
        # This is sent only once too, since a copy that arrived late would set the offset back.
        await self.link.ask(Coordinator(group, CoordinationType.GROUP), request, once=True)


async def group_offset(link: Link, group: str, source: TopicPartition) -> GroupOffset | None:
    """Return what a group last committed for a partition."""
    request = OffsetFetchRequest(group, [(source.topic, [source.partition])])
    response = await link.ask(Coordinator(group, CoordinationType.GROUP), request)
    ((_, ((_, offset, note, _),)),) = response.topics
    return GroupOffset(group, source, offset, note) if offset >= 0 else None
