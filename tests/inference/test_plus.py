"""infercut-plus with its shipped weights, on simulated streams that they were not fitted on."""

import random
from collections import Counter
from statistics import fmean

import networkx as nx
import numpy as np
import pytest
from msgspec.structs import replace

from streamcut import Engine, Event
from streamcut.evaluation.simulator import Race, follow_graph, simulate
from streamcut.inference.online.parameters import OUTPUT, PARAMETERS, ROOT_BIAS
from streamcut.inference.weights import to_weights
from tests.streams import hidden, run, star

SHIPPED = to_weights(None, "infercut-plus")


@pytest.fixture(scope="module")
def world():
    return simulate(cascades=300, seed=1)


def scores(records, events):
    """Accuracy, always-root and the mean claimed probability, on inferred parents."""
    truth = {(event.cascade, event.user): event.parent for event in events}
    roots = {event.cascade: event.user for event in events if event.root}
    guesses = [
        (record, truth[record.cascade, record.user]) for record in records if record.source == "inferred"
    ]
    return (
        fmean(record.parent == parent for record, parent in guesses),
        fmean(roots[record.cascade] == parent for record, parent in guesses),
        fmean(record.probability for record, _ in guesses),
    )


def test_each_further_input_helps(world):
    bare = [replace(event, followers=None) for event in world.events]
    labels, root, _ = scores(run(hidden(bare)), world.events)
    followers = scores(run(hidden(world.events)), world.events)[0]
    graph, _, claimed = scores(run(hidden(world.events), graph=follow_graph(world.follows)), world.events)
    assert root < labels < followers < graph
    assert claimed == pytest.approx(graph, abs=0.05)


@pytest.mark.parametrize(
    "process", [Race(latest_credited=1), Race(loudest_credited=1)], ids=["latest", "loudest"]
)
def test_labels_teach_it_whom_a_platform_credits_among_the_followed(process):
    events, follows = simulate(cascades=300, seed=1, process=process)
    shown, graph = hidden(events), follow_graph(follows)
    learning, fixed = (scores(run(shown, graph=graph, learn=learn), events)[0] for learn in (True, False))
    assert 1 - learning < 0.9 * (1 - fixed)


@pytest.mark.parametrize("rate", ["lambda_", "beta"])
def test_lambda_and_beta_each_change_the_scores(world, rate):
    events = hidden(world.events[:5000], 0.5)
    changed = replace(SHIPPED, **{rate: 100 * getattr(SHIPPED, rate)})
    usual, other = (run(events, weights=weights, learn=False) for weights in (SHIPPED, changed))
    assert max(abs(a.probability - b.probability) for a, b in zip(usual, other, strict=True)) > 0.01


def mostly_root(cascades, seed=0):
    """Nine parents in ten are the root, whatever the timing and the followers suggest."""
    chance, events = random.Random(seed), []
    for number in range(cascades):
        time, users = 5000 * number, [f"{number}-0"]
        events.append(Event(f"c{number}", users[0], time, root=True, followers=50))
        for position in range(1, 100):
            time += chance.lognormvariate(3, 2)
            parent = users[0] if chance.random() < 0.9 else chance.choice(users)
            users.append(f"{number}-{position}")
            events.append(Event(f"c{number}", users[-1], time, parent))
    return sorted(events, key=lambda event: event.time)


def test_it_adapts_to_a_stream_unlike_its_training_data():
    events = mostly_root(1200)
    learning, fixed = (scores(run(hidden(events), learn=learn)[-20_000:], events) for learn in (True, False))
    accuracy, always_root, claimed = learning
    assert accuracy >= always_root - 0.001
    assert abs(claimed - accuracy) < min(0.02, abs(fixed[2] - fixed[0]))


def test_labels_that_never_name_the_root_do_not_teach_it_to_shun_the_root(world):
    roots = {event.cascade: event.user for event in world.events if event.root}
    via = [replace(e, parent=None) if e.parent == roots[e.cascade] else e for e in hidden(world.events, 0.5)]
    records = run(via)
    accuracy, always_root, claimed = scores(records, world.events)
    fixed = scores(run(via, learn=False), world.events)
    assert accuracy > always_root and accuracy > fixed[0] - 0.01
    assert claimed == pytest.approx(accuracy, abs=0.1)
    assert fmean(r.parent == roots[r.cascade] for r in records if r.source == "inferred") > always_root


def test_deep_chains_are_not_mistaken_for_such_labels():
    engine = Engine()
    for number in range(30):
        engine.push_many([replace(e, parent=f"u{n - 1}") for n, e in enumerate(star(80, f"c{number}"))])
    assert (engine.stats().root_label_share, engine.stats().other_label_share) == (1, 1)


def test_it_never_learns_from_a_guess(world):
    engine = Engine()
    engine.push_many(hidden(world.events, 0))
    parameters = engine.machine.learner.learned["parameters"][0]
    assert np.trim_zeros(parameters[ROOT_BIAS:], "b").tolist() == [
        *[0] * (OUTPUT - ROOT_BIAS),
        *SHIPPED.output,
    ]
    assert engine.stats().history_edges == 0 and engine.stats().lambda_ != pytest.approx(SHIPPED.lambda_)


def test_the_online_gradient_matches_finite_differences():
    events = [replace(event, followers=3**number % 1000) for number, event in enumerate(star(30))]
    graph = nx.DiGraph([("u29", "u0"), ("u29", "u9"), ("u29", "u20"), ("x", "u9"), ("y", "u9")])

    def engine_at(shift):
        engine = Engine(top=40, graph=graph)
        engine.machine.learner.learned["parameters"] += shift
        return engine

    def loss(shift):
        engine = engine_at(shift)
        last = (engine.push_many(events) + engine.flush())[-1]
        return -np.log(
            next(other.probability for other in (last, *last.alternatives) if other.parent == "u0")
        )

    engine = engine_at(0)
    engine.push_many([*events[:-1], replace(events[-1], parent="u0")])
    engine.flush()
    gradient = engine.machine.learner.training["gradients"][0, 0]
    for index in range(ROOT_BIAS, PARAMETERS):
        shift = 0.003 * np.eye(PARAMETERS)[index]
        assert gradient[index] == pytest.approx((loss(shift) - loss(-shift)) / 0.006, rel=0.01, abs=2e-3)


def test_draws_follow_the_whole_posterior_and_the_seed():
    events = star(400)
    last = run(events, draws=1000, top=100)[-1]
    drawn = Counter(last.draws)
    assert drawn[last.parent] / 1000 == pytest.approx(last.probability, abs=0.05)
    unlisted = set(drawn) - {last.parent, *(other.parent for other in last.alternatives)}
    assert len(unlisted) > 10 and set(drawn) <= {event.user for event in events[:-1]}
    assert last.draws == run(events, draws=1000)[-1].draws != run(events, draws=1000, seed=1)[-1].draws


def test_a_past_parent_is_found_again_however_long_ago_it_joined():
    past = [
        [Event(f"p{n}", f"r{n}", 0, root=True), Event(f"p{n}", "u7", 1), Event(f"p{n}", "fan", 2, "u7")]
        for n in range(3)
    ]
    engine = Engine()
    engine.push_many([event for cascade in past for event in cascade])
    engine.flush()
    engine.push_many([*star(300, start=10), Event("c", "fan", 18_010)])
    fan = engine.flush()[-1]
    assert "u7" in (fan.parent, fan.alternatives[0].parent)
