"""Writing events to a topic, keyed by cascade, as `serve` expects them."""

import asyncio
import logging
from collections.abc import Iterable

import msgspec

from streamcut.errors import StreamcutError
from streamcut.events import Event
from streamcut.kafka.client.failures import TRANSIENT
from streamcut.kafka.client.link import Link
from streamcut.kafka.client.messages import outgoing
from streamcut.kafka.client.writer import Writer, by_key
from streamcut.kafka.cluster import Cluster
from streamcut.kafka.connection import Connection, parse_url
from streamcut.kafka.topics import ensure_topic

DELIVERY_SECONDS = 120

_encode = msgspec.json.Encoder().encode


def publish(url: str, batches: Iterable[list[Event]], connection: Connection | None = None) -> int:
    """Send events to kafka://HOST:PORT/TOPIC, which is created if missing, and return their number.

    Each batch is acknowledged before the next is asked for, so `batches` may sleep. A retry after a
    short outage neither repeats nor reorders an event.
    """
    brokers, topic = parse_url(url)
    cluster = Cluster(brokers, connection or Connection())
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it logs each connection that breaks
    sent = 0
    with asyncio.Runner() as runner, cluster.link(DELIVERY_SECONDS) as link:
        writer = runner.run(_connect(cluster, link, topic))
        for events in batches:
            if events:
                runner.run(_deliver(writer, topic, events, sent))
                sent += len(events)
    return sent


async def _connect(cluster: Cluster, link: Link, topic: str) -> Writer:
    await cluster.wait_until_reachable()
    try:
        await ensure_topic(link, topic)
        return await Writer.start(link)
    except TRANSIENT as error:
        raise StreamcutError(f"cannot start writing to {topic!r} at {cluster.brokers}: {error}") from None


async def _deliver(writer: Writer, name: str, events: list[Event], sent: int) -> None:
    try:
        (topic,) = await writer.link.topics(name)
        messages = outgoing([event.cascade.encode() for event in events], list(map(_encode, events)))
        await writer.write(by_key(topic, messages))
    except TRANSIENT as error:
        raise StreamcutError(
            f"Kafka stopped taking events ({error}): the first {sent:,} are in {name!r}, "
            f"and some of the next {len(events):,} may be"
        ) from None
