"""Each baseline against its definition, written out the slow way."""

import math
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import pytest

from streamcut.evaluation import neighbours, pdi, protocols, rules
from streamcut.evaluation.simulator import simulate
from streamcut.evaluation.trial import Trial
from streamcut.evaluation.view import TrialView
from streamcut.events import Event
from streamcut.fitting.holdout import is_held_out


@pytest.fixture(params=["cut", "partial", "via", "thin", "live"])
def view(request, trial):
    return TrialView(trial, protocols.PROTOCOLS[request.param].questions(trial)[-1])


def some(view, method):
    """Yield a target, its candidates, the default for a rule with no clue, and the method's answer."""
    parents, targets = method(view).parents[:, 0], view.targets
    for row in range(0, len(parents), len(parents) // 100 + 1):
        target, candidates = targets.adopters[row], range(targets.first[row], targets.end[row])
        default = view.root[target] if view.root[target] in candidates else candidates[-1]
        yield target, candidates, default, parents[row]


def voters(view, target, candidates):
    horizon = view.targets.horizon[np.searchsorted(view.targets.adopters, target)]
    named = view.named.tolist()
    return [voter for voter in range(view.root[target], horizon) if named[voter] in candidates]


def test_most_children(view):
    for target, candidates, default, found in some(view, rules.most_children):
        children = Counter(view.named[voters(view, target, candidates)].tolist())
        assert found == max(children, key=lambda parent: (children[parent], parent), default=default)


def test_nearby_vote(view):
    for target, candidates, default, found in some(view, rules.nearby_vote):
        votes = Counter()
        for voter in voters(view, target, candidates):
            if voter >= target - 100:
                votes[view.named[voter]] += math.exp(-abs(voter - target) / 12)
        assert found == max(votes, key=votes.get, default=default)


def test_most_followers(view):
    for _, candidates, _, found in some(view, rules.most_followers):
        assert found == max(candidates, key=view.followers.__getitem__)


def test_random_temporal(view):
    not_latest = 0
    for target, candidates, _, found in some(view, rules.random_temporal):
        near = [other for other in candidates if view.time[target] - view.time[other] <= 3600]
        assert found in (near or candidates[-1:])
        not_latest += found != candidates[-1]
    assert not_latest


@pytest.fixture(scope="module")
def follows(world):
    return {(f"u{a}", f"u{b}") for a, b in world.follows.tolist()}


def test_time_inferred(follows, trial, view):
    users = [event.user for event in trial.events[view.in_trial]]
    for target, candidates, default, found in some(view, neighbours.time_inferred):
        assert found == max((c for c in candidates if (users[target], users[c]) in follows), default=default)


def test_bernoulli_and_complex_contagion_use_only_earlier_reposts():
    trial = Trial(simulate(cascades=600, users=1000).events, holdout=0.5)
    view = TrialView(trial, *protocols.blind(trial))
    events, arrival = trial.events[view.in_trial], view.arrival
    shown, joined, used = defaultdict(list), defaultdict(list), 0
    for adopter, event in enumerate(events):
        joined[event.user].append(arrival[adopter])
        if not is_held_out(event.cascade, 0.5):
            shown[event.user, event.parent].append(arrival[adopter])
    latest = some(view, neighbours.complex_contagion)
    for target, candidates, default, found in some(view, neighbours.bernoulli):
        chances = {}
        for other in candidates:
            user = events[other].user
            if passed := sum(at < arrival[target] for at in shown[events[target].user, user]):
                chances[other] = Fraction(passed, max(sum(at < arrival[other] for at in joined[user]), 1))
        assert found == max(chances, key=lambda other: (chances[other], other), default=default)
        assert next(latest)[-1] == max(chances, default=default)
        used += found != default
    assert used


@pytest.mark.parametrize(
    ("step", "counts", "fame"),
    [(10, (90, 10, 0), (0.9, 0.1, 0)), (2.5, (3, None, 1), (0.75, 0, 0.25)), (1e6, (None,) * 3, None)],
)
def test_probabilistic_inference_draws_and_ranks_by_the_published_chances(step, counts, fame):
    posts = enumerate(zip(("ann", "bob", "cy", "dee"), (None, "ann", "ann", "cy"), (*counts, 5), strict=True))
    events = [
        Event(f"c{n}", user, at * step, parent, not parent, followers)
        for at, (user, parent, followers) in posts
        for n in range(5000)
    ]
    trial = Trial(events, holdout=1)
    view = TrialView(trial, *protocols.dark(trial))
    recency = (np.array([3, 2, 1]) * step + 0.1) ** -2
    recency /= recency.sum()
    chances = 0.25 * np.array(fame) + 0.75 * recency if fame else recency

    drawn = trial.position[pdi.draw(view, view.targets, (0.25, 2.0))][2::3]
    assert np.bincount(drawn) / 5000 == pytest.approx(chances, abs=0.02)
    parents, claimed = pdi.rank(view, view.targets, (0.25, 2.0), 3)
    assert parents[2].tolist() == np.argsort(-chances).tolist()
    assert claimed[2] == pytest.approx(chances[parents[2]])


@pytest.mark.parametrize("parent", ["ann", "bob"])
def test_probabilistic_inference_gets_the_grid_point_that_suits_the_data(parent):
    events = [Event("c", "ann", 0, None, True, 90), Event("c", "bob", 50, "ann", False, 10)]
    trial = Trial([*events, Event("c", "cy", 60, parent)], holdout=1)
    found = TrialView(trial, *protocols.dark(trial)).ask(pdi.probabilistic_likeliest).parents[-1, 0]
    assert trial.events[found].user == parent
