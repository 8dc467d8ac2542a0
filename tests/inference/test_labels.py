"""Estimating the shares of the parents that a stream shows."""

import random
from itertools import islice

import pytest
from msgspec.structs import replace

from streamcut import Engine, read_events
from streamcut.evaluation.simulator import simulate
from tests.streams import star


@pytest.fixture(scope="module")
def events():
    return simulate(cascades=300, seed=1).events


def shares(events, chance_of):
    """Return the estimated shares of other and of root parents. `chance_of(event, names_root)` shows each."""
    roots, luck = {event.cascade: event.user for event in events if event.root}, random.Random(0).random
    engine = Engine(model="infercut", top=1)
    engine.push_to_json(
        [
            e if luck() < chance_of(e, e.parent == roots[e.cascade]) else replace(e, parent=None)
            for e in events
        ]
    )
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


def test_there_is_no_share_before_a_repost():
    engine = Engine()
    engine.push_many(star(1))
    assert (engine.stats().other_label_share, engine.stats().root_label_share) == (None, None)


def test_real_cascades_give_them_within_a_tenth(data_dir):
    real = list(islice(read_events(data_dir / "weibo-dev.jsonl.gz"), 200_000))
    for true in (1, 0), (0.7, 0), (0.25, 0), (0.76, 0.07):
        assert shares(real, lambda _, names_root, true=true: true[names_root]) == pytest.approx(true, rel=0.1)
