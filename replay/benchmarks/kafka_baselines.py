"""What the Kafka benchmark compares a worker with. Each copies a topic exactly once, until it is killed.

    python replay/benchmarks/kafka_baselines.py KIND NAME BROKER INPUT

NAME is the group and the output topic. Nothing here imports streamcut, so Quix Streams may live
in an environment of its own.
"""

import asyncio
import sys

COMMIT_EVERY = 10_000  # as a worker does
WINDOW = 40


async def send_each(producer, topic, messages) -> None:
    """Copy as aiokafka's manual does."""
    for message in messages:
        await producer.send(topic, message.value, message.key)


async def send_batches(producer, topic, messages) -> None:
    """Copy as fast as aiokafka can: whole batches, to one partition."""
    batch = producer.create_batch()
    for message in messages:
        while batch.append(timestamp=message.timestamp, key=message.key, value=message.value) is None:
            await producer.send_batch(batch, topic, partition=0)
            batch = producer.create_batch()
    await producer.send_batch(batch, topic, partition=0)


async def copy(name: str, broker: str, topic: str, send) -> None:
    from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

    reading = {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
    }
    writing = {"compression_type": "zstd", "max_batch_size": 512 << 10, "retry_backoff_ms": 25}
    async with (
        AIOKafkaProducer(bootstrap_servers=broker, transactional_id=name, **writing) as producer,
        AIOKafkaConsumer(topic, bootstrap_servers=broker, group_id=name, **reading) as consumer,
    ):
        while True:
            for source, messages in (
                await consumer.getmany(timeout_ms=500, max_records=COMMIT_EVERY)
            ).items():
                async with producer.transaction():
                    await send(producer, name, messages)
                    await producer.send_offsets_to_transaction({source: messages[-1].offset + 1}, name)


def quix_window(name: str, broker: str, topic: str) -> None:
    """Collect each cascade's events in windows of 40, and pass them on unchanged."""
    from quixstreams import Application

    app = Application(
        broker,
        consumer_group=name,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_every=COMMIT_EVERY,
        producer_extra_config={"compression.type": "zstd"},
        loglevel="ERROR",
    )
    windows = app.dataframe(app.topic(topic)).tumbling_count_window(WINDOW).collect().final()
    windows.apply(lambda window: window["value"], expand=True).to_topic(app.topic(name))
    app.run()


if __name__ == "__main__":
    if sys.argv[1] == "quix":
        quix_window(*sys.argv[2:])
    else:
        asyncio.run(copy(*sys.argv[2:], {"copy": send_each, "batched-copy": send_batches}[sys.argv[1]]))
