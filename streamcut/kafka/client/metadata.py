"""Asking about brokers and topics, without creating any.

aiokafka stops at version 5 of this request. We need version 10, from Kafka 2.8, because it adds the id that
tells a topic from an earlier one of the same name.
"""

from dataclasses import dataclass
from io import BytesIO
from typing import Any

from aiokafka import errors
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import (
    AbstractType,
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    UnsignedVarInt32,
)

from streamcut.kafka.client.failures import check

Address = tuple[str, int]


class _NoTags(AbstractType[None]):
    """The optional "tagged fields" that end each structure since Kafka 2.4. We send none, and skip any.

    Each version of aiokafka declares them in another way, so here they are an ordinary field. The headers
    of a request and a response end in them too, which is why our two schemas also begin with this field.
    """

    @classmethod
    def encode(cls, value: None) -> bytes:
        return UnsignedVarInt32.encode(0)

    @classmethod
    def decode(cls, data: BytesIO) -> None:
        for _ in range(UnsignedVarInt32.decode(data)):
            UnsignedVarInt32.decode(data)  # the tag
            data.read(UnsignedVarInt32.decode(data))


_TEXT = CompactString("utf-8")
_ID = ("id_high", Int64), ("id_low", Int64)
_TAGS, _HEADER_TAGS = ("tags", _NoTags), ("header_tags", _NoTags)
_BROKERS = CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
_PARTITIONS = CompactArray(
    ("error_code", Int16),
    ("partition", Int32),
    ("leader", Int32),
    ("leader_epoch", Int32),
    ("replicas", CompactArray(Int32)),
    ("isr", CompactArray(Int32)),
    ("offline_replicas", CompactArray(Int32)),
    _TAGS,
)
_TOPICS = CompactArray(
    ("error_code", Int16),
    ("topic", _TEXT),
    *_ID,
    ("is_internal", Boolean),
    ("partitions", _PARTITIONS),
    ("rights", Int32),
    _TAGS,
)


class _ResponseV10(Response):
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        _HEADER_TAGS,
        ("throttle_time_ms", Int32),
        ("brokers", _BROKERS),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", _TOPICS),
        ("rights", Int32),
        _TAGS,
    )


class _RequestV10(RequestStruct):
    API_KEY, API_VERSION, RESPONSE_TYPE = 3, 10, _ResponseV10
    SCHEMA = Schema(
        _HEADER_TAGS,
        ("topics", CompactArray(*_ID, ("topic", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("with_cluster_rights", Boolean),
        ("with_topic_rights", Boolean),
        _TAGS,
    )


class MetadataRequest(Request[MetadataRequest_v4 | _RequestV10]):
    """Asks for the brokers and the named topics, or with None for every topic."""

    API_KEY = 3

    def __init__(self, names: list[str] | None) -> None:
        self._names = names

    def build(self, request_struct_class: Any) -> Any:
        if request_struct_class is MetadataRequest_v4:
            return MetadataRequest_v4(self._names, False)
        topics: Any = self._names and [(0, 0, name, None) for name in self._names]
        return _RequestV10(None, topics, False, False, False, None)


@dataclass(frozen=True)
class Topic:
    name: str
    id: str  # empty if the broker is too old to say
    leaders: list[Address | None]  # by partition
    replicas: int

    @property
    def partitions(self) -> int:
        return len(self.leaders)


@dataclass(frozen=True)
class Metadata:
    brokers: list[Address]
    controller: Address | None
    topics: dict[str, Topic]  # those that exist

    @classmethod
    def read(cls, response: Response) -> "Metadata":
        found = response.to_object()
        brokers = {broker["node_id"]: (broker["host"], broker["port"]) for broker in found["brokers"]}
        topics = {}
        for topic in found["topics"]:
            if topic["error_code"] != errors.UnknownTopicOrPartitionError.errno:
                check(topic["error_code"], f"the topic {topic['topic']!r}")
                topics[topic["topic"]] = _topic(topic, brokers)
        return cls(list(brokers.values()), brokers.get(found["controller_id"]), topics)


def _topic(found: dict[str, Any], brokers: dict[int, Address]) -> Topic:
    halves = [found.get(name, 0) % 2**64 for name, _ in _ID]
    partitions = sorted(found["partitions"], key=lambda each: each["partition"])
    return Topic(
        name=found["topic"],
        id="".join(f"{half:016x}" for half in halves) if any(halves) else "",
        leaders=[brokers.get(each["leader"]) for each in partitions],
        replicas=min((len(each["replicas"]) for each in partitions), default=0),
    )
