import math
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from river import optim

from streamcut import Engine, Event
from streamcut.evaluation.simulator import simulate
from streamcut.inference import patterns
from streamcut.inference.weights import Weights
from tests.reference import Reference, and_gate
from tests.streams import USERS, hidden, run, tidy_streams

follow_lists = st.lists(st.tuples(st.sampled_from(USERS), st.sampled_from(USERS)), max_size=25)


def pair(window, cut=False, lambda_=1e-3, beta=0.01, reach=5.0, motifs=(), follows=(), optimizer=None):
    weights = Weights(model="infercut", lambda_=lambda_, beta=beta, reach_hours=reach)
    choices = {"window": window, "candidates": "cut" if cut else "all", "motifs": motifs, "top": 100}
    engine = Engine(
        model="infercut",
        weights=weights,
        graph=nx.DiGraph(follows),
        learn=bool(optimizer),
        optimizer=optimizer,
        **choices,
    )
    return engine, Reference(window, cut, lambda_, beta, reach, motifs, follows, tie_break=patterns.parse)


class Summing(optim.SGD):
    """Adds the gradients up, and moves nothing."""

    total = np.zeros(2)

    def step(self, w, g):
        self.total = self.total + np.array([g["log_lambda"], g["log_beta"]])


def assert_same(records, answers):
    assert [record.user for record in records] == [event.user for event, *_ in answers]
    for record, (event, scores, parent, exposures) in zip(records, answers, strict=True):
        assert (record.parent, set(record.exposures)) == (parent, exposures)
        if event.parent is None:
            best = max(scores.values())
            total = sum(math.exp(score - best) for score in scores.values())
            found = {other.parent: other.probability for other in (record, *record.alternatives)}
            expected = {user: math.exp(score - best) / total for user, score in scores.items()}
            assert found == pytest.approx(expected, abs=2e-5)


def compare(engine, reference, events, flush_at=()):
    for index, event in enumerate(events):
        assert_same(engine.push(event), reference.push(event))
        if index in flush_at or index == len(events) - 1:
            records = engine.flush()
            waiting = dict.fromkeys(record.cascade for record in records)
            assert_same(records, [answer for cascade in waiting for answer in reference.assign(cascade)])
    assert engine.stats().motifs == {motif: reference.motifs[motif] for motif in reference.chosen()}


@settings(max_examples=150)
@given(
    tidy_streams(),
    st.integers(2, 6),
    st.booleans(),
    st.sampled_from([1e-7, 1e-2, 3.0]),
    follow_lists,
    st.sets(st.integers(0, 40), max_size=3),
)
def test_engine_equals_the_reference(events, window, cut, lambda_, follows, flush_at):
    compare(*pair(window, cut, lambda_, follows=follows), events, flush_at)


@settings(max_examples=30)
@given(tidy_streams(), follow_lists)
def test_a_list_of_motifs_replaces_the_most_frequent(events, follows):
    compare(*pair(4, motifs=("a>b b>c", "a>b a~c"), follows=follows), events)


def test_full_sized_windows_equal_the_reference():
    events, follows = simulate(cascades=25, users=3000, seed=3)
    names = [(f"u{a}", f"u{b}") for a, b in follows.tolist()]
    engine, reference = pair(40, reach=100, follows=names)
    compare(engine, reference, hidden(events, 0.5)[:450])
    assert engine.stats().windows >= 5


@settings(max_examples=60)
@given(tidy_streams(), st.integers(2, 6), follow_lists)
def test_incremental_counts_of_every_pattern_equal_a_recount(events, window, follows):
    engine, reference = pair(window, follows=follows)
    compare(engine, reference, events)
    counts = engine.machine.learner.learned["motif_counts"][0]
    assert {patterns.to_text(code): counts[code] for code in counts.nonzero()[0]} == reference.motifs


@settings(max_examples=60)
@given(tidy_streams(), st.integers(2, 6), follow_lists)
def test_gradients_match_finite_differences(events, window, follows):
    lambda_, beta, h, summing = 1e-3, 0.3, 1e-5, Summing()
    engine, reference = pair(window, lambda_=lambda_, beta=beta, follows=follows, optimizer=summing)
    compare(engine, reference, events)
    up, down = math.exp(h), math.exp(-h)
    by_lambda = (reference.loss(lambda_ * up, beta) - reference.loss(lambda_ * down, beta)) / (2 * h)
    by_beta = (reference.loss(lambda_, beta * up) - reference.loss(lambda_, beta * down)) / (2 * h)
    gradient = window * summing.total + engine.machine.learner.learned["gradient"][0, :2]  # with the unspent
    assert gradient == pytest.approx([by_lambda, by_beta], rel=1e-4, abs=1e-3)


def rayleigh_cascade(name, size, lambda_, chance):
    """Every adopter's hazard is λ·Δ for each earlier one, and the parent is drawn in proportion to it."""
    times, events = [0.0], [Event(name, f"{name}-0", 0, root=True)]
    for position in range(1, size):
        now = times[-1]
        slope, curve = sum(now - time for time in times), len(times) / 2
        wait = (-slope + math.sqrt(slope**2 + 4 * curve * chance.expovariate(lambda_))) / (2 * curve)
        (parent,) = chance.choices(events, [now + wait - time for time in times])
        times.append(now + wait)
        events.append(Event(name, f"{name}-{position}", 3600 * times[-1], parent.user))
    return events


def test_online_rates_come_within_five_percent_of_their_closed_forms():
    chance, size = random.Random(0), 12
    cascades = [rayleigh_cascade(f"c{number}", size, 0.5, chance) for number in range(6000)]
    reference = Reference(size, False, 1, 1, 1e9)
    for cascade in cascades[-250:]:
        for event in cascade:
            reference.push(event)
    engine = Engine(model="infercut", window=size, weights=Weights(model="infercut", lambda_=0.01, beta=0.01))
    for cascade in cascades:
        engine.push_many(cascade, trusted=True)
    assert (engine.stats().lambda_, engine.stats().beta) == pytest.approx(reference.optimum(), rel=0.05)


def test_the_gate_by_hand():
    assert and_gate({"a": 100, "b": 199, "c": 5000}) == {"a", "b"}  # 1/19,900 is just over θ
    assert and_gate({"a": 100, "b": 200}) == {"a"}
    assert and_gate({"a": 20_000}) == set()


def test_exposures_by_hand():
    times = {"a": 10, "b": 800, "c": 950, "v": 1000}
    events = [Event("c", "root", 0, root=True), *(Event("c", user, at, "root") for user, at in times.items())]
    # All are siblings. For v the delays are 50, 200 and 990 s: 50·200 passes the gate, and ·990 does not.
    assert [record.exposures for record in run(events)] == [(), ("a",), ("b",), ("c", "b")]
