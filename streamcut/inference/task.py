"""A task is the work of finding parents for some reposts of one cascade: a full window, or part of one.

The engine prepares tasks one after another, because each changes what the next may know. Scoring a task is
most of the work, and any thread can do it while the engine goes on. So a task holds a copy of everything that
it needs and that could change meanwhile. From the cascade itself, scoring reads only what never changes:
the names, times and follower counts of the nodes.

In memory, a TASK is followed by its adopters, its links and its columns.
"""

from typing import Annotated

from numpy import uint8

from streamcut.inference.columns import FIRST_CANDIDATE
from streamcut.inference.online.parameters import PARAMETERS, Lesson
from streamcut.inference.patterns import PATTERN_WORDS
from streamcut.inference.tree.structs import MAX_HUBS, NODE, Summary, TreeNode
from streamcut.support.arrays import Array
from streamcut.support.compiled import vector_step, view_step
from streamcut.support.memory import MemoryBlock, array_at
from streamcut.support.structs import (
    Float32,
    Float64,
    Int8,
    Int32,
    Int64,
    KernelStruct,
    Structs,
    UInt64,
    dtype_of,
)


class HubOptions(KernelStruct):
    fame: Float64
    assumed_followers: Float64
    jump: Float64


class TaskOptions(KernelStruct):
    """The settings, and what the weights and the graph add to them."""

    window: Int64
    top: Int64
    draws: Int64
    seed: UInt64
    reach: Float64  # the paper's t_thresh, in seconds
    hub_rule: HubOptions
    plus: bool
    cut: bool
    fixed_motifs: bool
    graph_follows: bool
    graph_degree: bool
    use_exposure: bool
    knows_unseen: bool  # weights of version 1 give no score to a parent that is not in the data
    knows_shares: bool  # those before version 3 know only whether labels ever name the root


class Gaps(KernelStruct):
    """What the input lacks of the cascade."""

    coverage: Float64
    count: Float64  # the platform's count of its reposts, or 0 if that is not known
    joined: Float64  # when the recording began, if that was after the post; otherwise -inf


class Task(KernelStruct):
    address: Int64  # its own
    options: TaskOptions
    gaps: Gaps
    summary: Summary  # as it was before the task's labels were counted
    # These are positions in the cascade. The previous window is [base, boundary), the present one starts at
    # `boundary`, and the task's own adopters are [start, stop). The working graph is [base, stop).
    base: Int64
    boundary: Int64
    start: Int64
    stop: Int64
    # These are columns. After the two shared ones come the older nodes, and then the working graph in order.
    named: Int64  # the first of the older nodes that are listed only because one of the labels names them
    working: Int64
    root: Int64
    count: Int64
    outside: Int64  # how many older adopters have no column
    # What the engine had learned at this point:
    parameters: Annotated[Array, Float64, PARAMETERS]
    lambda_: Float64
    beta: Float64
    is_biased: bool  # whether labels favour one kind of parent
    other_share: Float64  # if so, the share of the other parents that show, and of the root ones
    root_share: Float64
    stream_labels: Float64  # if not, how many labels the stream has shown lately, and how many named the root
    stream_root_labels: Float64
    motifs_before: Annotated[
        Array, Int64, PATTERN_WORDS
    ]  # the chosen patterns, before and after the task's own were counted
    motifs_after: Annotated[Array, Int64, PATTERN_WORDS]
    # The cascade:
    row: Int64
    evictions: Int64
    salt: Int64  # for its draws
    window_number: Int64
    nodes: MemoryBlock
    text: MemoryBlock
    id_size: Int64
    owns_nodes: bool  # the cascade has moved to a new block, so the old one is freed with this task
    owns_text: bool
    borrows_tree: bool  # scoring follows parents in the tree itself, so the cascade must wait for it
    # What scoring has found out from the labels, and the step that is to learn from it:
    lesson: Lesson
    due: Int64


TASK = dtype_of(Task)

MAX_LINKS = 32
REPOSTED_BEFORE, REPOSTED_BACK, FOLLOWS = 1, 2, 4


class Adopter(KernelStruct):
    own_labels: Float32
    own_root_labels: Float32
    follows_known: bool
    followed: Int32
    link_count: Int32
    links: Annotated[
        Array, Int32, MAX_LINKS
    ]  # earlier nodes with which it shares a history edge, anywhere in the cascade
    link_kinds: Annotated[Array, Int8, MAX_LINKS]
    predicted: Int32  # its likeliest parent, found without looking at its own label


ADOPTER = dtype_of(Adopter)


class TaskColumn(KernelStruct):
    node: TreeNode  # a copy; it is all zeros in the two shared columns, apart from its time and centrality
    position: Int32
    since: Int32  # the first position whose parent it could be, less one
    named: Int32  # how many of the task's labels name it


COLUMN = dtype_of(TaskColumn)

_TASK_SIZE, _ADOPTER_SIZE, _COLUMN_SIZE, _NODE_SIZE = (row.itemsize for row in (TASK, ADOPTER, COLUMN, NODE))


def most_task_bytes(window: int) -> int:
    """Return the size that a task can have at most."""
    columns, padding = FIRST_CANDIDATE + 1 + MAX_HUBS + 5 * window, 16
    return _TASK_SIZE + window * _ADOPTER_SIZE + (2 * window) ** 2 + columns * _COLUMN_SIZE + padding


@vector_step
def task_at(address: int) -> Task:
    return array_at(address, 1, TASK)[0]


@vector_step
def end_of(task: Task) -> int:
    """Return the address that follows a task."""
    return _columns_address(task) + task.count * _COLUMN_SIZE


@view_step
def adopters_of(task: Task) -> Structs[Adopter]:
    return array_at(task.address + _TASK_SIZE, task.stop - task.start, ADOPTER)


@view_step
def links_of(task: Task) -> Array:
    """Return the edges of the working graph, as a matrix whose rows and columns are counted from `base`."""
    size = task.stop - task.base
    return array_at(_links_address(task), (size, size), uint8)


@view_step
def columns_of(task: Task) -> Structs[TaskColumn]:
    return array_at(_columns_address(task), task.count, COLUMN)


@view_step
def nodes_of(task: Task) -> Structs[TreeNode]:
    """Return the cascade's own nodes. Only their keys, names, times and followers may be read."""
    return array_at(task.nodes.address, task.nodes.size // _NODE_SIZE, NODE)


@vector_step
def working_column(task: Task, position: int) -> int:
    """Return the column of a position in the working graph."""
    return task.working + position - task.base


@vector_step
def node_at(task: Task, position: int) -> TreeNode:
    """Return the task's copy of a node of the working graph."""
    return columns_of(task)[working_column(task, position)].node


@vector_step
def _links_address(task: Task) -> int:
    return task.address + _aligned(_TASK_SIZE + (task.stop - task.start) * _ADOPTER_SIZE)


@vector_step
def _columns_address(task: Task) -> int:
    return _links_address(task) + _aligned((task.stop - task.base) ** 2)


@vector_step
def _aligned(size: int) -> int:
    return size + 7 & -8
