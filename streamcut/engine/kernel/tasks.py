"""Putting a cascade's task on a tray, and taking its results back once it has been scored."""

import math

from streamcut.engine.kernel.blocks import tree_of
from streamcut.engine.kernel.column_writing import STREAMS
from streamcut.engine.kernel.eviction import WAITING_BYTES
from streamcut.engine.kernel.rows import charge, end_wait
from streamcut.engine.kernel.structs import CascadeRow, Kept, ModelState, Store, StoreHead
from streamcut.engine.kernel.trays import Tray
from streamcut.inference.online.learner import Training, expect_lesson, hand_in
from streamcut.inference.preparing import prepare
from streamcut.inference.task import Gaps, Task, TaskOptions, adopters_of, end_of, node_at, task_at
from streamcut.inference.tree.nodes import count_reposts
from streamcut.inference.tree.structs import NOBODY, ROOT, Summary, TreeNode
from streamcut.support.compiled import lean_kernel, step
from streamcut.support.memory import address_of, release
from streamcut.support.structs import Structs

NO_LESSON = -1


@step
def must_wait_for_task(cascade: CascadeRow, options: TaskOptions, summary: Summary) -> bool:
    """Tell whether a cascade's next task needs the parents that its last one has yet to find."""
    return cascade.task != 0 and _borrows_tree(options, summary)


@step
def post_task(store: Store, model: ModelState, tray: Tray) -> None:
    """Prepare the task of the cascade that is due. The tray and the history must have room for it."""
    head, load, desk = store.head[0], tray.load[0], model.desk[0]
    cascade = store.rows[head.due]
    kept, tree = cascade.kept, tree_of(cascade, head.window)
    summary = tree.summary[0]
    cascade.task = address_of(tray.space) + load.used
    task = task_at(cascade.task)
    task.address, task.options, task.row, task.evictions = (
        cascade.task,
        desk.options,
        head.due,
        cascade.evictions,
    )
    task.nodes, task.text, task.id_size = cascade.nodes, cascade.text, kept.id_size
    task.owns_nodes = task.owns_text = False
    task.borrows_tree = _borrows_tree(desk.options, summary)
    task.salt = kept.key >> 1 & 2**63 - 1
    task.window_number = kept.first_window + (summary.adopters - 1) // head.window
    _note_gaps(task.gaps, head, kept, tree.nodes[summary.root].time)
    prepare(task, desk, model.learned[0], tree, model.history, model.graph)

    reposts, observed = count_reposts(tree, task.start)
    task.due = expect_lesson(model.training[0]) if observed or task.other_share else NO_LESSON
    load.used += end_of(task) - task.address
    load.reposts += reposts
    head.totals.records += reposts
    head.totals.observed += observed
    head.totals.origins += summary.root >= task.start and tree.nodes[summary.root].kind != ROOT
    if kept.waiting:
        end_wait(store, head.due)
        charge(store, cascade, -WAITING_BYTES * kept.waiting)
        kept.waiting = 0


@lean_kernel
def collect_tray(store: Store, trainings: Structs[Training], tray: Tray) -> None:
    """Take the results of a scored tray's tasks, and empty it. Trays must be collected in order."""
    load, at = tray.load[0], 0
    while at < load.used:
        task = task_at(address_of(tray.space) + at)
        cascade = store.rows[task.row]
        if cascade.evictions == task.evictions:
            _note_guesses(task, tree_of(cascade, store.head[0].window).nodes)
        if cascade.task == task.address:
            cascade.task = 0
        if task.due != NO_LESSON:
            hand_in(trainings[0], task.due, task.lesson)
        if task.owns_nodes:
            release(task.nodes)
        if task.owns_text:
            release(task.text)
        at += end_of(task) - task.address
    load.used = load.scored = load.reposts = 0
    for stream in range(STREAMS):
        load.written[stream] = 0


@step
def _borrows_tree(options: TaskOptions, summary: Summary) -> bool:
    """Only a placeholder can turn a draw into a cycle, and ruling that out takes the earlier guesses."""
    return options.draws > 0 and summary.placeholders > 0


@step
def _note_gaps(gaps: Gaps, head: StoreHead, kept: Kept, posted: float) -> None:
    """Say what the input lacks of a cascade. A setting wins over the events, and they win over the clock."""
    gaps.coverage, gaps.count = head.coverage, 0
    joined = kept.joined if head.joined_at == -math.inf else head.joined_at
    if head.uses_event_coverage and kept.coverage:
        coverage = kept.coverage + (kept.held_before / kept.count if kept.count else 0)
        gaps.coverage, gaps.count, joined = 1.0 if coverage > 1 - 1e-9 else coverage, kept.count, -math.inf
    gaps.joined = joined if posted < joined else -math.inf


@step
def _note_guesses(task: Task, nodes: Structs[TreeNode]) -> None:
    for position in range(task.start, task.stop):
        if node_at(task, position).label == NOBODY:
            nodes[position].parent = adopters_of(task)[position - task.start].predicted
