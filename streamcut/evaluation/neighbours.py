"""Baselines that look at a user's ties: whom it follows, or has reposted from before."""

from typing import NamedTuple

import numpy as np

from streamcut.evaluation.rules import or_default
from streamcut.evaluation.trial import UNKNOWN, Trial
from streamcut.evaluation.view import Answers, Targets, TrialView
from streamcut.history.graph import user_keys
from streamcut.support.arrays import Array
from streamcut.support.compiled import kernel

ALWAYS = -1


class Ties(NamedTuple):
    """User u reads sources[offsets[u] : offsets[u + 1]], each from the arrival `since` on."""

    offsets: Array
    sources: Array
    since: Array


def bernoulli(view: TrialView) -> Answers:
    """The candidate that passed the greatest share of its earlier cascades on to this user."""
    trial, order = view.trial, np.lexsort((view.arrival, view.user))
    earlier = np.zeros(len(order))
    earlier[order] = np.arange(len(order)) - np.searchsorted(view.user[order], view.user[order])
    if trial.graph.header.kind == "reposts":  # each edge into a user stands for one cascade, at least
        earlier += np.append(np.diff(trial.graph.adjacency.offsets), 0)[_vertices(trial)[view.user]]
    strongest, _ = _search(view, view.named, 1 / np.maximum(earlier, 1))
    return or_default(view, strongest)


def complex_contagion(view: TrialView) -> Answers:
    """A sigmoid of the number of active neighbours rises with each, so it peaks at the latest of them."""
    _, latest = _search(view, view.named, np.ones(len(view.user)))
    return or_default(view, latest)


def time_inferred(view: TrialView) -> Answers:
    """The latest earlier adopter whom the user follows, else the root."""
    _, latest = _search(view, np.full_like(view.named, UNKNOWN), np.ones(len(view.user)))
    return or_default(view, latest)


def share_in_graph(trial: Trial) -> float:
    """Return the share of the scored reposts whose true parent is a tie in the loaded graph."""
    targets = np.flatnonzero(trial.answerable)
    reader, source = _loaded_edges(trial, trial.user[targets])
    reposts = trial.user[targets] << 32 | trial.user[trial.parent[targets]]
    return float(np.isin(reposts, reader << 32 | source).mean())


def _vertices(trial: Trial) -> Array:
    """Return each user's vertex in the loaded graph, or UNKNOWN."""
    known = trial.graph.adjacency.keys
    if not len(known):
        return np.full(len(trial.users), UNKNOWN)
    keys = user_keys(trial.users)
    places = np.searchsorted(known, keys).clip(max=len(known) - 1)
    return np.where(known[places] == keys, places, UNKNOWN)


def _loaded_edges(trial: Trial, readers: Array) -> tuple[Array, Array]:
    """Return the loaded graph's edges from these users to the trial's others: who reads, and whom."""
    graph, vertices = trial.graph.adjacency, _vertices(trial)
    users = np.full(len(graph.keys) + 1, UNKNOWN)
    users[vertices] = np.arange(len(vertices))
    readers = np.unique(readers[vertices[readers] != UNKNOWN])
    first, reads = graph.offsets[vertices[readers]], np.diff(graph.offsets)[vertices[readers]]
    edges = (first - np.cumsum(reads) + reads).repeat(reads) + np.arange(reads.sum())
    sources = users[graph.sources[edges]]
    return readers.repeat(reads)[sources != UNKNOWN], sources[sources != UNKNOWN]


def _ties(view: TrialView, named: Array) -> Ties:
    """Join the loaded graph's edges with the reposts whose parent is named."""
    readers, sources = _loaded_edges(view.trial, view.user[view.targets.adopters])
    reposts = np.flatnonzero(named != UNKNOWN)
    reader = np.concatenate([readers, view.user[reposts]])
    source = np.concatenate([sources, view.user[named[reposts]]])
    since = np.concatenate([np.full(len(readers), ALWAYS), view.arrival[reposts]])
    order = np.argsort(reader)
    ends = np.cumsum(np.bincount(reader, minlength=len(view.trial.users)))
    return Ties(np.append(0, ends), source[order], since[order])


def _search(view: TrialView, named: Array, worth: Array) -> tuple[Array, Array]:
    return _tied(view.targets, _ties(view, named), view.user, view.arrival, worth)


@kernel
def _tied(targets: Targets, ties: Ties, users: Array, arrival: Array, worth: Array) -> tuple[Array, Array]:
    """Among each target's tied candidates, find the one whose ties are worth most, and the latest."""
    strongest, latest = np.full(len(targets.adopters), UNKNOWN), np.full(len(targets.adopters), UNKNOWN)
    adopter, strength, placed = np.full(len(ties.offsets), UNKNOWN), np.zeros(len(users)), 0
    for row, target in enumerate(targets.adopters):
        while placed < targets.end[row]:
            adopter[users[placed]] = placed
            placed += 1
        own, most = range(ties.offsets[users[target]], ties.offsets[users[target] + 1]), (0.0, UNKNOWN)
        for tie in own:
            candidate = adopter[ties.sources[tie]]
            if candidate >= targets.first[row] and ties.since[tie] < arrival[target]:
                strength[candidate] += worth[candidate]
                if (strength[candidate], candidate) > most:
                    most = strength[candidate], candidate
                latest[row] = max(latest[row], candidate)
        strongest[row] = most[1]
        for tie in own:
            strength[adopter[ties.sources[tie]]] = 0
    return strongest, latest
