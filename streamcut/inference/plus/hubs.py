"""Choosing the older adopters that stay on the shortlist after they have left the working graph."""

import math

import numpy as np

from streamcut.inference.columns import FIRST_CANDIDATE, LANES, NEVER
from streamcut.inference.plus.pace import jump, pace
from streamcut.inference.task import Task, TaskColumn, columns_of
from streamcut.inference.tree.structs import MAX_HUBS, VOTE_SPANS, Tree, TreeNode
from streamcut.inference.vector import f32, log_count, unsigned
from streamcut.inference.workspace import Desk
from streamcut.support.arrays import Array
from streamcut.support.compiled import step, vector_step
from streamcut.support.structs import Structs


@step
def keep_hubs(task: Task, desk: Desk, tree: Tree) -> None:
    """Note the most promising of the candidates that the next task's working graph will not hold."""
    summary, columns, promise, window = tree.summary[0], columns_of(task), desk.promise, task.options.window
    end = task.working + max((task.stop // window - 1) * window - task.base, 0)
    for column in range(end + LANES):
        is_rival = FIRST_CANDIDATE <= column < end and column != task.root
        promise[column] = _promise(task, tree.nodes, columns[column]) if is_rival else NEVER
    summary.hub_count = 0
    for column in range(FIRST_CANDIDATE, end):
        place = _count_better(promise, column, end)
        if column != task.root and place < MAX_HUBS:
            summary.hubs[place] = columns[column].position
            summary.hub_count += 1


@vector_step
def _count_better(promise: Array, column: int, end: int) -> np.int32:
    """Count the columns that come before this one. Of two equals, the earlier column does."""
    value, own, better = promise[column], np.int32(column), np.int32(0)
    for other in range(unsigned(end + LANES - 1)):
        is_better = (promise[other] > value) | ((promise[other] == value) & (np.int32(other) < own))
        better = np.int32(better + np.int32(is_better))
    return better


@step
def _promise(task: Task, nodes: Structs[TreeNode], column: TaskColumn) -> float:
    """Rate a candidate by a fixed rule. A learned score would change the shortlist that it is fitted on."""
    rule, node = task.options.hub_rule, column.node
    is_known, recent = node.followers >= 0, f32(column.named)
    if node.children:
        recent += f32(node.votes[-1] * math.exp(max((node.voted_at - task.start) / VOTE_SPANS[-1], -30)))
    labels = 2 * log_count(node.children + column.named) + 1.5 * log_count(8 * recent)
    followers = max(node.followers if is_known else rule.assumed_followers, node.audience)
    renown = log_count(node.received + node.received_as_root) + rule.fame * log_count(followers)
    burst = (rule.jump if is_known else 1.2) * _jump(nodes, column.since, task.stop - 1)
    return labels + renown + burst - 0.6 * log_count(task.stop - column.since)


@vector_step
def _jump(nodes: Structs[TreeNode], at: int, last: int) -> float:
    if not 0 < at < last:
        return f32(0)
    before_8, before_2 = pace(nodes, at, max(at - 8, 0)), pace(nodes, at, max(at - 2, 0))
    return jump(before_8, before_2, pace(nodes, at, min(at + 8, last)), pace(nodes, at, min(at + 2, last)))
