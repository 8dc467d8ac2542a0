"""Damaged files of every line format give events or a clear error, and never a traceback."""

import json
import random
from pathlib import Path

import pytest

from streamcut.errors import StreamcutError
from streamcut.events import to_event

HERE = Path(__file__).parent
SAMPLES = {
    "samples/events.jsonl": "jsonl",
    "samples/wise.txt": "wise",
    "samples/deephawkes.txt": "deephawkes",
    "cases/forest_cascades.txt": "forest",
    "cases/netinf_cascades.txt": "netinf",
    **dict.fromkeys(["samples/x.jsonl", "cases/x_wrapped.jsonl", "cases/x_graphql.ndjson"], "x"),
    **dict.fromkeys(["cases/x_original_withheld.jsonl", "cases/x_post_fields.jsonl"], "x"),
}
PIECES = [
    b"",
    b"\n",
    b"\xff",
    b"\0",
    b"9" * 30,
    b"9" * 5000,
    b"1e999",
    b"-",
    *(bytes([c]) for c in b'{}[]",:/ \t'),
]
VALUES = [
    None,
    True,
    0,
    -1,
    1.5,
    1e300,
    10**30,
    "",
    "x" * 600,
    "\ud800",
    [],
    {},
    [None],
    [[], {}],
    {"id": []},
]


def with_damaged_bytes(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        data = data[:at] + rng.choice(PIECES) + data[at + rng.choice([0, 1, 9]) :]
    return data


def with_wrong_values(data, rng):
    def spoiled(value):
        if rng.random() < 0.03:
            return rng.choice(VALUES)
        if isinstance(value, dict):
            return {key: spoiled(one) for key, one in value.items()}
        return list(map(spoiled, value)) if isinstance(value, list) else value

    return "".join(json.dumps(spoiled(json.loads(line))) + "\n" for line in data.splitlines()).encode()


@pytest.mark.parametrize(("sample", "format_"), SAMPLES.items())
def test_a_damaged_file_gives_sound_events_or_a_clear_error(read, sample, format_):
    data, rng, usable = (HERE / sample).read_bytes(), random.Random(sample), 0
    damages = [with_damaged_bytes, with_wrong_values] if data.startswith(b"{") else [with_damaged_bytes]
    for _ in range(25):
        try:
            found = read(rng.choice(damages)(data, rng), format=rng.choice([None, format_]))
        except StreamcutError:
            continue
        usable += 1
        assert list(map(to_event, found.events)) == found.events == sorted(found.events, key=lambda e: e.time)
        assert found.counts[0] == len(found.events) and min(found.counts) >= 0
        assert bool(found.rejects) == bool(found.counts[2])
    assert usable > 8
