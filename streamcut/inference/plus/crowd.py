"""A user's fame, set against that of the cascade's other reposters, because platforms differ in scale.

Fame is the log of a user's followers. The crowd is the reposters of the working graph.
"""

from typing import Any

from streamcut.inference.columns import LANES
from streamcut.inference.network import REPOST, SAMPLES
from streamcut.inference.task import Task, node_at, nodes_of, working_column
from streamcut.inference.tree.structs import TreeNode
from streamcut.inference.vector import f32, fill_row, log_count, rough_log
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step, vector_step
from streamcut.support.structs import Structs

USUAL_FAME = 7.5  # of a reposter, when no count is known: about 150 followers
ROOT_LEAD = 7.0  # how much more fame than its crowd a root is taken to have, when its count is unknown
FIRST, NEAR = 32, 4  # how many positions count as the first ones, and as near a repost


@step
def gauge_crowd(work: Work, task: Task) -> None:
    evidence, nodes, root = work.evidence, nodes_of(task), task.summary.root
    evidence.crowd, evidence.counts_known = _mean_fame(nodes, task.base, task.stop, root, USUAL_FAME)
    evidence.first_crowd, _ = _mean_fame(nodes, 0, min(FIRST, task.stop), root, evidence.crowd)


@step
def describe_crowd(work: Work, task: Task) -> None:
    inputs, evidence, nodes, root = work.activations.repost, work.evidence, nodes_of(task), task.summary.root
    rows, fames, crowd = task.stop - task.start + LANES - 1, evidence.pullers.fame, evidence.crowd
    appearances = 0.0
    for position in range(task.base, task.stop):
        appearances += log_count(node_at(task, position).appearances)
    fill_row(inputs, REPOST.crowd_appearances, rows, appearances / (task.stop - task.base))
    fill_row(inputs, REPOST.counts_known, rows, evidence.counts_known)
    fill_row(inputs, REPOST.crowd, rows, crowd)
    fill_row(inputs, REPOST.first_crowd, rows, evidence.first_crowd - crowd)
    fill_row(inputs, REPOST.root_over_crowd, rows, fames[SAMPLES + task.root] - crowd)
    near, known = _sum_fame(nodes, max(task.start - NEAR - 1, 0), min(task.start + NEAR, task.stop), root)
    for position in range(task.start, task.stop):
        # The stretch of positions around the repost moves on by one.
        gained, more = _sum_fame(nodes, position + NEAR, min(position + NEAR + 1, task.stop), root)
        lost, fewer = _sum_fame(nodes, max(position - NEAR - 1, 0), position - NEAR, root)
        near, known, row = near + gained - lost, known + more - fewer, position - task.start
        inputs[REPOST.near_crowd, row] = (near + crowd) / (known + 1) - crowd
        inputs[REPOST.followers_known, row] = nodes[position].followers >= 0
        inputs[REPOST.over_crowd, row] = fames[SAMPLES + working_column(task, position)] - crowd


@vector_step
def fame(work: Work, node: TreeNode, is_root: bool) -> Any:
    """Return a user's fame, or a guess at it."""
    return _known_fame(node) if node.followers >= 0 else work.evidence.crowd + f32(ROOT_LEAD * is_root)


@vector_step
def _known_fame(node: TreeNode) -> Any:
    return rough_log(min(node.followers, f32(1e10)) + f32(30))


@step
def _mean_fame(
    nodes: Structs[TreeNode], first: int, stop: int, root: int, prior: float
) -> tuple[float, float]:
    """Return the mean fame in a range of positions, drawn towards a prior, and the share of counts known."""
    total, known = _sum_fame(nodes, first, stop, root)
    return (total + prior) / (known + 1), known / max(stop - first - (first <= root < stop), 1)


@vector_step
def _sum_fame(nodes: Structs[TreeNode], first: int, stop: int, root: int) -> tuple[float, int]:
    """Return the total fame and the number of the reposters in a range whose counts are known."""
    total, known = 0.0, 0
    for position in range(first, stop):
        if position != root and nodes[position].followers >= 0:
            total += _known_fame(nodes[position])
            known += 1
    return total, known
