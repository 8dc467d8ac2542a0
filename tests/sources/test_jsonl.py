import json
import random
import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcut.errors import EventError, InputError, StreamcutError
from streamcut.events import MAX_LINE_BYTES, Event, decode_event
from streamcut.sources import read_events
from streamcut.sources.formats import jsonl

GOOD = b'{"cascade":"c","user":"ann","time":1}\n'
OBJECTS = [
    {"cascade": 7, "user": "ann", "time": 1, "root": True},
    {"cascade": 7, "user": "bob", "time": 2, "parent": "ann"},
]
EVENTS = [Event("7", "ann", 1, root=True), Event("7", "bob", 2, "ann")]
BAD = {
    b"not json\n": "not valid JSON",
    b'{"cascade":"c","user":"u"\n': "not valid JSON",
    b'{"cascade":"c","time":1}\r\n': "user is missing",
    b'{"cascade":"c","user":1.5,"time":1}\n': "must be text or an integer",
    b'{"cascade":"c","user":"\xff","time":1}\n': "not valid UTF-8",
    b'{"cascade":"c","user":"\\ud800","time":1}\n': "user is not valid Unicode: it holds half of a character",
    b'{"cascade":"c","user":"u","time":1e400}\n': "out of range",
    b'{"cascade":"c","user":"%s","time":1}\n' % (b"u" * 513): "limit of 512",
    b'{"cascade":"c","user":"u","time":1,"x":"%s"}\n' % (b"x" * MAX_LINE_BYTES): "limit of 1048576",
    b'{"x":' + b"[" * 100_000 + b"\n": "nested too deeply",
    b'[{"a":1}]\n': "expected an object",
    GOOD.strip() + GOOD: "trailing characters",
}


@pytest.mark.parametrize("before", [0, 5000])
@pytest.mark.parametrize(("bad", "cause"), BAD.items(), ids=list(BAD.values()))
def test_a_bad_line_is_counted_named_and_kept(read, bad, cause, before):
    result = read(GOOD * before + bad + GOOD)
    assert (result.counts, result.rejects) == ((before + 1, 0, 1), bad)
    assert f"in, line {before + 1}: " in result.said and cause in result.said


PIECES = [
    GOOD,
    GOOD.strip(),
    b"\n",
    b"\r\n",
    b" ",
    b'{"cascade":"c",',
    b'"user":"u","time":2}',
    b'"x":"}\n{",',
]


@given(st.lists(st.sampled_from(PIECES)).map(b"".join))
def test_blocks_are_read_as_single_lines_would_be(read, data):
    events, rejected = [], 0
    for line in filter(bytes.strip, (GOOD + data).split(b"\n")):
        try:
            events.append(decode_event(line))
        except EventError:
            rejected += 1
    result = read(GOOD + data, sort=False)
    assert (result.events, result.counts) == (events, (len(events), 0, rejected))


VALUES = [
    *re.split(" ", r'"c" "é" "a\"b" "\u00e9" "\ud800" "" "5" "2013-05-09T05:48:02Z"'),
    *re.split(" ", "true false null tru nulll"),
    *re.split(" ", "0 1 7 00 07 -1 -0 1.0 1.00 1.5 0.0 0.50 .5 5. 0.09523809523809523 0.9999999999999999999"),
    *re.split(" ", "1e3 1368078482 1368078482.009277 9999999999.9999999999 99999999999 1368078482500 NaN"),
    *re.split(" ", "1000000000000 1000000000001 18446744073709551616 [] {}"),
    *(f'"{text}"' for text in (" ", "a\tb", "x" * 512, "x" * 513, "é" * 300)),
]
USUAL = {
    "cascade": '"c"',
    "user": '"bob"',
    "time": "61",
    "parent": '"ann"',
    "root": "true",
    "followers": "5",
    "name": '"Bob"',
    "text": '"hi"',
    "url": '"u"',
    "platform_reposts": "9",
    "coverage": "0.5",
}


def odd_line(rng):
    """Return an event's line, often with an odd value, key, space or byte."""
    keys = [key for at, key in enumerate(USUAL) if rng.random() < (0.98 if at < 3 else 0.3)]
    keys += rng.choice([[]] * 20 + [["time"], ["parent"], ["other"], ["users"]])
    rng.shuffle(keys)
    space = rng.choice(["", "", " ", "\t\r"])
    values = [rng.choice(VALUES) if rng.random() < 0.12 else USUAL.get(key, "1") for key in keys]
    pairs = [f'"{key}"{space}:{space}{value}{space}' for key, value in zip(keys, values, strict=True)]
    line = f"{space}{{{f',{space}'.join(pairs)}}}{space}"
    if rng.random() < 0.1:
        at = rng.randrange(len(line) + 1)
        line = line[:at] + rng.choice(["", *'{}",:\\\n\0 0\ufeff']) + line[at + rng.randrange(2) :]
    return line.encode() + b"\n"


@pytest.mark.parametrize("ending", [b"", GOOD.strip(), b'{"cascade":"\xff"}\n'])
def test_the_scanner_accepts_and_refuses_what_the_parser_does(read, monkeypatch, ending):
    from streamcut.sources.formats import plain_events

    rng, scanned, scan = random.Random(len(ending)), [], plain_events.Scanner.scan
    data = GOOD * 2000 + b"".join(odd_line(rng) for _ in range(8000)) + ending
    monkeypatch.setattr(jsonl, "_SCANNED_BYTES", 1 << 17)
    monkeypatch.setattr(jsonl, "_BEFORE_SCANNER", len(data))
    monkeypatch.setattr(
        plain_events.Scanner, "scan", lambda *given: scanned.append(scan(*given)) or scanned[-1]
    )
    expected = read(data, sort=False, encoding="utf-8")
    assert not scanned and expected.counts[2] > 500
    monkeypatch.setattr(jsonl, "_BEFORE_SCANNER", 0)
    assert read(data, sort=False, encoding="utf-8") == expected
    assert sum(len(plain) for plain, _, _ in scanned) > 3000


def test_a_large_file_is_scanned_for_an_engine_and_only_then(tmp_path):
    (tmp_path / "in").write_bytes(GOOD * 20_000)
    script = """if True:
        import sys, streamcut
        for step in "without an engine", "with one":
            list(streamcut.read_events(sys.argv[1]))
            print("numba" in sys.modules, "streamcut.sources.formats.plain_events" in sys.modules)
            streamcut.Engine
    """
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "in"], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["False False", "True True"], done.stderr


def test_an_id_of_any_length_keeps_its_digits(read):
    ids = [2**64, -(2**63) - 1, 10**30 + 1]
    events = read(lines({"cascade": number, "user": "u", "time": 1} for number in ids)).events
    assert [event.cascade for event in events] == list(map(str, ids))


def lines(objects):
    return "".join(json.dumps(one) + "\n" for one in objects)


@pytest.mark.parametrize(
    "text",
    [
        lines(OBJECTS),
        json.dumps(OBJECTS),
        json.dumps(OBJECTS, indent=2),
        "\n".join(json.dumps(one, indent=2) for one in OBJECTS),
        lines(OBJECTS).replace("parent", "Parent"),
        lines(OBJECTS).replace("user", "User ID").replace("time", "timestamp"),
        lines([{"parent": float("nan"), "source": "web", **one} for one in OBJECTS]),
    ],
)
def test_objects_as_programs_write_them(read, text):
    result = read(text)
    assert (result.events, result.said) == (EVENTS, "")


def test_a_cut_array_is_refused(read):
    with pytest.raises(InputError, match="cut short"):
        read(json.dumps(OBJECTS)[:-1])


def test_nested_keys(read):
    text = lines([{"cascade": "c", "by": {"id": 5}, "time": "2013-05-09 13:48:02"}])
    assert read(text, columns={"user": "by.id"}, timezone="+08:00").events == [Event("c", "5", 1368078482)]


def test_other_keys_are_ignored_but_a_likely_one_is_named(read):
    result = read(lines([{"cascade": "c", "user": "u", "time": 1, "parent_id": "9"}]))
    assert result.events == [Event("c", "u", 1)]
    assert "--columns parent=parent_id" in result.said


def test_strict_stops_at_the_first_bad_line(read):
    with pytest.raises(StreamcutError, match="line 2: not valid JSON") as raised:
        read(GOOD + b"oops\n" + GOOD, strict=True)
    assert not isinstance(raised.value, InputError)


def test_a_flood_of_bad_lines_does_not_flood_the_log(tmp_path, caplog):
    (tmp_path / "in").write_bytes(GOOD + b"oops\n" * 100)
    assert len(list(read_events(tmp_path / "in"))) == 1
    assert len(caplog.messages) == 21 and "rejects=" in caplog.messages[-1]
