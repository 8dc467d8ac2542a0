"""Our reader against what another client wrote."""

import asyncio
import tracemalloc

import msgspec
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from aiokafka import TopicPartition

from streamcut.events import MAX_LINE_BYTES
from streamcut.kafka.client.reader import PartitionReader
from streamcut.kafka.cluster import Cluster
from streamcut.kafka.connection import Connection

pytestmark = pytest.mark.kafka


def each_read(job, note, start=0, **limits):
    """Read a partition to its end, and return what `note` makes of each lot of messages."""

    async def run():
        with Cluster(job.broker.address, Connection()).link() as link:
            reader = PartitionReader(link, TopicPartition(job.name, 0))
            reader.seek(start)
            end, notes = await reader.end_offset(), []
            while reader.position < end:
                notes.append(note(await reader.read(**limits)))
            return notes

    return asyncio.run(run())


def values(job, **options):
    return [value for lot in each_read(job, lambda lot: lot["value"].to_pylist(), **options) for value in lot]


@pytest.mark.parametrize("codec", ["none", "gzip", "snappy", "lz4", "zstd"])
def test_only_committed_messages_are_read_from_any_offset(job, codec):
    job.create()
    producer = job.broker.producer(transactional_id=job.name, compression_type=codec)
    producer.init_transactions()
    for letters in "abc", "XY", "de", "Z":
        producer.begin_transaction()
        for letter in letters:
            producer.produce(job.name, 200 * letter, partition=0)
        producer.flush()
        producer.commit_transaction() if letters.islower() else producer.abort_transaction()

    for start, letters in (0, b"abcde"), (1, b"bcde"), (5, b"de"), (8, b"e"):  # markers take offsets too
        for limit in 1, 100:
            assert values(job, start=start, limit=limit) == [200 * bytes([letter]) for letter in letters]


def test_a_header_name_that_is_not_utf_8_costs_no_message_in_any_partition(job, events):
    job.create(partitions=3)
    producer = job.broker.producer()
    for number, event in enumerate(events[:1000]):
        headers = [] if number % 100 else [("clé".encode("latin-1"), b"")]
        producer.produce(job.name, msgspec.json.encode(event), event.cascade, headers=headers)
    assert not producer.flush(60)
    job.serve(events_total=1000, rejected_messages_total=0, lag=0)


def test_a_read_is_bounded_in_bytes_however_well_the_input_compresses(job):
    job.create()
    messages = [(None, 900_000 * b"x")] * 100 + [(None, 100_000_000 * b"y"), (None, b"last")]
    job.broker.send(job.name, messages, compression_type="zstd", batch_size=1 << 27, linger_ms=100)
    before, in_arrow = pa.total_allocated_bytes(), []

    def lengths(lot):
        in_arrow.append(pa.total_allocated_bytes() - before)
        return pc.binary_length(lot["value"]).to_pylist()

    tracemalloc.start()
    try:
        sizes = each_read(job, lengths, limit=1000, limit_bytes=2e6)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    *usual, huge, last = (size for lot in sizes for size in lot)
    assert (usual, last) == (100 * [900_000], 4)
    assert huge > MAX_LINE_BYTES  # enough of it to be refused
    assert peak + max(in_arrow) < 30e6
