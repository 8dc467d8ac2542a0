"""A cascade's pace: the log of the mean time between its events, over a stretch of positions."""

import numpy as np

from streamcut.inference.columns import LANES
from streamcut.inference.network import REACH_BACK, REACH_ON
from streamcut.inference.task import Task, nodes_of
from streamcut.inference.tree.structs import TreeNode
from streamcut.inference.vector import f32, rough_log, unsigned
from streamcut.inference.workspace import Work
from streamcut.support.arrays import Array
from streamcut.support.compiled import vector_step
from streamcut.support.structs import Structs


@vector_step
def pace(nodes: Structs[TreeNode], position: int, other: int) -> float:
    """Return the pace between two positions. Neither may be a placeholder's."""
    first, last = np.uint64(min(position, other)), np.uint64(max(position, other))
    return _pace(f32(nodes[last].time - nodes[first].time), np.int32(last - first))


@vector_step
def gather_times(work: Work, task: Task) -> None:
    """Copy the times around the working graph into one array. The first and the last fill its ends."""
    nodes, times, origin = nodes_of(task), work.evidence.times, task.base - REACH_BACK
    first, end = max(-origin, 0), task.stop - origin
    earliest, latest = nodes[0].time, nodes[task.stop - 1].time
    for index in range(np.uint64(first)):
        times[index] = earliest
    for index in range(np.uint64(first), np.uint64(end)):
        times[index] = nodes[np.uint64(origin + np.int64(index))].time
    for index in range(np.uint64(end), np.uint64(end + REACH_ON + LANES)):
        times[index] = latest


@vector_step
def fill_paces(work: Work, task: Task, first: int, reach: int, inputs: Array, name: int, column: int) -> None:
    """Give each position from `first` on its pace over the next `reach` positions, or the previous -`reach`.

    The results go into a row of `inputs`, from `column` on.
    """
    times, last, at = work.evidence.times, np.int32(task.stop - 1), first - task.base + REACH_BACK
    early, late = np.uint64(at + min(reach, 0)), np.uint64(at + max(reach, 0))
    start, row, target = np.int32(first), np.uint64(name), np.uint64(column)
    for index in range(unsigned(task.stop - first + LANES - 1)):
        position = np.int32(start + np.int32(index))
        room = np.int32(last - position) if reach > 0 else position
        steps = min(np.int32(abs(reach)), room)
        inputs[row, target + index] = _pace(f32(times[late + index] - times[early + index]), steps)


@vector_step
def jump(before_8: float, before_2: float, after_8: float, after_2: float) -> float:
    """Return how much the pace quickened when an adopter joined."""
    return (before_8 + before_2 - (after_8 + after_2)) * f32(0.5)


@vector_step
def _pace(seconds: float, steps: int) -> float:
    return rough_log(f32(0.25) + max(seconds, f32(0)) / max(f32(steps), f32(1)))
