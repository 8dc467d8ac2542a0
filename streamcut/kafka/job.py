"""What the workers of one group do together, and the topics they need for it."""

import logging
from dataclasses import dataclass

from streamcut.errors import InputError
from streamcut.kafka.client.link import Link
from streamcut.kafka.client.metadata import Topic
from streamcut.kafka.connection import checked_name
from streamcut.kafka.topics import ensure_topic, find_topic, topic_config

# Only the workers know when state is obsolete, so they delete it and the broker never does.
STATE_CONFIG = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
# The disk is freed a segment at a time, and a chunk must fit whatever the broker's default is.
STATE_SIZES = {"segment.bytes": str(64 << 20), "max.message.bytes": str(1 << 20)}

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Job:
    group: str
    input: str
    output: str
    dead_letters: str
    session_timeout: float
    snapshot_every: float
    stop_timeout: float
    transaction_timeout: float

    def __post_init__(self) -> None:
        checked_name(self.group, "group")  # it is part of the state topic's name
        names = [self.input, self.output, self.dead_letters, self.state]
        if len({checked_name(name) for name in names}) < len(names):
            raise InputError(
                f"the input, output, dead-letter and state topics must differ: {', '.join(names)}"
            )

    @property
    def state(self) -> str:
        return f"{self.group}.{self.input}.state"

    def transactional_id(self, partition: int) -> str:
        """The id names the partition and not the worker, so that each new owner locks out the last one."""
        return f"{self.group}.{self.input}.{partition}"

    async def prepare_topics(self, link: Link) -> int:
        """Refuse topics that would lose data, create the state topic, and return the partition count.

        A missing output topic is not created here. Only a partition's state can tell whether it never
        existed or has been deleted.
        """
        source = await find_topic(link, self.input)
        present = (await link.metadata([self.input, self.output, self.dead_letters])).topics
        for name in present:
            await _refuse_compaction(link, name)
        state = await ensure_topic(link, self.state, source.partitions, STATE_CONFIG | STATE_SIZES)
        self.check_partitions(state.partitions, source.partitions)
        config = await topic_config(link, self.state)
        for name, value in STATE_CONFIG.items():
            if config.get(name, value) != value:
                raise InputError(f"the state topic {self.state!r} needs {name}={value}, not {config[name]}")
        if state.replicas < source.replicas:
            log.warning(
                "the state topic has fewer replicas than the input, so it is lost sooner; reassign it",
                extra={"topic": self.state, "replicas": state.replicas, "input_replicas": source.replicas},
            )
        return source.partitions

    async def open_topics(self, link: Link, known: dict[str, str]) -> dict[str, str]:
        """Create the outputs, unless one is among the `known` ids. Return the ids of input and output."""
        (source,) = await link.topics(self.input)
        if self.output not in known:
            await ensure_topic(link, self.output, source.partitions)
            await _refuse_compaction(link, self.output)
        await ensure_topic(link, self.dead_letters, 1)
        topics = await link.topics(self.input, self.output)
        check_ids(topics, known)
        return {topic.name: topic.id for topic in topics}

    def check_partitions(self, in_state: int, in_input: int) -> None:
        if in_state != in_input:
            raise InputError(
                f"{self.input!r} has {in_input} partitions, but its state in {self.state!r} has {in_state}: "
                "live cascades would be split; see 'Changing the partition count' in docs/operations.md"
            )


def check_ids(topics: list[Topic], known: dict[str, str]) -> None:
    """Refuse a topic that has been deleted and created again under the same name."""
    for topic in topics:
        if topic.id and known.get(topic.name, "") not in ("", topic.id):
            raise InputError(
                f"the topic {topic.name!r} has been deleted and made again; "
                "see 'When a topic is deleted' in docs/operations.md"
            )


async def _refuse_compaction(link: Link, topic: str) -> None:
    if "compact" in (await topic_config(link, topic)).get("cleanup.policy", ""):
        raise InputError(
            f"{topic!r} is compacted, which keeps one message per key: set cleanup.policy=delete"
        )
