"""What the engine's kernels work on: a job of events, and the store of cascades."""

from typing import NamedTuple

from streamcut.history.adjacency import Adjacency
from streamcut.history.table import Table
from streamcut.support.arrays import Array, struct
from streamcut.support.memory import BLOCK

PLAN = struct(
    now="f8",  # on the engine's own clock of real time
    max_wait="f8",  # after the events, assign each cascade that has waited this long
    urgent="i8",  # and before those, the cascades of this many events
    # How far the job has come:
    taken="i8",
    text_taken="i8",
    hurried="i8",
)


class Workload(NamedTuple):
    plan: Array  # one PLAN
    events: Array  # the rows of a Batch
    text: Array  # and its text


# Each row of the store is on one of four lists. A live cascade in which a repost waits is on a fifth too.
# Rows 1 to 5 are the ends of these lists, and 0 stands for no row.
NO_ROW, LIVE, STUB, BARE_STUB, FREE, WAITING, FIRST_ROW = range(7)
BY_ACTIVITY, BY_WAIT = range(2)  # a row's two places

KEPT = struct(  # what a snapshot holds of a cascade, beside its blocks
    key="i8",
    stamps=("i8", 2),  # they rise along each list
    bytes="i8",  # as the budget counts them
    first_window="i8",
    since="f8",  # when the oldest waiting repost came
    joined="f8",  # when the stream began, if that was after this cascade did; otherwise -inf
    coverage="f8",  # as its events last gave it, or 0
    count="f8",  # the highest that the platform has counted of its reposts, or 0
    held_before="i8",  # its reposts from earlier inputs, which that coverage leaves out
    text_used="i8",
    past_users="i8",
    top=struct(key="i8", time="f8", followers="f4", kind="i4"),  # in a stub, the top of its tree
    waiting="i8",
    id_size="i4",
    state="i4",  # LIVE, STUB, BARE_STUB or FREE
)
BLOCKS = "summary", "nodes", "slots", "ties", "text", "past"
CASCADE = struct(
    kept=KEPT,
    before=("i4", 2),
    after=("i4", 2),
    next_in_bucket="i4",
    task="i8",  # the address of its latest task, until that is collected
    evictions="i8",  # from this row, so that a task can tell whether its tree is still here
    summary=BLOCK,  # with the next three, its Tree
    nodes=BLOCK,
    slots=BLOCK,
    ties=BLOCK,
    text=BLOCK,  # as JSON: its id, then each node's name and time
    past=BLOCK,  # the users that it had before it was evicted
)

TOTALS = struct(
    records="i8",
    roots="i8",
    duplicates="i8",
    observed="i8",
    origins="i8",
    placeholders="i8",
    contradictions="i8",
    windows="i8",
    evicted="i8",
    forgotten="i8",
)
HEAD = struct(
    totals=TOTALS,
    window="i8",
    joined_at="f8",  # the setting, or -inf
    coverage="f8",  # the setting
    uses_event_coverage="?",
    task_bytes="i8",  # at most
    tray_reposts="i8",  # a tray with this many is full
    budget="f8",
    stub_budget="f8",
    bytes=("i8", FREE),  # of each list
    live="i8",
    rows_used="i8",
    stamp="i8",
    due="i8",  # the row whose waiting reposts are next to be assigned
    is_evicted="?",  # and then that row is evicted
    is_step_due="?",
    has_stepped="?",  # Python has done its part of that step
    wanted="i8",  # how much room in the history the kernel stopped for
    disordered="i8",  # events that came after a later one of their cascade
)


class Store(NamedTuple):
    head: Array  # one HEAD
    rows: Array
    buckets: Array  # a hash table from a cascade's key to the first of a chain of rows


class ModelState(NamedTuple):
    desk: Array  # one DESK
    learned: Array  # one LEARNED
    training: Array  # one TRAINING
    history: Table
    graph: Adjacency
