"""Writing messages in order and once each, however often a request has to be repeated."""

import functools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyarrow as pa
from aiokafka import TopicPartition
from aiokafka.partitioner import murmur2
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import InitProducerIdRequest

from streamcut.errors import InputError
from streamcut.kafka.client.failures import TOO_LARGE, check
from streamcut.kafka.client.link import Link, Node
from streamcut.kafka.client.messages import outgoing
from streamcut.kafka.client.metadata import Address, Topic
from streamcut.kafka.client.packing import Producer, first_batch, pack
from streamcut.kafka.client.tasks import together

BATCH_BYTES = 3 << 20  # before compression
PACKED_BYTES = 1_000_000  # after it; a broker's default limit is a little more

_ALL_REPLICAS = -1
_SEQUENCES = 1 << 31

Shorten = Callable[[bytes], bytes | None]


@dataclass
class Parcel:
    """Messages for one partition, as `outgoing` makes them.

    If the broker refuses a message as too large, `shorten` gets its value, and returns a shorter one or None.
    """

    target: TopicPartition
    messages: pa.RecordBatch
    shorten: Shorten | None = None
    delivered: int = 0  # how many of the messages the broker has
    offset: int = -1  # of the first message, if the broker said
    shortened: dict[int, bytes] = field(default_factory=dict)  # the new values, by place in `messages`

    def undelivered(self) -> pa.RecordBatch:
        """Return the messages to send next. One that was shortened goes alone."""
        rest = self.messages.slice(self.delivered)
        if self.delivered in self.shortened:
            return outgoing(rest["key"][:1], [self.shortened[self.delivered]])
        return rest


def by_key(topic: Topic, messages: pa.RecordBatch, shorten: Shorten | None = None) -> list[Parcel]:
    """Address each message to the partition that Kafka's Java client picks for its key."""
    if topic.partitions == 1:
        return [Parcel(TopicPartition(topic.name, 0), messages, shorten)] if len(messages) else []
    keys = messages["key"].dictionary_encode(null_encoding="encode")
    hashes = np.array([_hash(key) for key in keys.dictionary.to_pylist()], np.int64)
    partitions = (hashes % topic.partitions)[keys.indices.to_numpy()]
    ordered, counts = messages.take(np.argsort(partitions, kind="stable")), np.bincount(partitions)
    shares = enumerate(zip((np.cumsum(counts) - counts).tolist(), counts.tolist(), strict=True))
    return [
        Parcel(TopicPartition(topic.name, number), ordered.slice(start, count), shorten)
        for number, (start, count) in shares
        if count
    ]


@functools.lru_cache(maxsize=1 << 14)
def _hash(key: bytes | None) -> int:
    return murmur2(key or b"") & 0x7FFFFFFF


@dataclass
class _PackedBatch:
    parcel: Parcel
    count: int
    size: int  # before compression
    data: bytes


class Writer:
    """Writes as one producer. The broker knows a repeated batch by its sequence number, and drops it.

    After a failure the sequence numbers are in doubt, so the writer must not be used again.
    """

    def __init__(self, link: Link, producer: Producer) -> None:
        self.link, self._producer = link, producer
        self._sequences: dict[TopicPartition, int] = defaultdict(int)
        self._batch_bytes: dict[str, int] = defaultdict(lambda: BATCH_BYTES)

    @classmethod
    async def start(cls, link: Link) -> Self:
        """Make a writer that works outside transactions."""
        granted = await link.ask(Node.ANY, InitProducerIdRequest(None, 2**31 - 1))
        return cls(link, Producer(granted.producer_id, granted.producer_epoch))

    async def write(self, parcels: list[Parcel]) -> None:
        """Deliver parcels, each for a different partition, and wait until all replicas in sync have them."""
        while parcels := [parcel for parcel in parcels if parcel.delivered < len(parcel.messages)]:
            unsettled = {parcel.target: self._next_batch(parcel) for parcel in parcels}
            await self.link.persist(functools.partial(self._send_all, unsettled))

    def _next_batch(self, parcel: Parcel) -> _PackedBatch:
        limit, sequence = self._batch_bytes[parcel.target.topic], self._sequences[parcel.target]
        while True:
            messages, size = first_batch(parcel.undelivered(), limit)
            data = pack(messages, self._producer, sequence, self.link.connection.compression)
            if len(data) <= PACKED_BYTES or len(messages) == 1:
                return _PackedBatch(parcel, len(messages), size, data)
            # This topic's data compresses less than we hoped, and the next batch will be much the same.
            limit = self._batch_bytes[parcel.target.topic] = int(0.8 * size * PACKED_BYTES / len(data))

    async def _send_all(self, unsettled: dict[TopicPartition, _PackedBatch]) -> None:
        shares = defaultdict(list)
        for target in unsettled:
            shares[await self.link.locate(target)].append(target)
        await together(*(self._send(leader, targets, unsettled) for leader, targets in shares.items()))

    async def _send(
        self, leader: Address, targets: list[TopicPartition], unsettled: dict[TopicPartition, _PackedBatch]
    ) -> None:
        topics = defaultdict(list)
        for target in targets:
            topics[target.topic].append((target.partition, unsettled[target].data))
        request = ProduceRequest(
            self._producer.transactional_id, _ALL_REPLICAS, self.link.wait_ms, [*topics.items()]
        )
        failures = []
        for topic, partitions in (await self.link.send(leader, request)).topics:
            for partition, code, offset, *_ in partitions:
                if not code:
                    self._delivered(unsettled.pop(TopicPartition(topic, partition)), offset)
                elif code in TOO_LARGE:
                    self._make_smaller(unsettled.pop(TopicPartition(topic, partition)))
                else:
                    failures.append((code, f"the messages for {topic!r}"))
        for failure in failures:
            check(*failure)

    def _delivered(self, batch: _PackedBatch, offset: int) -> None:
        parcel = batch.parcel
        if not parcel.delivered:
            parcel.offset = offset
        parcel.delivered += batch.count
        self._sequences[parcel.target] = (self._sequences[parcel.target] + batch.count) % _SEQUENCES

    def _make_smaller(self, batch: _PackedBatch) -> None:
        """Find the topic's limit by trial: it counts compressed bytes, and we may lack the right to ask."""
        parcel, topic = batch.parcel, batch.parcel.target.topic
        if batch.count > 1:
            self._batch_bytes[topic] = min(self._batch_bytes[topic], batch.size // 2)
            return
        value = parcel.undelivered()["value"][0].as_py()
        if not (shorter := parcel.shorten and parcel.shorten(value)):
            raise InputError(
                f"{topic!r} refused a message of {len(value):,} bytes as too large: raise max.message.bytes"
            )
        parcel.shortened[parcel.delivered] = shorter
