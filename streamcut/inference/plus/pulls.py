"""How hard each earlier adopter pulls on a repost: (followers + 30)^a × (delay + d)^−b, in three settings.

What counts is a candidate's share of the pull of all earlier adopters. Those without a column are stood
for by a sample of fixed size, so a repost costs the same however large its cascade has grown.
Everything here is a logarithm to base 2.
"""

from typing import Any

import numpy as np

from streamcut.inference.columns import FIRST_CANDIDATE, LANES, SOMEONE_ELSE, UNSEEN
from streamcut.inference.eligible import column_of, width
from streamcut.inference.network import PAIR, REPOST, SAMPLES, Pullers
from streamcut.inference.plus.crowd import fame
from streamcut.inference.task import Task, columns_of, node_at, nodes_of, working_column
from streamcut.inference.vector import f32, rough_exp, rough_log, unsigned
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step, vector_step

# a, d in seconds, and b: for minutes, for the hour, and for the day
SETTINGS = np.array([(0.9, 120, 1.0), (0.7, 600, 1.1), (0.9, 3600, 0.6)], f32)
LEAST_SHARE = -24


@step
def begin_pulls(work: Work, task: Task) -> None:
    """List those who pull: the sample, then the columns. Each has a weight: how many it stands for."""
    pullers, columns, now = work.evidence.pullers, columns_of(task), node_at(task, task.start).time
    _sample_the_rest(work, task, now)
    for column in range(FIRST_CANDIDATE, task.count):
        at, node = SAMPLES + column, columns[column].node
        pullers.fame[at] = fame(work, node, column == task.root)
        pullers.lead[at], pullers.since[at] = now - node.time, columns[column].since
        pullers.weight[at] = _is_counted(task, column) and column != task.root
    for column in range(task.count, task.count + LANES):
        pullers.weight[SAMPLES + column] = 0


@vector_step
def describe_pull_totals(work: Work, task: Task, position: int) -> None:
    inputs, pullers, row = work.activations.repost, work.evidence.pullers, position - task.start
    wait = f32(node_at(task, position).time - node_at(task, task.start).time)
    end = SAMPLES + working_column(task, position) + LANES - 1
    for setting in range(len(SETTINGS)):
        rest = _total(pullers, setting, wait, position, SAMPLES) if task.base else f32(0)
        others = _total(pullers, setting, wait, position, end)
        root = _pull(pullers, SAMPLES + task.root, setting, wait)
        inputs[REPOST.pull_1 + setting, row] = total = rough_log(others + rough_exp(root))
        inputs[REPOST.root_pull_1 + setting, row] = max(root - total, f32(LEAST_SHARE))
        inputs[REPOST.others_pull_1 + setting, row] = max(rough_log(others) - total, f32(LEAST_SHARE))
        inputs[REPOST.outside_pull_1 + setting, row] = max(rough_log(rest) - total, f32(LEAST_SHARE))


@vector_step
def describe_pull_shares(work: Work, task: Task, position: int) -> None:
    inputs, totals, row = work.activations.pair, work.activations.repost, position - task.start
    wait = f32(node_at(task, position).time - node_at(task, task.start).time)
    for setting in range(len(SETTINGS)):
        name, total = PAIR.pull_1 + setting, totals[REPOST.pull_1 + setting, row]
        for column in range(unsigned(width(task, position))):
            pull = _pull(work.evidence.pullers, np.uint64(SAMPLES) + column, setting, wait)
            inputs[name, column] = max(pull - total, f32(LEAST_SHARE))
        inputs[name, SOMEONE_ELSE] = totals[REPOST.outside_pull_1 + setting, row]
        inputs[name, UNSEEN] = totals[REPOST.others_pull_1 + setting, row]


@vector_step
def _pull(pullers: Pullers, at: int, setting: int, wait: Any) -> Any:
    delay = max(pullers.lead[at] + wait, f32(0)) + SETTINGS[setting, 1]
    return SETTINGS[setting, 0] * pullers.fame[at] - SETTINGS[setting, 2] * rough_log(delay)


@vector_step
def _total(pullers: Pullers, setting: int, wait: Any, position: int, end: int) -> Any:
    total = f32(0)
    for at in range(unsigned(end)):
        weight = pullers.weight[at] if pullers.since[at] < np.int32(position) else f32(0)
        total += weight * rough_exp(_pull(pullers, at, setting, wait))
    return total


@step
def _sample_the_rest(work: Work, task: Task, now: float) -> None:
    """Split the older adopters into stretches that grow longer further back, and take the middle of each."""
    pullers, nodes, near = work.evidence.pullers, nodes_of(task), 0
    for at in range(SAMPLES):
        far = task.base * (at + 1) ** 2 // SAMPLES**2
        position = max(task.base - 1 - (near + far) // 2, 0)
        column = column_of(work, task, position)
        pullers.weight[at] = 0 if _is_counted(task, column) else far - near
        pullers.fame[at], pullers.lead[at] = fame(work, nodes[position], False), now - nodes[position].time
        near = far


@step
def _is_counted(task: Task, column: int) -> bool:
    # A column that is there only because a label names it would give that label away.
    return column != SOMEONE_ELSE and not task.named <= column < task.working
