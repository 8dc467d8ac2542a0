"""Probabilistic diffusion inference (DeVerna et al., 2024, arXiv:2410.21554).

A candidate's chance is γ·(its share of the followers) + (1 − γ)·(its share of delay^−α). The authors try a
grid of γ and α. Here the method gets the grid's best point for the scored reposts, which favours it.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from streamcut.evaluation.trial import UNKNOWN, Trial
from streamcut.evaluation.view import Answers, Targets, TrialView
from streamcut.support.arrays import Array
from streamcut.support.compiled import kernel

GRID = list(product((0.25, 0.5, 0.75), (1.1, 1.5, 2.0, 2.5, 3.0)))  # γ and α
TIE = 0.1  # seconds added to each delay, as the authors do
TUNING = 5000  # reposts on which the grid is tried
TABULATED = 2**18  # whole seconds of delay; looking a power up is much quicker than taking it
MOST_PAIRS = 10**10  # of a repost and an earlier adopter; the method weighs every one

Point = tuple[float, float]


class Formula(NamedTuple):
    times: Array
    followers: Array
    gamma: float
    alpha: float
    powers: Array  # of each whole delay below TABULATED


def is_affordable(trial: Trial) -> bool:
    return bool(trial.position[trial.answerable].sum() <= MOST_PAIRS)


def probabilistic(view: TrialView) -> Answers:
    """As published: a parent drawn by its chance."""
    return Answers(draw(view, view.targets, _best_point(view, drawn=True))[:, None])


def probabilistic_likeliest(view: TrialView) -> Answers:
    """The likeliest parents with their chances, as a model lists them."""
    return Answers(*rank(view, view.targets, _best_point(view, drawn=False), view.listed))


def draw(view: TrialView, targets: Targets, point: Point) -> Array:
    luck = np.random.default_rng(view.trial.seed).random(len(targets.adopters))
    return _draw(targets, _formula(view, point), luck)


def rank(view: TrialView, targets: Targets, point: Point, listed: int) -> tuple[Array, Array]:
    return _rank(targets, _formula(view, point), listed)


def _best_point(view: TrialView, drawn: bool) -> Point:
    stride = len(view.targets.adopters) // TUNING + 1
    some = Targets._make(column[::stride].copy() for column in view.targets)
    truth = view.from_trial[view.trial.parent[view.in_trial[some.adopters]]]

    def right(point: Point) -> int:
        return np.sum((draw(view, some, point) if drawn else rank(view, some, point, 1)[0][:, 0]) == truth)

    return max(GRID, key=right)


def _formula(view: TrialView, point: Point) -> Formula:
    return Formula(view.time, view.audience, *point, _powers(point[1]))


@cache
def _powers(alpha: float) -> Array:
    return (np.arange(TABULATED) + TIE) ** -alpha


@kernel
def _weigh(targets: Targets, row: int, formula: Formula, room: Array) -> Array:
    """Return the chances of one target's candidates, written into `room`."""
    first, now = targets.first[row], formula.times[targets.adopters[row]]
    chances, fame, recency = room[: targets.end[row] - first], 0.0, 0.0
    times, followers = formula.times[first:], formula.followers[first:]
    for at in range(len(chances)):
        delay = now - times[at]
        is_tabulated = 0 <= delay < TABULATED and delay == int(delay)
        chances[at] = formula.powers[int(delay)] if is_tabulated else (delay + TIE) ** -formula.alpha
        recency += chances[at]
        fame += followers[at]
    per_follower = formula.gamma / fame if fame else 0.0  # with no follower known, the delays decide alone
    per_recency = (1 - per_follower * fame) / recency
    for at in range(len(chances)):
        chances[at] = per_follower * followers[at] + per_recency * chances[at]
    return chances


@kernel
def _draw(targets: Targets, formula: Formula, luck: Array) -> Array:
    parents, room = targets.end - 1, np.empty((targets.end - targets.first).max())
    for row in range(len(parents)):
        left = luck[row]
        for at, chance in enumerate(_weigh(targets, row, formula, room)):
            left -= chance
            if left < 0:
                parents[row] = targets.first[row] + at
                break
    return parents


@kernel
def _rank(targets: Targets, formula: Formula, listed: int) -> tuple[Array, Array]:
    shape, room = (len(targets.adopters), listed), np.empty((targets.end - targets.first).max())
    parents, best = np.full(shape, UNKNOWN), np.zeros(shape)
    for row in range(len(parents)):
        chances, least = _weigh(targets, row, formula, room), 0.0
        for at in range(len(chances) - 1, -1, -1):  # the latest first, since few of the rest can beat them
            if chances[at] > least:
                place = listed - 1
                while place and best[row, place - 1] < chances[at]:
                    parents[row, place], best[row, place] = parents[row, place - 1], best[row, place - 1]
                    place -= 1
                parents[row, place], best[row, place] = targets.first[row] + at, chances[at]
                least = best[row, -1]
    return parents, best
