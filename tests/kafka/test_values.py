import gzip
import json

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcut import Engine
from streamcut.arrow import events_from_arrow
from streamcut.errors import EventError
from streamcut.events import MAX_LINE_BYTES, Event
from streamcut.kafka.values import is_framed_key, keyed_records, read_event, read_events

EVENT = b'{"cascade":"c","user":"u","time":5}'
FRAME = bytes([0, 0, 0, 1, 10])


@pytest.mark.parametrize(
    ("value", "hint"),
    [
        (FRAME + b"\x02c\x02u\x0a", "Avro or Protobuf"),
        (b'{"did":"did:plc:a","time_us":1725911162329308,"kind":"commit"}', "streamcut listen"),
        (
            b'{"$type":"message","payload":{"$type":"network.bsky.jetstream.subscribeEvents#commit"}}',
            "listen",
        ),
        (b'{"schema":{"type":"struct"},"payload":' + EVENT + b"}", "schemas.enable=false"),
        (b'{"data":{"id":"1","referenced_tweets":[]}}', "the X API"),
        (gzip.compress(EVENT, mtime=0), "compressed data"),
        (EVENT + b"\n" + EVENT, "several events"),
        (b"[" + EVENT + b"]", "several events"),
    ],
)
def test_a_message_of_another_kind_is_named_with_what_to_do(value, hint):
    with pytest.raises(EventError, match=f"this looks like .*{hint}"):
        read_event(value)


@pytest.mark.parametrize("frame", [b"", FRAME])
def test_an_event_that_lacks_a_key_gets_no_guess(frame):
    with pytest.raises(EventError, match=r"^time is missing$"):
        read_event(frame + b'{"cascade":"c","user":"u"}')


def test_schema_registry_framing_is_taken_off_values_and_keys():
    assert read_event(FRAME + EVENT) == read_event(EVENT)
    assert is_framed_key(FRAME + json.dumps("c").encode(), "c")
    assert not is_framed_key(FRAME + json.dumps("d").encode(), "c")


def with_key(text):
    return EVENT[:-1] + b"," + text + b"}"


VALUES = [
    *(EVENT, EVENT, with_key(b'"coverage":0.25,"platform_reposts":8'), with_key(b'"coverage":7')),
    *(FRAME + EVENT, b"\xef\xbb\xbf" + EVENT, b'{"cascade":7,"user":"u","time":"2024-05-01"}'),
    *(
        None,
        b"",
        b" ",
        EVENT[:20],
        EVENT[20:],
        EVENT + EVENT,
        EVENT + b"\n",
        with_key(b'"name":"\\u00e9"'),
        b'{"cascade":"\xff","user":"u","time":5}',
    ),
    *(EVENT + MAX_LINE_BYTES * b" ", with_key(b'"x":' + 100_000 * b"[")),
]


@given(st.lists(st.integers(0, len(VALUES) - 1), max_size=12), st.booleans())
def test_values_read_together_fare_as_each_does_alone(choices, unframe):
    values, events, causes = [VALUES[choice] for choice in choices], [], {}
    for place, value in enumerate(values):
        try:
            events.append(read_event(value, unframe))
        except EventError as error:
            causes[place] = str(error)
    found, why = read_events(pa.array(values, pa.large_binary()), unframe)
    assert (events_from_arrow(found), why) == (events, causes)


@given(
    st.lists(
        st.text(min_size=1) | st.sampled_from(['","user":', "\\", "a\nb", 'é"']), max_size=5, unique=True
    )
)
def test_each_record_is_keyed_by_its_cascade_whatever_the_id(cascades):
    engine = Engine(model="infercut")
    engine.push_many([Event(cascade, "bob", 5, "ann") for cascade in cascades])
    lines = b"".join(piece.data for piece in engine.flush_to_json())
    messages = keyed_records(lines).to_pylist()
    assert [message["value"] for message in messages] == lines.split(b"\n")[:-1]
    assert sorted(message["key"].decode() for message in messages) == sorted(cascades)
    assert all(json.loads(message["value"])["cascade"] == message["key"].decode() for message in messages)
