"""Estimating the shares of the parents that a stream shows."""

import random
from itertools import islice
from pathlib import Path

import pytest
from msgspec.structs import replace

from streamcut import Engine, read_events
from streamcut.evaluation.simulator import simulate
from tests.streams import star


@pytest.fixture(scope="module")
def events():
    return simulate(cascades=300, seed=1).events


def showing(events, chance_of):
    """Show each parent with the chance `chance_of(event, names_root)`."""
    roots, luck = {event.cascade: event.user for event in events if event.root}, random.Random(0).random
    return [
        e if luck() < chance_of(e, e.parent == roots[e.cascade]) else replace(e, parent=None) for e in events
    ]


def shares(events, chance_of):
    """Return the estimated shares of other and of root parents."""
    engine = Engine(model="infercut", top=1)
    engine.push_to_json(showing(events, chance_of))
    return engine.stats().other_label_share, engine.stats().root_label_share


@pytest.mark.parametrize(
    "true", [(1, 0), (0.9, 0.03), (0.7, 0), (0.25, 0), (0.76, 0.07), (0.5, 0.25), (0.1, 0.6)]
)
def test_biased_shares_are_found(events, true):
    assert shares(events, lambda _, names_root: true[names_root]) == pytest.approx(true, rel=0.2)


@pytest.mark.parametrize("share", [0, 0.02, 0.2, 1])
def test_a_fair_sample_has_one_share(events, share):
    others, roots = shares(events, lambda *_: share)
    assert others == roots == pytest.approx(share, abs=0.01)


def test_labels_in_only_some_cascades_are_fair_too(events):
    others, roots = shares(events, lambda event, _: random.Random(event.cascade).uniform(-0.5, 1))
    assert others == roots > 0


def test_a_repost_without_a_label_gets_its_odds_for_the_root_raised(events):
    # These weights give the root odds of 3, and every other candidate 1.
    engine = Engine(weights=Path(__file__).parents[1] / "fixtures/weights-v3-plus.json", learn=False)
    engine.push_many(showing(events[:9000], lambda _, names_root: 0.1 if names_root else 0.6))
    engine.flush()
    a, b = engine.stats().other_label_share, engine.stats().root_label_share
    engine.push_many(star(3, "next", events[9000].time))
    odds = 3 * (1 - b) / (1 - a)
    assert a > 4 * b and engine.flush()[-1].probability == pytest.approx(odds / (odds + 1), abs=0.005)


def test_there_is_no_share_before_a_repost():
    engine = Engine()
    engine.push_many(star(1))
    assert (engine.stats().other_label_share, engine.stats().root_label_share) == (None, None)


def test_real_cascades_give_them_within_a_tenth(data_dir):
    real = list(islice(read_events(data_dir / "weibo-dev.jsonl.gz"), 200_000))
    for true in (1, 0), (0.7, 0), (0.25, 0), (0.76, 0.07):
        assert shares(real, lambda _, names_root, true=true: true[names_root]) == pytest.approx(true, rel=0.1)
