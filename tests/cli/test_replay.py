import gzip
import io
import sys

import msgspec
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from streamcut.arrow import events_from_arrow, events_to_arrow
from streamcut.cli.event_lines import to_json_lines
from streamcut.cli.main import cli
from streamcut.events import Event
from streamcut.sources.source import Source

ROOT = b'{"cascade":"c","user":"ann","time":1,"root":true}\n'
REPOST = b'{"cascade":"c","user":"bob","time":2,"parent":"ann"}\n'


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replay(*args, stdin=REPOST + ROOT):
    return CliRunner().invoke(cli, ["replay", *args], input=stdin, catch_exceptions=False)


def test_stdin_is_sorted_and_the_counts_add_up(tmp_path):
    result = replay("-", "--rejects", "bad", stdin=gzip.compress(REPOST + b"oops\n" + ROOT))
    assert (result.exit_code, result.stdout_bytes) == (0, ROOT + REPOST)
    assert "stdin, line 2: not valid JSON" in result.stderr
    assert "read 3 = 2 events + 0 skipped + 1 rejected" in result.stderr
    assert (tmp_path / "bad").read_bytes() == b"oops\n"


def test_filters_and_a_compressed_target(tmp_path):
    flags = "--to", "out.gz", "--since", "3", "--hide-parents", "1", "--speed", "1000"
    result = replay("-", *flags, stdin=ROOT + REPOST + REPOST.replace(b"bob", b"cy").replace(b"2", b"3"))
    assert gzip.decompress((tmp_path / "out.gz").read_bytes()) == (
        b'{"cascade":"c","user":"ann","time":1,"root":true,"coverage":0.5}\n'
        b'{"cascade":"c","user":"cy","time":3,"coverage":0.5}\n'
    )
    assert "read 3 = 2 events + 1 filtered out" in result.stderr


TEXTS = st.text('ab"\\\n\0\x7fé😀', max_size=3) | st.just("plain")
COUNTS = st.none() | st.integers(0, 10**12)
TIMES = st.integers(-5, 10**10) | st.floats(-1e10, 1e10)
OPTIONAL = (
    st.none() | TEXTS,
    st.booleans(),
    COUNTS,
    *[st.none() | TEXTS] * 3,
    COUNTS,
    st.none() | st.floats(1e-9, 1),
)


@given(st.lists(st.builds(Event, TEXTS, TEXTS, TIMES, *OPTIONAL), min_size=2, max_size=5), st.integers(0, 1))
def test_columns_are_written_as_msgspec_writes_events(events, start):
    batch = events_to_arrow(events).slice(start)
    assert bytes(to_json_lines(batch)) == msgspec.json.Encoder().encode_lines(events_from_arrow(batch))


def test_a_pipe_with_counts_is_told_that_it_gets_no_coverage(monkeypatch):
    lines = ROOT.replace(b"true", b'true,"platform_reposts":4') + REPOST
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines)))
    told = []
    assert [event.coverage for event in next(Source("-", tell=told.append).batches(sort=False))] == [None] * 2
    assert "get no coverage" in told[0]
    assert replay("-", stdin=lines).stdout.count('"coverage":0.25') == 2


def test_reading_flags_reach_the_reader():
    flags = ["--columns", "user=who,time=when", "--date-order", "dmy", "--timezone", "+01:00"]
    result = replay("-", *flags, stdin="cascade;who;when\nc;ann;02/01/1970 01:00\n")
    assert result.stdout == '{"cascade":"c","user":"ann","time":86400}\n'


@pytest.mark.parametrize(
    ("args", "stdin", "code", "message"),
    [
        (["-", "--strict"], ROOT + b"oops\n", 1, "stdin, line 2"),
        (["-"], b"", 2, "no usable line in stdin"),
        (["-"], b'{"cascade":"c","user":"u"}\n', 2, "time is missing"),
        (["missing"], b"", 2, "cannot read missing"),
        (["out"], b"", 2, "it is also an input"),
        (["-", "--rejects", "out"], ROOT, 2, "also the file of rejects"),
        (["-", "--columns", "author"], ROOT, 2, "FIELD=COLUMN"),
        (["-", "--encoding", "hex"], ROOT, 2, "unknown encoding"),
        (["-", "--to", "http://localhost/x"], ROOT, 2, "bad Kafka address"),
    ],
)
def test_a_failure_says_why_and_leaves_the_output_alone(tmp_path, args, stdin, code, message):
    (tmp_path / "out").write_bytes(ROOT)
    result = replay("--to", "out", *args, stdin=stdin)
    assert result.exit_code == code and message in result.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [ROOT]


def test_a_kafka_url_goes_to_the_publisher(monkeypatch):
    sent = {}

    def publish(url, batches, connection):
        sent[url] = [event.user for batch in batches for event in batch]
        return len(sent[url])

    monkeypatch.setattr("streamcut.kafka.publish.publish", publish)
    assert replay("-", "--to", "kafka://127.0.0.1:9092/events").exit_code == 0
    assert sent == {"kafka://127.0.0.1:9092/events": ["ann", "bob"]}


class OpenPipe(io.RawIOBase):
    """Gives its pieces one read at a time, and fails where a real pipe would block."""

    def __init__(self, pieces):
        self.pieces = pieces

    def read(self, size):
        assert self.pieces, "waited for more input"
        return self.pieces.pop(0)


@pytest.mark.parametrize(
    "pieces",
    [
        ['{"cascade":"c","us', 'er":"José","time":1}\n{"casc'],
        ['{"cascade":"c","user":"José","time":1}\n'],
        ["oops\n", '{"cascade":"c","user":"José","time":1}\r\n'],
        ["A title\n", "cascade,user,time\n", "c,José,1\n"],
    ],
)
def test_a_stream_yields_a_line_as_soon_as_it_arrives(monkeypatch, pieces):
    pipe = OpenPipe([piece.encode() for piece in pieces])
    monkeypatch.setattr(sys, "stdin", type("Stdin", (), {"buffer": pipe}))
    with Source("-") as source:
        assert source.is_stream
        assert next(source.batches(sort=False)) == [Event("c", "José", 1)]
