import asyncio
import random

import pytest
from aiokafka import TopicPartition

from streamcut.kafka.client.transactions import Transactions
from streamcut.kafka.cluster import Cluster
from streamcut.kafka.connection import Connection
from streamcut.kafka.journal import Chunk, PartitionProgress, Snapshot, Step, decode_entry, encode_entry
from streamcut.kafka.state_topic import StateTopic

pytestmark = pytest.mark.kafka

STEPS = [Step(float(number), number, 1, 0) for number in range(5)]


def snapshot_of(data, offset):
    return Snapshot(PartitionProgress(offset), {}, len(data))


def as_new_owner(job, work):
    async def run():
        cluster = Cluster(job.broker.address, Connection())
        with cluster.link() as link:
            transactions = await Transactions.take_over(link, job.name, 60)
            return await work(StateTopic(cluster, transactions, TopicPartition(job.name, 0)))

    return asyncio.run(run())


def test_a_large_snapshot_is_written_between_steps_and_replaces_all_before_it(job):
    old, new = b"old", random.Random(0).randbytes(20_000_000)

    async def write(store):
        async def take(steps):
            for step in steps:
                await store.commit_step(step, [], None)

        await store.save(snapshot_of(old, 0), old, store.mark())
        await take(STEPS[:1])
        mark = store.mark()
        await take(STEPS[1:2])  # while the copy of the engine is encoded
        await asyncio.gather(store.save(snapshot_of(new, 1), new, mark), take(STEPS[2:]))

    job.create()
    as_new_owner(job, write)

    kept = [decode_entry(message.value) for message in job.broker.read(job.name)]
    assert kept[0] == STEPS[1]
    assert isinstance(kept[-1], Chunk)  # no step had to wait for all of it
    journal = as_new_owner(job, StateTopic.load)
    assert (journal.snapshot.progress.offset, journal.data, journal.steps) == (1, new, STEPS[1:])


def test_what_a_dead_owner_left_unfinished_is_ignored(job):
    async def write(store):
        await store.save(snapshot_of(b"old", 0), b"old", store.mark())
        await store.commit_step(STEPS[0], [], None)

    job.create()
    as_new_owner(job, write)
    dying = job.broker.producer(transactional_id=job.name)
    dying.init_transactions()
    dying.begin_transaction()
    for entry in snapshot_of(b"new", 7), Chunk(b"n"):
        dying.produce(job.name, encode_entry(entry))
    dying.commit_transaction()
    dying.begin_transaction()
    dying.produce(job.name, encode_entry(Chunk(b"ew")))
    dying.flush()

    journal = as_new_owner(job, StateTopic.load)
    assert (journal.data, journal.steps) == (b"old", STEPS[:1])
