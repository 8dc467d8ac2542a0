"""Messages that are not events, as the dead-letter topic reports them."""

import msgspec
import pyarrow as pa
from aiokafka import TopicPartition
from msgspec.structs import replace

QUOTED_BYTES = 64 << 10


class DeadLetter(msgspec.Struct):
    """A message that is not an event: why, where it is, and what it says."""

    cause: str
    topic: str
    partition: int
    offset: int
    key: str | None
    value: str | None
    truncated: bool


def dead_letter(source: TopicPartition, messages: pa.RecordBatch, place: int, cause: str) -> DeadLetter:
    offset, *parts = (messages[name][place].as_py() for name in ("offset", "key", "value"))
    key, value = (None if part is None else part[:QUOTED_BYTES].decode(errors="replace") for part in parts)
    truncated = any(len(part or b"") > QUOTED_BYTES for part in parts)
    return DeadLetter(cause, source.topic, source.partition, offset, key, value, truncated)


def cut_letter(encoded: bytes) -> bytes | None:
    """Halve what a letter quotes. Return None if it quotes nothing."""
    letter = msgspec.json.decode(encoded, type=DeadLetter)
    if not (letter.key or letter.value):
        return None
    kept = max(len(letter.key or ""), len(letter.value or "")) // 2
    key, value = (part and part[:kept] for part in (letter.key, letter.value))
    return msgspec.json.encode(replace(letter, key=key, value=value, truncated=True))
