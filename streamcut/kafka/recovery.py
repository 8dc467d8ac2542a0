"""Rebuilding a partition's engine from Kafka alone: load the snapshot, then take its steps again, muted."""

import asyncio
import gc

import pyarrow as pa
from aiokafka import TopicPartition

from streamcut.errors import InputError, StreamcutError
from streamcut.kafka.client.messages import incoming
from streamcut.kafka.client.reader import PartitionReader
from streamcut.kafka.client.transactions import group_offset
from streamcut.kafka.engines import Engines
from streamcut.kafka.job import Job
from streamcut.kafka.journal import Journal, PartitionProgress, Step
from streamcut.kafka.processor import Processor
from streamcut.kafka.state_topic import blaming

OFFSET_MARK = "streamcut"  # tells the offsets that workers commit from those that an operator sets


async def recover(job: Job, journal: Journal, reader: PartitionReader, engines: Engines) -> Processor:
    with blaming(TopicPartition(job.state, reader.source.partition)):
        if journal.snapshot or journal.steps:
            return await _resume(journal, reader, engines)
        return await _begin(job.group, reader, engines)


async def _begin(group: str, reader: PartitionReader, engines: Engines) -> Processor:
    """Start a partition that has no state: at the group's offset if an operator set one, else at the top."""
    committed = await group_offset(reader.link, group, reader.source)
    if committed and committed.note == OFFSET_MARK:
        raise InputError(
            f"it is gone, though the group has read up to offset {committed.offset}; "
            "see 'When state is lost' in docs/operations.md"
        )
    offset = committed.offset if committed else await reader.first_offset()
    return Processor(reader.source, engines.new(), PartitionProgress(offset))


async def _resume(journal: Journal, reader: PartitionReader, engines: Engines) -> Processor:
    """Bring an engine to where the last owner's was at its last commit."""
    if not (snapshot := journal.snapshot):
        raise InputError("its snapshot is gone; see 'When state is lost' in docs/operations.md")
    replacing = engines.replaces(snapshot.model)
    async with engines.restoring:
        gc.collect()  # the traceback of the last failure may still hold its engine
        engine = await asyncio.to_thread(engines.as_it_was, journal.data, snapshot.settings, replacing)
        journal.data = b""
    processor = Processor(reader.source, engine, snapshot.progress)
    reader.seek(processor.progress.offset)
    unframe = not snapshot.is_version_1  # its workers sent framed events to the dead letters
    for step in journal.steps:
        decoded = await asyncio.to_thread(processor.decode, await _reread(reader, step), step.end, unframe)
        outcome = await asyncio.to_thread(processor.process, decoded, step.clock)
        if outcome.step != step:
            raise InputError(
                f"the input before offset {step.end} gave {step.records} records, and now gives "
                f"{outcome.step.records}; if streamcut was upgraded, run the old version and stop it cleanly"
            )
    async with engines.restoring:
        processor.engine = await asyncio.to_thread(engines.as_we_want, engine, replacing)
    return processor


async def _reread(reader: PartitionReader, step: Step) -> pa.RecordBatch:
    parts, missing = [incoming([], [], [])], step.messages
    while missing:
        parts.append(await reader.read(missing))
        missing -= len(parts[-1])
        if reader.position > step.end or (reader.position == step.end and missing):
            topic, partition = reader.source
            raise StreamcutError(
                f"partition {partition} of {topic!r} no longer holds the messages that were read before "
                f"offset {step.end}: was the topic compacted, or deleted and made again?"
            )
    return pa.concat_batches(parts)
