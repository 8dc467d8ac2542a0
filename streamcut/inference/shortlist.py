"""Choosing the candidates for a task's parents, and copying each into a column of the task."""

from numpy import uint8

from streamcut.inference.columns import FIRST_CANDIDATE, SOMEONE_ELSE, UNSEEN
from streamcut.inference.task import COLUMN, Task, adopters_of, columns_of
from streamcut.inference.tree.structs import ARRIVED, NOBODY, Tree, TreeNode
from streamcut.support.compiled import step
from streamcut.support.memory import address_of, array_at
from streamcut.support.structs import Structs

LINKS_PER_REPOST = 6
_SHARED_BYTES = FIRST_CANDIDATE * COLUMN.itemsize


@step
def build_shortlist(task: Task, tree: Tree) -> None:
    summary, nodes = tree.summary[0], tree.nodes
    task.count, task.outside = FIRST_CANDIDATE, task.base
    _add_shared(task, nodes)
    _add_older(task, nodes, summary.root)
    is_wide = task.options.plus and not task.options.cut
    if is_wide:
        for index in range(summary.hub_count):
            _add_older(task, nodes, summary.hubs[index])
        _add_linked(task, nodes)
    task.named = task.count
    if is_wide:
        for position in range(task.start, task.stop):
            if nodes[position].label != NOBODY:
                _add_older(task, nodes, nodes[position].label)
    task.working = task.count
    for position in range(task.base, task.stop):
        _add(task, nodes, position)
    columns = columns_of(task)
    task.root = nodes[summary.root].column
    columns[task.root].since = 0
    for position in range(task.start, task.stop):
        if nodes[position].label != NOBODY:
            columns[_column_of(task, nodes, nodes[position].label)].named += 1


@step
def _column_of(task: Task, nodes: Structs[TreeNode], position: int) -> int:
    column = nodes[position].column  # it may be left from an earlier task
    return column if column < task.count and columns_of(task)[column].position == position else SOMEONE_ELSE


@step
def _add_linked(task: Task, nodes: Structs[TreeNode]) -> None:
    """Add, for each repost, the latest older nodes with which it shares a history edge."""
    most = task.count + 2 * task.options.window
    for adopter in adopters_of(task):
        below = task.base
        for _ in range(min(adopter.link_count, LINKS_PER_REPOST)):
            latest = NOBODY
            for index in range(adopter.link_count):
                if latest < adopter.links[index] < below:
                    latest = adopter.links[index]
            if latest == NOBODY or task.count == most:
                break
            _add_older(task, nodes, latest)
            below = latest


@step
def _add_older(task: Task, nodes: Structs[TreeNode], position: int) -> None:
    is_new = position < task.base and _column_of(task, nodes, position) == SOMEONE_ELSE
    if is_new and nodes[position].kind != ARRIVED:
        _add(task, nodes, position)
        task.outside -= position >= 0


@step
def _add_shared(task: Task, nodes: Structs[TreeNode]) -> None:
    columns = columns_of(task)
    space = array_at(address_of(columns), _SHARED_BYTES, uint8)
    for byte in range(_SHARED_BYTES):
        space[byte] = 0
    for column in columns:
        column.position, column.node.centrality = NOBODY, 1
    columns[SOMEONE_ELSE].since = max(task.base - 1, 0)
    columns[SOMEONE_ELSE].node.time = nodes[task.base].time
    columns[UNSEEN].node.time = nodes[task.summary.root].time


@step
def _add(task: Task, nodes: Structs[TreeNode], position: int) -> None:
    node = nodes[position]
    task.count += 1
    column = columns_of(task)[task.count - 1]
    column.node, column.position, column.named = node, position, 0
    column.since = position if position >= 0 else node.limit
    node.column = task.count - 1
