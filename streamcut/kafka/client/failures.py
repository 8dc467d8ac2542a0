"""What to do about each of a broker's error codes: ask again, recover the partition, or stop."""

from collections.abc import Iterator, Sequence
from typing import Any

from aiokafka import errors
from aiokafka.protocol.api import Response
from aiokafka.protocol.types import Array, Schema

from streamcut.errors import InputError

# These errors mean an outage, or that another worker took the partition, so a worker tries again. Any other
# error is either a refusal that the operator must fix, or a bug of ours.
TRANSIENT = (errors.KafkaError, OSError)
DENIED = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)
TOO_LARGE = {errors.MessageSizeTooLargeError.errno, errors.RecordListTooLargeError.errno}

# Temporary errors that aiokafka does not mark as retriable, or has no name for.
_PASSING = {
    8: "BROKER_NOT_AVAILABLE",
    9: "REPLICA_NOT_AVAILABLE",
    55: "OPERATION_NOT_ATTEMPTED",
    74: "FENCED_LEADER_EPOCH",
    75: "UNKNOWN_LEADER_EPOCH",
    78: "OFFSET_NOT_AVAILABLE",
    89: "THROTTLING_QUOTA_EXCEEDED",
}
_LASTING = {
    2: "it takes the messages for corrupt; if the topic is compacted, set cleanup.policy=delete",
    17: "it is not a topic that clients may use",
    32: "it does not accept this machine's time; check the clock, and the topic's message.timestamp settings",
    35: "the broker is too old",
    43: "the topic's message format is too old for transactions",
    44: "a policy of the cluster forbids it",
    50: "--transaction-timeout is above the broker's transaction.max.timeout.ms; lower it",
    76: "it does not accept this --compression",
    87: "it takes the messages for invalid; if the topic is compacted, set cleanup.policy=delete",
}


class Passing(errors.KafkaError):
    """The request did nothing, and may work in a moment, perhaps at another broker."""


class Busy(Passing):
    """The coordinator is still finishing the last transaction."""


class Unanswered(Passing):
    """The request may have been carried out, and may yet be."""


def check(code: int, subject: str) -> None:
    """Raise what an error code calls for. `subject` says what was asked about."""
    if not code:
        return
    kind = errors.for_code(code)
    if kind in DENIED:
        raise denied(f"{kind.message} for {subject}")
    if code in _LASTING:
        raise InputError(f"Kafka refuses {subject}: {_LASTING[code]}")
    if kind is errors.ConcurrentTransactions:
        raise Busy(f"{kind.message} for {subject}")
    if kind.retriable or code in _PASSING:
        raise Passing(f"{_PASSING.get(code, kind.message)} for {subject}")
    raise kind(f"code {code} for {subject}")


def denied(cause: object) -> InputError:
    return InputError(f"Kafka denied access: {cause}; see 'Security' in docs/operations.md")


def error_codes(response: Response) -> list[tuple[int, str | None]]:
    """Return every error code in a response, with its topic. "Not attempted" comes last, as a mere effect."""
    found = _codes(response.SCHEMA, [response.get_item(name) for name in response.SCHEMA.names], None)
    return sorted(found, key=lambda error: error[0] == errors.OperationNotAttempted.errno)


def _codes(schema: Schema, values: Sequence[Any], topic: str | None) -> Iterator[tuple[int, str | None]]:
    fields = dict(zip(schema.names, values, strict=True))
    names = (fields.get(name) for name in ("topic", "topics", "name"))
    topic = next((name for name in names if isinstance(name, str)), topic)
    if fields.get("error_code"):
        yield fields["error_code"], topic
    for kind, value in zip(schema.fields, values, strict=True):
        if isinstance(kind, Array) and isinstance(kind.array_of, Schema):
            for item in value or ():
                yield from _codes(kind.array_of, item, topic)
