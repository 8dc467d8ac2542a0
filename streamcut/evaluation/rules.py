"""Baselines that look only at the cascade itself."""

import math

import numpy as np

from streamcut.evaluation.trial import UNKNOWN
from streamcut.evaluation.view import Answers, Targets, TrialView
from streamcut.support.arrays import Array
from streamcut.support.compiled import kernel

VOTE_REACH, VOTE_SPAN = 100, 12  # positions
NEAR = 3600  # seconds; the paper does not give its own


def always_root(view: TrialView) -> Answers:
    return Answers(view.root[view.targets.adopters, None])


def most_children(view: TrialView) -> Answers:
    """The candidate most often named by the time that the repost is assigned, the latest of equals."""
    return or_default(view, _most_named(view.targets, view.named))


def nearby_vote(view: TrialView) -> Answers:
    """The candidate most named by the reposts nearby, the nearer counting more."""
    return or_default(view, _most_voted(view.targets, view.named))


def most_followers(view: TrialView) -> Answers:
    """The candidate with the most followers, the earliest of equals. It ranks hubs by followers too."""
    answers = or_default(view, _most_followed(view.targets, view.audience))
    return answers._replace(influence=view.audience[view.targets.adopters])


def random_temporal(view: TrialView) -> Answers:
    """Any candidate from the last hour, else the latest."""
    first = _first_since(view.targets, view.time, NEAR)
    return Answers(np.random.default_rng(view.trial.seed).integers(first, view.targets.end)[:, None])


def or_default(view: TrialView, parents: Array) -> Answers:
    """Where a rule has nothing to go by, give it the root or, if that is no candidate, the latest one."""
    root = view.root[view.targets.adopters]
    default = np.where(root >= view.targets.first, root, view.targets.end - 1)
    return Answers(np.where(parents == UNKNOWN, default, parents)[:, None])


@kernel
def _most_named(targets: Targets, named: Array) -> Array:
    parents, children, counted = np.full(len(targets.adopters), UNKNOWN), np.zeros(len(named), np.int32), 0
    for row in range(len(parents)):
        while counted < targets.horizon[row]:
            if named[counted] != UNKNOWN:
                children[named[counted]] += 1
            counted += 1
        most = 1
        for candidate in range(targets.first[row], targets.end[row]):
            if children[candidate] >= most:
                parents[row], most = candidate, children[candidate]
    return parents


@kernel
def _most_voted(targets: Targets, named: Array) -> Array:
    parents, votes = np.full(len(targets.adopters), UNKNOWN), np.zeros(len(named))
    for row, target in enumerate(targets.adopters):
        voters = range(max(target - VOTE_REACH, 0), targets.horizon[row])
        for voter in voters:
            if targets.first[row] <= named[voter] < targets.end[row]:
                votes[named[voter]] += math.exp(-abs(voter - target) / VOTE_SPAN)
        most = 0.0
        for voter in voters:
            if votes[named[voter]] > most:
                parents[row], most = named[voter], votes[named[voter]]
            votes[named[voter]] = 0
    return parents


@kernel
def _most_followed(targets: Targets, followers: Array) -> Array:
    parents = np.full(len(targets.adopters), UNKNOWN)
    for row in range(len(parents)):
        first, best = targets.first[row], UNKNOWN
        if row and first == targets.first[row - 1]:  # only the new candidates need a look
            first, best = targets.end[row - 1], parents[row - 1]
        for candidate in range(first, targets.end[row]):
            if followers[candidate] > (0 if best == UNKNOWN else followers[best]):
                best = candidate
        parents[row] = best
    return parents


@kernel
def _first_since(targets: Targets, times: Array, seconds: int) -> Array:
    firsts = np.empty_like(targets.first)
    for row, target in enumerate(targets.adopters):
        first, latest = targets.first[row], targets.end[row] - 1
        firsts[row] = first + np.searchsorted(times[first:latest], times[target] - seconds)
    return firsts
