"""The records depend neither on the threads nor on the batches, also while the network's lessons lag."""

import random

import pytest
from msgspec.structs import replace

from streamcut import Engine, InputError
from streamcut.evaluation.simulator import simulate
from tests.streams import hidden

TIDY = hidden(simulate(120, users=20_000, seed=2).events, 0.4)[:12_000]


def untidy(events):
    """Drop some events and delay others, so that there are placeholders, and some of them turn up."""
    chance = random.Random(0).random
    kept = [replace(event, coverage=0.7) for event in events if chance() < 0.8]
    return sorted(kept, key=lambda event: event.time + 3000 * (chance() < 0.1))


def outcome(events, size, restarts=False, **settings):
    engine, lines = Engine(**settings), []
    for start in range(0, len(events), size):
        lines.append(engine.push_to_json(events[start : start + size]).data)
        if restarts:
            state, engine = engine.snapshot(), Engine(**settings)
            engine.restore(state)
    return b"".join(lines + [piece.data for piece in engine.flush_to_json()]), engine.stats()


@pytest.mark.parametrize(
    ("events", "settings"),
    [
        (TIDY, {"window": 8}),
        (TIDY, {"model": "infercut"}),
        (untidy(TIDY), {"window": 8}),
        (untidy(TIDY), {"window": 8, "draws": 3}),
        (untidy(TIDY), {"window": 8, "draws": 3, "state_mb": 0.5}),
    ],
)
def test_the_bytes_are_the_same(events, settings):
    expected = outcome(events, 1, **settings)  # no task is ever left waiting
    assert outcome(events, len(events), **settings) == expected
    assert outcome(events, len(events), threads=4, **settings) == expected
    assert outcome(events, 2500, restarts=True, threads=2, **settings) == expected


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2", None])
def test_a_bad_number_of_threads_is_refused(threads):
    with pytest.raises(InputError, match="threads"):
        Engine(threads=threads)
