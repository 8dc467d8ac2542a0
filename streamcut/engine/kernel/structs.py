"""What the engine's kernels work on: a job of events, and the store of cascades."""

from typing import Annotated, NamedTuple

from streamcut.engine.batch import PackedEvent
from streamcut.history.adjacency import Adjacency
from streamcut.history.table import Table
from streamcut.inference.online.learner import Training
from streamcut.inference.online.parameters import Learned
from streamcut.inference.workspace import Desk
from streamcut.support.arrays import Array
from streamcut.support.memory import MemoryBlock
from streamcut.support.structs import Float32, Float64, Int32, Int64, KernelStruct, Structs, dtype_of


class JobPlan(KernelStruct):
    now: Float64  # on the engine's own clock of real time
    max_wait: Float64  # after the events, assign each cascade that has waited this long
    urgent: Int64  # and before those, the cascades of this many events
    # How far the job has come:
    taken: Int64
    text_taken: Int64
    hurried: Int64


PLAN = dtype_of(JobPlan)


class Workload(NamedTuple):
    plan: Structs[JobPlan]  # just one
    events: Structs[PackedEvent]  # the rows of a Batch
    text: Array  # and its text


# Each row of the store is on one of four lists. A live cascade in which a repost waits is on a fifth too.
# Rows 1 to 5 are the ends of these lists, and 0 stands for no row.
NO_ROW, LIVE, STUB, BARE_STUB, FREE, WAITING, FIRST_ROW = range(7)
BY_ACTIVITY, BY_WAIT = range(2)  # a row's two places


class Top(KernelStruct):
    key: Int64
    time: Float64
    followers: Float32
    kind: Int32


class Kept(KernelStruct):
    """What a snapshot holds of a cascade, beside its blocks."""

    key: Int64
    stamps: Annotated[Array, Int64, 2]  # they rise along each list
    bytes: Int64  # as the budget counts them
    first_window: Int64
    since: Float64  # when the oldest waiting repost came
    joined: Float64  # when the stream began, if that was after this cascade did; otherwise -inf
    coverage: Float64  # as its events last gave it, or 0
    count: Float64  # the highest that the platform has counted of its reposts, or 0
    held_before: Int64  # its reposts from earlier inputs, which that coverage leaves out
    text_used: Int64
    past_users: Int64
    top: Top  # in a stub, the top of its tree
    waiting: Int64
    id_size: Int32
    state: Int32  # LIVE, STUB, BARE_STUB or FREE


KEPT = dtype_of(Kept)
BLOCKS = "summary", "nodes", "slots", "ties", "text", "past"


class CascadeRow(KernelStruct):
    kept: Kept
    before: Annotated[Array, Int32, 2]
    after: Annotated[Array, Int32, 2]
    next_in_bucket: Int32
    task: Int64  # the address of its latest task, until that is collected
    evictions: Int64  # from this row, so that a task can tell whether its tree is still here
    summary: MemoryBlock  # with the next three, its Tree
    nodes: MemoryBlock
    slots: MemoryBlock
    ties: MemoryBlock
    text: MemoryBlock  # as JSON: its id, then each node's name and time
    past: MemoryBlock  # the users that it had before it was evicted


CASCADE = dtype_of(CascadeRow)


class StoreTotals(KernelStruct):
    records: Int64
    roots: Int64
    duplicates: Int64
    observed: Int64
    origins: Int64
    placeholders: Int64
    contradictions: Int64
    windows: Int64
    evicted: Int64
    forgotten: Int64


TOTALS = dtype_of(StoreTotals)


class StoreHead(KernelStruct):
    totals: StoreTotals
    window: Int64
    joined_at: Float64  # the setting, or -inf
    coverage: Float64  # the setting
    uses_event_coverage: bool
    task_bytes: Int64  # at most
    tray_reposts: Int64  # a tray with this many is full
    budget: Float64
    stub_budget: Float64
    bytes: Annotated[Array, Int64, FREE]  # of each list
    live: Int64
    rows_used: Int64
    stamp: Int64
    due: Int64  # the row whose waiting reposts are next to be assigned
    is_evicted: bool  # and then that row is evicted
    is_step_due: bool
    has_stepped: bool  # Python has done its part of that step
    wanted: Int64  # how much room in the history the kernel stopped for
    disordered: Int64  # events that came after a later one of their cascade


HEAD = dtype_of(StoreHead)


class Store(NamedTuple):
    head: Structs[StoreHead]  # just one
    rows: Structs[CascadeRow]
    buckets: Array  # a hash table from a cascade's key to the first of a chain of rows


class ModelState(NamedTuple):
    desk: Structs[Desk]  # just one
    learned: Structs[Learned]  # just one
    training: Structs[Training]  # just one
    history: Table
    graph: Adjacency
