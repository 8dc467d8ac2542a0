"""A task is the work of finding parents for some reposts of one cascade: a full window, or part of one.

The engine prepares tasks one after another, because each changes what the next may know. Scoring a task is
most of the work, and any thread can do it while the engine goes on. So a task holds a copy of everything that
it needs and that could change meanwhile. From the cascade itself, scoring reads only what never changes:
the names, times and follower counts of the nodes.

In memory, a TASK is followed by its adopters, its links and its columns.
"""

from numpy import uint8

from streamcut.inference.columns import FIRST_CANDIDATE
from streamcut.inference.motifs.patterns import PATTERN_WORDS
from streamcut.inference.online.parameters import LESSON, PARAMETERS
from streamcut.inference.tree.structs import MAX_HUBS, NODE, SUMMARY
from streamcut.support.arrays import Array, Row, struct
from streamcut.support.compiled import vector_step, view_step
from streamcut.support.memory import BLOCK, array_at

OPTIONS = struct(  # the settings, and what the weights and the graph add to them
    window="i8",
    top="i8",
    draws="i8",
    seed="u8",
    reach="f8",  # the paper's t_thresh, in seconds
    hub_rule=struct(fame="f8", assumed_followers="f8", jump="f8"),
    plus="?",
    cut="?",
    fixed_motifs="?",
    graph_follows="?",
    graph_degree="?",
    use_exposure="?",
    knows_unseen="?",  # weights of version 1 give no score to a parent that is not in the data
    knows_shares="?",  # those before version 3 know only whether labels ever name the root
)

GAPS = struct(  # what the input lacks of the cascade
    coverage="f8",
    count="f8",  # the platform's count of its reposts, or 0 if that is not known
    joined="f8",  # when the recording began, if that was after the post; otherwise -inf
)

TASK = struct(
    address="i8",  # its own
    options=OPTIONS,
    gaps=GAPS,
    summary=SUMMARY,  # as it was before the task's labels were counted
    # These are positions in the cascade. The previous window is [base, boundary), the present one starts at
    # `boundary`, and the task's own adopters are [start, stop). The working graph is [base, stop).
    base="i8",
    boundary="i8",
    start="i8",
    stop="i8",
    # These are columns. After the two shared ones come the older nodes, and then the working graph in order.
    named="i8",  # the first of the older nodes that are listed only because one of the labels names them
    working="i8",
    root="i8",
    count="i8",
    outside="i8",  # how many older adopters have no column
    # What the engine had learned at this point:
    parameters=("f8", PARAMETERS),
    lambda_="f8",
    beta="f8",
    is_biased="?",  # whether labels favour one kind of parent
    other_share="f8",  # if so, the share of the other parents that show, and of the root ones
    root_share="f8",
    stream_labels="f8",  # if not, how many labels the stream has shown lately, and how many named the root
    stream_root_labels="f8",
    motifs_before=("i8", PATTERN_WORDS),  # the chosen patterns, before and after the task's own were counted
    motifs_after=("i8", PATTERN_WORDS),
    # The cascade:
    row="i8",
    evictions="i8",
    salt="i8",  # for its draws
    window_number="i8",
    nodes=BLOCK,
    text=BLOCK,
    id_size="i8",
    owns_nodes="?",  # the cascade has moved to a new block, so the old one is freed with this task
    owns_text="?",
    borrows_tree="?",  # scoring follows parents in the tree itself, so the cascade must wait for it
    # What scoring has found out from the labels, and the step that is to learn from it:
    lesson=LESSON,
    due="i8",
)

MAX_LINKS = 32
REPOSTED_BEFORE, REPOSTED_BACK, FOLLOWS = 1, 2, 4

ADOPTER = struct(
    own_labels="f4",
    own_root_labels="f4",
    follows_known="?",
    followed="i4",
    link_count="i4",
    links=("i4", MAX_LINKS),  # earlier nodes with which it shares a history edge, anywhere in the cascade
    link_kinds=("i1", MAX_LINKS),
    predicted="i4",  # its likeliest parent, found without looking at its own label
)

COLUMN = struct(
    node=NODE,  # a copy; it is all zeros in the two shared columns, apart from its time and centrality
    position="i4",
    since="i4",  # the first position whose parent it could be, less one
    named="i4",  # how many of the task's labels name it
)

_TASK_SIZE, _ADOPTER_SIZE, _COLUMN_SIZE, _NODE_SIZE = (row.itemsize for row in (TASK, ADOPTER, COLUMN, NODE))


def most_task_bytes(window: int) -> int:
    """Return the size that a task can have at most."""
    columns, padding = FIRST_CANDIDATE + 1 + MAX_HUBS + 5 * window, 16
    return _TASK_SIZE + window * _ADOPTER_SIZE + (2 * window) ** 2 + columns * _COLUMN_SIZE + padding


@vector_step
def task_at(address: int) -> Row:
    return array_at(address, 1, TASK)[0]


@vector_step
def end_of(task: Row) -> int:
    """Return the address that follows a task."""
    return _columns_address(task) + task.count * _COLUMN_SIZE


@view_step
def adopters_of(task: Row) -> Array:
    return array_at(task.address + _TASK_SIZE, task.stop - task.start, ADOPTER)


@view_step
def links_of(task: Row) -> Array:
    """Return the edges of the working graph, as a matrix whose rows and columns are counted from `base`."""
    size = task.stop - task.base
    return array_at(_links_address(task), (size, size), uint8)


@view_step
def columns_of(task: Row) -> Array:
    return array_at(_columns_address(task), task.count, COLUMN)


@view_step
def nodes_of(task: Row) -> Array:
    """Return the cascade's own nodes. Only their keys, names, times and followers may be read."""
    return array_at(task.nodes.address, task.nodes.size // _NODE_SIZE, NODE)


@vector_step
def working_column(task: Row, position: int) -> int:
    """Return the column of a position in the working graph."""
    return task.working + position - task.base


@vector_step
def node_at(task: Row, position: int) -> Row:
    """Return the task's copy of a node of the working graph."""
    return columns_of(task)[working_column(task, position)].node


@vector_step
def _links_address(task: Row) -> int:
    return task.address + _aligned(_TASK_SIZE + (task.stop - task.start) * _ADOPTER_SIZE)


@vector_step
def _columns_address(task: Row) -> int:
    return _links_address(task) + _aligned((task.stop - task.base) ** 2)


@vector_step
def _aligned(size: int) -> int:
    return size + 7 & -8
