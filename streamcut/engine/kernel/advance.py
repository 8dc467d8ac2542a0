"""The engine's main loop. One call takes many events, and fills a tray with tasks, without the GIL."""

from streamcut.engine.kernel.blocks import tree_of
from streamcut.engine.kernel.eviction import evict
from streamcut.engine.kernel.intake import take
from streamcut.engine.kernel.rows import begin_wait, enter, first, has_free_row, index
from streamcut.engine.kernel.structs import LIVE, NO_ROW, WAITING, ModelState, Store, Workload
from streamcut.engine.kernel.tasks import must_wait_for_task, post_task
from streamcut.engine.kernel.trays import Tray
from streamcut.history.table import has_room
from streamcut.inference.online.learner import gather_step, take_step
from streamcut.inference.tree.nodes import fill_slots
from streamcut.support.arrays import Array
from streamcut.support.compiled import lean_kernel, step

GOING, DONE, NEEDS_ROWS, NEEDS_HISTORY, NEEDS_TRAY, NEEDS_ANSWERS, NEEDS_STEP = range(7)


@lean_kernel
def advance(store: Store, model: ModelState, job: Workload, tray: Tray) -> int:
    """Work on a job until it is done or Python must act, and tell which. The next call carries on."""
    head, plan, state = store.head[0], job.plan[0], GOING
    while state == GOING:
        if head.is_step_due:
            state = _learn(store, model)
        elif head.due != NO_ROW:
            state = _assign(store, model, tray)
        elif head.bytes[LIVE] > head.budget:
            head.due, head.is_evicted = first(store.rows, LIVE), True
        elif plan.taken == len(job.events):
            head.due = _overdue(store, job)
            state = DONE if head.due == NO_ROW else GOING
        elif not has_free_row(store):
            state = NEEDS_ROWS
        elif not take(store, job):
            state = NEEDS_ANSWERS
    return state


@lean_kernel
def link_rows(store: Store, by_activity: Array, by_wait: Array) -> None:
    """Put rows from a snapshot on their lists, and fill their hash tables."""
    for row in by_activity:
        cascade = store.rows[row]
        index(store, row)
        enter(store, row, cascade.kept.state, cascade.kept.bytes)
        if cascade.kept.state == LIVE:
            fill_slots(tree_of(cascade, store.head[0].window))
    for row in by_wait:
        begin_wait(store, row)


@step
def _assign(store: Store, model: ModelState, tray: Tray) -> int:
    """Make a task of all that has arrived in the cascade that is due, and evict it if that is due too."""
    head, load = store.head[0], tray.load[0]
    cascade = store.rows[head.due]
    if cascade.kept.waiting or not head.is_evicted:
        summary = tree_of(cascade, head.window).summary[0]
        # Each arrival may add itself, its parent and its root to the history.
        head.wanted = 3 * (summary.adopters - summary.assigned + summary.placeholders - summary.looked_up)
        if not has_room(model.history, head.wanted):
            return NEEDS_HISTORY
        if load.reposts >= head.tray_reposts or load.used + head.task_bytes > len(tray.space):
            return NEEDS_TRAY
        if must_wait_for_task(cascade, model.desk[0].options, summary):
            return NEEDS_ANSWERS
        post_task(store, model, tray)
        # Most cascades never fill a window, so their reposts make up steps between them.
        is_full = summary.adopters % head.window == 0
        head.is_step_due = model.learned[0].sums.reposts >= (1 if is_full else head.window)
    if head.is_evicted:
        evict(store, head.due)
    head.due, head.is_evicted = NO_ROW, False
    return GOING


@step
def _learn(store: Store, model: ModelState) -> int:
    head, learned, training = store.head[0], model.learned[0], model.training[0]
    if not gather_step(learned, training):
        return NEEDS_ANSWERS
    if (training.has_own_optimizer or training.has_own_detector) and not head.has_stepped:
        return NEEDS_STEP
    take_step(learned, training)
    head.is_step_due = head.has_stepped = False
    return GOING


@step
def _overdue(store: Store, job: Workload) -> int:
    """Return the next cascade that may wait no longer, or NO_ROW."""
    plan = job.plan[0]
    while plan.hurried < plan.urgent:
        row = job.events[plan.hurried].row
        plan.hurried += 1
        if store.rows[row].kept.waiting:
            return row
    row = first(store.rows, WAITING)
    return row if row != NO_ROW and plan.now - store.rows[row].kept.since >= plan.max_wait else NO_ROW
