"""The values of messages: events on the way in, however other tools wrap them, and records on the way out."""

import re
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.arrow import events_to_arrow
from streamcut.errors import EventError
from streamcut.events import Event, decode_event
from streamcut.kafka.client.messages import BYTES, contents, joined, outgoing, slices
from streamcut.sources.formats.plain_events import Scanner

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_FRAMED = re.compile(rb"\x00.{4}(.*)", re.DOTALL)  # Schema Registry: a zero, and the id of a schema
_LISTS = "exposures", "alternatives", "draws"
_BEFORE_CASCADE, _AFTER_CASCADE = b'{"cascade":"', b'","user":'  # in a record's JSON

_CONVERT = "convert it with `streamcut replay FILE --to kafka://HOST:PORT/TOPIC`"
_LOOKALIKES = {
    rb"\x00.{4}(?!\s*\{)": "Avro or Protobuf in Schema Registry framing; use its JSON serializer",
    rb'(?=.*"did"\s*:)(?=.*"time_us"\s*:)|.*"network\.bsky\.jetstream\.': (
        "a raw Jetstream message; fill the topic with `streamcut listen --to kafka://HOST:PORT/TOPIC`"
    ),
    rb'\s*\{\s*"schema"\s*:.*"payload"\s*:': (
        "a Kafka Connect envelope; set value.converter.schemas.enable=false"
    ),
    rb'.*"(referenced_tweets|retweeted_status)"\s*:': f"a post from the X API; {_CONVERT}",
    rb"\x1f\x8b|\x28\xb5\x2f\xfd": "compressed data; send plain JSON, and let the producer compress it",
    rb"\s*\[\s*\{|\s*\{[^\n]*\}\r?\n\s*\{": "several events; send one in each message",
}


def read_events(values: pa.Array, unframe: bool = True) -> tuple[pa.RecordBatch, dict[int, str]]:
    """Return the events among some values, and for each other value, by its place, why it is no event.

    Plain events are scanned all at once. Only the values that the scanner leaves are read one by one.
    """
    plain, is_plain = _scan(values)
    if len(plain) == len(values):
        return plain, {}
    others, causes, places = {}, {}, np.flatnonzero(~is_plain)
    for place, value in zip(places.tolist(), values.take(places).to_pylist(), strict=True):
        try:
            others[place] = read_event(value, unframe)
        except EventError as error:
            causes[place] = str(error)
    events = pa.concat_batches([plain, events_to_arrow(list(others.values()))])
    return events.take(np.argsort(np.append(np.flatnonzero(is_plain), list(others)), kind="stable")), causes


def _scan(values: pa.Array) -> tuple[pa.RecordBatch, np.ndarray]:
    """Return the plain events, and which values they are. The scanner needs one line of UTF-8 for each."""
    lines = bytes(contents(joined(values, b"\n"))) if len(values) else b""
    with suppress(UnicodeDecodeError):
        if lines.count(b"\n") == len(values) > 0 and (lines.isascii() or lines.decode()):
            return Scanner().scan(lines, len(values))[:2]
    return events_to_arrow([]), np.zeros(len(values), bool)


def read_event(value: bytes | None, unframe: bool = True) -> Event:
    """Read a message's value. If it is no event, the error says what it looks like.

    >>> read_event(bytes([0, 0, 0, 0, 7]) + b'{"cascade": "c1", "user": "bob", "time": 61}').user
    'bob'
    """
    if not value:
        raise EventError("the message is empty")
    try:
        if not value[0] and unframe and (framed := _FRAMED.match(value)):
            return decode_event(framed[1])
        return decode_event(value.removeprefix(_BYTE_ORDER_MARK))
    except EventError as error:
        start = value[:4096]
        hint = next((hint for sign, hint in _LOOKALIKES.items() if re.match(sign, start, re.DOTALL)), None)
        raise EventError(f"{error}; this looks like {hint}" if hint else str(error)) from None


def wrong_keys(keys: pa.Array, cascades: pa.Array) -> list[int]:
    """Return the places of the messages whose key is not their event's cascade."""
    differs = pc.not_equal(keys, cascades.cast(BYTES)).fill_null(True)
    places = np.flatnonzero(differs.to_numpy(zero_copy_only=False))
    doubtful = zip(
        places.tolist(), keys.take(places).to_pylist(), cascades.take(places).to_pylist(), strict=True
    )
    return [place for place, key, cascade in doubtful if not is_framed_key(key, cascade)]


def is_framed_key(key: bytes | None, cascade: str) -> bool:
    """Tell whether a key is the cascade, as Schema Registry's JSON serializer writes it."""
    framed = _FRAMED.match(key or b"")
    return bool(framed and framed[1] in (cascade.encode(), msgspec.json.encode(cascade)))


def keyed_records(lines: bytes) -> pa.RecordBatch:
    """Return the engine's JSON lines as outgoing messages, each with its cascade as the key.

    >>> keyed_records(b'{"cascade":"c1","user":"bob"}\\n').to_pylist()
    [{'key': b'c1', 'value': b'{"cascade":"c1","user":"bob"}'}]
    """
    ends = np.flatnonzero(np.frombuffer(lines, np.uint8) == ord("\n"))
    if not len(ends):
        return outgoing([], [])
    starts = np.append(0, ends[:-1] + 1)
    values = slices(lines, starts, ends)
    keys = slices(
        lines, starts + len(_BEFORE_CASCADE), starts + pc.find_substring(values, _AFTER_CASCADE).to_numpy()
    )
    if pc.any(pc.match_substring(keys, "\\")).as_py():  # a key is the id itself, without JSON's escapes
        keys = [msgspec.json.decode(b'"%b"' % key).encode() for key in keys.to_pylist()]
    return outgoing(keys, values)


def cut_record(value: bytes) -> bytes | None:
    """Halve a record's longest list, and count what it lost under `cut`. Return None if all are empty.

    >>> cut_record(b'{"user":"e","alternatives":[],"exposures":["a","b","c"]}')
    b'{"user":"e","alternatives":[],"exposures":["a"],"cut":{"exposures":2}}'
    """
    record: dict[str, Any] = msgspec.json.decode(value)
    if not (lists := [name for name in _LISTS if record.get(name)]):
        return None
    name = max(lists, key=lambda name: len(msgspec.json.encode(record[name])))
    kept, cut = len(record[name]) // 2, record.setdefault("cut", {})
    cut[name] = cut.get(name, 0) + len(record[name]) - kept
    record[name] = record[name][:kept]
    return msgspec.json.encode(record)
