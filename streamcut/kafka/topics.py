"""Finding, creating, inspecting and trimming topics."""

import difflib
import logging

from aiokafka import TopicPartition, errors
from aiokafka.protocol.admin import CreateTopicsRequest, DeleteRecordsRequest, DescribeConfigsRequest

from streamcut.errors import InputError
from streamcut.kafka.client.link import Link, Node
from streamcut.kafka.client.metadata import Topic

BROKER_DEFAULT = -1

_TOPIC_RESOURCE = 2  # the protocol's number for a topic, among the things that have settings
_REFUSALS = {
    kind.errno
    for kind in (
        errors.TopicAuthorizationFailedError,
        errors.InvalidTopicError,
        errors.InvalidPartitionsError,
        errors.InvalidReplicationFactorError,
        errors.InvalidConfigurationError,
        errors.InvalidRequestError,
        errors.PolicyViolationError,
    )
}

log = logging.getLogger(__name__)


async def find_topic(link: Link, name: str) -> Topic:
    """Describe a topic that the user must have made."""
    topics = (await link.metadata(None)).topics
    if name not in topics:
        similar = "".join(
            f"; did you mean {other!r}?" for other in difflib.get_close_matches(name, topics, 1)
        )
        raise InputError(f"the topic {name!r} does not exist, or this user may not see it{similar}")
    return topics[name]


async def ensure_topic(
    link: Link, name: str, partitions: int = BROKER_DEFAULT, config: dict[str, str] | None = None
) -> Topic:
    """Describe a topic, after creating it with the broker's replication factor if it is missing."""
    if name not in (await link.metadata([name])).topics:
        wanted = name, partitions, BROKER_DEFAULT, (), [*(config or {}).items()]
        response = await link.ask(
            Node.CONTROLLER,
            CreateTopicsRequest([wanted], link.wait_ms, False),
            expect={*_REFUSALS, errors.TopicAlreadyExistsError.errno},
        )
        ((_, code, reason),) = response.topic_errors
        if code in _REFUSALS:
            raise InputError(f"cannot find or create the topic {name!r}: {reason}")
        if not code:
            log.info("created a topic", extra={"topic": name})
    (topic,) = await link.topics(name)
    return topic


async def topic_config(link: Link, name: str) -> dict[str, str]:
    """Return a topic's settings, or none if this user may not read them."""
    request = DescribeConfigsRequest([(_TOPIC_RESOURCE, name, None)])
    response = await link.ask(Node.ANY, request, expect={errors.TopicAuthorizationFailedError.errno})
    ((*_, entries),) = response.resources
    return {entry[0]: entry[1] for entry in entries}


async def delete_before(link: Link, target: TopicPartition, offset: int) -> None:
    if offset > 0:  # -1 is unknown to us, but means "everything" to the broker
        await link.ask(
            target, DeleteRecordsRequest([(target.topic, [(target.partition, offset)])], link.wait_ms)
        )
