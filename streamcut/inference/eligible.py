"""Which of a task's columns can be the parent of one of its reposts."""

import math
from typing import Any

import numpy as np

from streamcut.inference.columns import FIRST_CANDIDATE, LANES, NEVER, SOMEONE_ELSE, UNSEEN
from streamcut.inference.task import Task, columns_of, node_at, working_column
from streamcut.inference.tree.structs import NOBODY
from streamcut.inference.unseen import unseen_prior
from streamcut.inference.vector import either, f32, unsigned
from streamcut.inference.workspace import Work
from streamcut.support.arrays import Array
from streamcut.support.compiled import step, vector_step

SUREST_SHARE = 0.99  # a label share is only an estimate, so the lack of a label never rules a parent out


@step
def list_candidates(work: Work, task: Task) -> None:
    """Fill `work.shortlist`."""
    shortlist, columns = work.shortlist, columns_of(task)
    for index in range(task.count):
        column = columns[index]
        shortlist.node[index], shortlist.since[index] = column.position, column.since
        shortlist.time[index], shortlist.centrality[index] = column.node.time, column.node.centrality
    for row in range(task.stop - task.start):
        label = node_at(task, task.start + row).label
        shortlist.label[row] = named = NOBODY if label == NOBODY else column_of(work, task, label)
        # A column that is listed only because of the repost's own label would give that label away.
        is_own = task.named <= named < task.working and columns[named].named == 1
        shortlist.own[row] = named if is_own else SOMEONE_ELSE
    shortlist.unseen_prior = unseen_prior(task)
    hidden_others, hidden_roots = 1 - SUREST_SHARE * task.other_share, 1 - SUREST_SHARE * task.root_share
    shortlist.root_tilt = math.log(hidden_roots / hidden_others)


@vector_step
def column_of(work: Work, task: Task, position: int) -> Any:
    """Return the column of a node that joined before the task's end, or that of someone else."""
    if position >= task.base:
        return working_column(task, position)
    found, wanted, end = np.int32(SOMEONE_ELSE), np.int32(position), np.int32(task.working)
    for column in range(unsigned(task.working + LANES - 1)):
        is_it = (work.shortlist.node[column] == wanted) & (np.int32(column) < end)
        found = np.int32(found | np.int32(column) & -np.int32(is_it))
    return found if found >= FIRST_CANDIDATE else SOMEONE_ELSE


@vector_step
def width(task: Task, position: int) -> int:
    """Return how many columns must be scored for a repost, in whole blocks."""
    end = task.boundary if task.options.cut and task.boundary else position
    return -(-max(working_column(task, end), task.root + 1) // LANES) * LANES


@vector_step
def rule_out(work: Work, task: Task, position: int) -> None:
    """Give the score NEVER to whatever cannot be a repost's parent. Something is always left."""
    shortlist, scores, node = work.shortlist, work.scores, node_at(task, position)
    root_score, first, limit, time = scores[0, task.root] + shortlist.root_tilt, 0, node.limit, node.time
    unseen_score = scores[0, UNSEEN] + shortlist.unseen_prior
    scores[0, task.root] = root_score
    cut = task.options.cut and task.boundary > 0 and limit > task.base
    if cut:
        first, limit = task.working, min(limit, task.boundary)
    low, high, bound = np.int32(first), np.int32(task.count), np.int32(limit)
    for column in range(unsigned(width(task, position))):
        listed = (low <= np.int32(column)) & (np.int32(column) < high)
        earlier = (shortlist.since[column] < bound) & (shortlist.time[column] <= time)
        scores[0, column] = either(listed & earlier, scores[0, column], NEVER)
    scores[0, UNSEEN] = unseen_score if shortlist.unseen_prior > f32(NEVER) else NEVER
    own = shortlist.own[position - task.start]
    if own != SOMEONE_ELSE:
        scores[0, own] = NEVER
    if not outside(work, task, position) or task.options.cut or not task.options.plus:
        scores[0, SOMEONE_ELSE] = NEVER
    if not cut:
        scores[0, task.root] = root_score
    elif not _any_allowed(scores, first, first + limit - task.base):
        scores[0, first] = 0


@vector_step
def outside(work: Work, task: Task, position: int) -> int:
    """Count the earlier adopters that "someone else" stands for."""
    shortlist = work.shortlist
    return task.outside + (shortlist.node[shortlist.own[position - task.start]] >= 0)


@step
def _any_allowed(scores: Array, first: int, end: int) -> bool:
    column = first
    while column < end and scores[0, column] <= f32(NEVER):
        column += 1
    return column < end
