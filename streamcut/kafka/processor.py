"""Turning a partition's messages into records and dead letters.

Nothing here talks to Kafka or reads a clock, so that recovery can repeat a step and get the same outcome.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from aiokafka import TopicPartition

from streamcut.engine import Engine
from streamcut.engine.batch import Batch
from streamcut.engine.columnar import batch_from_arrow
from streamcut.engine.json_lines import JsonLines
from streamcut.engine.stats import Stats
from streamcut.kafka.client.messages import outgoing
from streamcut.kafka.client.packing import Producer, pack
from streamcut.kafka.client.unpacking import committed_messages
from streamcut.kafka.dead_letters import DeadLetter, dead_letter
from streamcut.kafka.journal import PartitionProgress, Step
from streamcut.kafka.values import read_events, wrong_keys


class StepInput(NamedTuple):
    """The messages of one step, decoded."""

    events: Batch
    rejected: list[DeadLetter]
    miskeyed: list[int]  # offsets
    messages: int
    end: int  # the offset after them


class Outcome(NamedTuple):
    """What a step gave, and how things stood after it."""

    step: Step
    records: JsonLines
    rejected: list[DeadLetter]
    miskeyed: list[int]  # offsets
    progress: PartitionProgress
    stats: Stats


@dataclass
class Processor:
    source: TopicPartition
    engine: Engine
    progress: PartitionProgress

    def process(self, decoded: StepInput, clock: float) -> Outcome:
        """Take a step. The outcome depends on nothing but the arguments and the steps before."""
        records = self.engine.push_to_json(decoded.events, clock)
        rejected, miskeyed = (
            self.progress.rejected + len(decoded.rejected),
            self.progress.miskeyed + len(decoded.miskeyed),
        )
        self.progress = PartitionProgress(decoded.end, clock, rejected, miskeyed)
        step = Step(clock, decoded.end, decoded.messages, len(records))
        return Outcome(step, records, decoded.rejected, decoded.miskeyed, self.progress, self.engine.stats())

    def decode(self, messages: pa.RecordBatch, end: int, unframe: bool = True) -> StepInput:
        """Prepare a step's input. This changes nothing, so it can run while the step before is taken."""
        events, causes = read_events(messages["value"], unframe)
        rejected = [dead_letter(self.source, messages, place, cause) for place, cause in causes.items()]
        accepted = messages.take(np.delete(np.arange(len(messages)), list(causes))) if causes else messages
        # An event under a wrong key still counts: the repost is real, and its partition may be the right one.
        offsets = accepted["offset"].to_numpy()
        miskeyed = offsets[wrong_keys(accepted["key"], events["cascade"])].tolist()
        return StepInput(batch_from_arrow(events), rejected, miskeyed, len(messages), end)


def load_kernels(engine: Engine) -> None:
    """Take one step on a spare engine, so that no partition has to wait for the compiler later."""
    event = outgoing([b"post"], [b'{"cascade":"post","user":"ann","time":0}'])
    ((messages, end),) = committed_messages(pack(event, Producer(0, 0), 0, None), aborted=[])
    processor = Processor(TopicPartition("", 0), engine, PartitionProgress(0))
    engine.prepare()
    processor.process(processor.decode(messages, end), clock=0.0)
