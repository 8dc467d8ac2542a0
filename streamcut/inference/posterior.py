"""From one repost's scores to its answer: the best parents with their probabilities, and the draws."""

import math
from typing import Any

import numpy as np

from streamcut.inference.columns import NEVER, SOMEONE_ELSE, UNSEEN
from streamcut.inference.eligible import column_of
from streamcut.inference.task import Task, node_at, nodes_of
from streamcut.inference.tree.nodes import stays_a_tree
from streamcut.inference.vector import f32, fast_exp, unsigned
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step, vector_step

u64: Any = np.uint64
REDRAWS = 8  # tries at a parent that keeps the set a tree, before the best guess stands in


@vector_step
def rank(work: Work, columns: int, wanted: int) -> int:
    """Put the best real candidates in `work.ranking`, the earlier of equals first, and count them.

    Each place takes one pass for the maximum. That is quicker than sorting, since it has no branches.
    """
    keys = work.rank_keys
    for column in range(unsigned(columns)):
        keys[column] = _in_order(work.scores[0, column]) << 16 | 0xFFFF - np.int64(column)
    keys[SOMEONE_ELSE] = keys[UNSEEN] = ruled_out = _in_order(NEVER) << 16 | 0xFFFF
    for place in range(wanted):
        best = ruled_out
        for column in range(unsigned(columns)):
            best = max(best, keys[column])
        if best == ruled_out:
            return place
        work.ranking[place] = 0xFFFF - (best & 0xFFFF)
        keys[work.ranking[place]] = ruled_out
    return wanted


@vector_step
def _in_order(score: Any) -> Any:
    """Return an integer that sorts as the score does."""
    bits = np.int64(f32(score).view(np.int32))
    return bits if bits >= 0 else -(bits & 0x7FFFFFFF)


@vector_step
def softmax(work: Work, columns: int) -> float:
    """Fill `work.odds`, after `rank`, and return their sum."""
    scores, total = work.scores, 0.0
    best = max(scores[0, work.ranking[0]], scores[0, SOMEONE_ELSE], scores[0, UNSEEN])
    for column in range(unsigned(columns)):
        score = scores[0, column]
        work.odds[column] = fast_exp(score - best) * f32(score > f32(NEVER))
    for column in range(unsigned(columns)):  # a loop of its own, since doubles take twice the lanes
        total += work.odds[column]
    return total


@step
def write_ranking(work: Work, ranked: int, total: float, may_be_unseen: bool) -> None:
    answer, ranking = work.answer, work.ranking
    answer.parent = work.shortlist.node[ranking[0]]
    answer.probability = _probability(work.odds[ranking[0]], total)
    if may_be_unseen:
        answer.unseen = _probability(work.odds[UNSEEN], total)
    answer.alternative_count = ranked - 1
    for place in range(1, ranked):
        answer.alternatives[place - 1] = work.shortlist.node[ranking[place]]
        answer.alternative_probabilities[place - 1] = _probability(work.odds[ranking[place]], total)


@step
def write_draws(work: Work, task: Task, position: int, columns: int) -> None:
    """Sample parents among those that were seen.

    The randomness is a hash of the seed, the cascade and the user, so it has no state.
    """
    if not task.options.draws:
        return
    work.odds[UNSEEN] = total = 0.0
    for column in range(columns):
        total += work.odds[column]
        work.running_odds[column] = total
    state = _mix(_mix(task.options.seed ^ u64(task.salt)) ^ u64(node_at(task, position).key))
    for draw in range(task.options.draws):
        parent = work.answer.parent
        for _ in range(REDRAWS):
            state = _mix(state)
            drawn = _draw(work, task, position, columns, state)
            if not task.borrows_tree or stays_a_tree(nodes_of(task), position, drawn):
                parent = drawn
                break
        work.answer.draws[draw] = parent


@vector_step
def _draw(work: Work, task: Task, position: int, columns: int, state: int) -> int:
    point, chosen = _uniform(state) * work.running_odds[columns - 1], 0
    for column in range(unsigned(columns)):
        chosen += work.running_odds[column] <= point
    if chosen == SOMEONE_ELSE:
        return _someone_else(work, task, position, state)
    return work.shortlist.node[chosen] if chosen < columns else work.answer.parent


@step
def _someone_else(work: Work, task: Task, position: int, state: int) -> int:
    nodes, start = nodes_of(task), int(_uniform(_mix(~state)) * task.base)
    for attempt in range(min(task.base, 256)):
        other = (start + attempt * 1_000_003) % task.base  # a prime step meets every position
        if column_of(work, task, other) == SOMEONE_ELSE and nodes[other].time <= nodes[position].time:
            return other
    return work.answer.parent


@step
def _probability(odds: float, total: float) -> float:
    return math.floor(odds / total * 1e6) / 1e6  # rounded down, so that they never sum to over 1


@step
def _mix(state: int) -> int:
    """One step of SplitMix64."""
    state = u64(state) + u64(0x9E3779B97F4A7C15)
    state = (state ^ state >> u64(30)) * u64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> u64(27)) * u64(0x94D049BB133111EB)
    return state ^ state >> u64(31)


@step
def _uniform(state: int) -> float:
    return (state >> u64(11)) * 2.0**-53
