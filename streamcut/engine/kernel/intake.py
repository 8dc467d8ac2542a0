"""Taking one event into its cascade."""

import math

import numpy as np

from streamcut.engine.batch import PackedEvent
from streamcut.engine.kernel.blocks import keep_text, name_node, tree_of, with_room
from streamcut.engine.kernel.eviction import CASCADE_BYTES, NODE_BYTES, QUOTES, WAITING_BYTES, reopen
from streamcut.engine.kernel.past import ADOPTED, NAMED, STRANGER, past_of
from streamcut.engine.kernel.rows import Span, begin_wait, charge, enter, find_row, leave, new_row
from streamcut.engine.kernel.structs import LIVE, NO_ROW, CascadeRow, Kept, Store, Workload
from streamcut.inference.task import task_at
from streamcut.inference.tree.nodes import add_adopter, add_placeholder, attach, find
from streamcut.inference.tree.structs import NOBODY, REPOST, ROOT, Summary, Tree
from streamcut.support.compiled import step
from streamcut.support.memory import address_of

DISORDER = 1.0  # seconds by which an event must be out of order to count as such


@step
def take(store: Store, job: Workload) -> bool:
    """Take the job's next event, or return False if a task must be collected first.

    If the event fills a window, its cascade is due.
    """
    head, plan = store.head[0], job.plan[0]
    event = job.events[plan.taken]
    id = address_of(job.text) + plan.text_taken, np.int64(event.sizes[0])
    user = id[0] + id[1], np.int64(event.sizes[1])
    time = user[0] + user[1], np.int64(event.sizes[2])
    parent = time[0] + time[1], np.int64(event.sizes[3])
    row = find_row(store, event.cascade, id)
    if row != NO_ROW and _needs_guesses(store.rows[row], event, head.window):
        return False
    plan.taken += 1
    plan.text_taken += id[1] + user[1] + time[1] + parent[1]
    event.row = row = _open(store, row, event, id)
    cascade = store.rows[row]
    kept, tree = cascade.kept, with_room(cascade, head.window)
    is_duplicate = find(tree, event.user) >= 0 or past_of(cascade, event.user) == ADOPTED
    _note_coverage(kept, tree.summary[0], event, is_duplicate)
    if is_duplicate:
        head.totals.duplicates += 1
        return True
    latest = tree.summary[0].adopters - 1
    head.disordered += latest >= 0 and event.time < tree.nodes[latest].time - DISORDER
    node = tree.nodes[_adopt(store, cascade, tree, event, parent)]
    name_node(cascade, node, user)
    charge(store, cascade, NODE_BYTES + user[1] - QUOTES + (0 if event.root else WAITING_BYTES))
    if event.root:
        head.totals.roots += 1
    else:
        keep_text(cascade, time)
        node.time_size = time[1]
        if event.time < kept.joined:  # its reposts reach back further than the stream seemed to
            kept.joined = -math.inf
        if not kept.waiting:
            kept.since = plan.now
            begin_wait(store, row)
        kept.waiting += 1
    if tree.summary[0].adopters % head.window == 0:
        head.totals.windows += 1
        head.due = row
    return True


@step
def _needs_guesses(cascade: CascadeRow, event: PackedEvent, window: int) -> bool:
    """Tell whether an event must wait for its cascade's last task.

    When a placeholder's own event comes, its parent is checked for a cycle among the guesses too.
    """
    if not cascade.task or cascade.kept.state != LIVE:
        return False
    tree = tree_of(cascade, window)
    return task_at(cascade.task).borrows_tree or (
        tree.summary[0].placeholders > 0 and NOBODY < find(tree, event.user) < 0
    )


@step
def _note_coverage(kept: Kept, summary: Summary, event: PackedEvent, is_duplicate: bool) -> None:
    """Keep the cascade's coverage and the platform's count.

    A root that comes again begins a new export, if its figures have changed or the last export is used up.
    That export's coverage counts only its own reposts. So the earlier ones are added, less those it repeats.
    """
    if is_duplicate and not event.root:
        kept.held_before = max(kept.held_before - 1, 0)
    elif is_duplicate and event.coverage:
        held = summary.adopters - 1 + max(kept.past_users - 1, 0)
        is_used_up = held > kept.held_before + kept.coverage * kept.count - 0.5
        if is_used_up or event.coverage != kept.coverage or event.count > kept.count:
            kept.held_before = held
    kept.coverage, kept.count = event.coverage or kept.coverage, max(event.count, kept.count)


@step
def _open(store: Store, row: int, event: PackedEvent, id: Span) -> int:
    """Return the row of an event's cascade, which is now the most recently active."""
    if row == NO_ROW:
        row = new_row(store, event.cascade)
        cascade = store.rows[row]
        keep_text(cascade, id)
        cascade.kept.id_size, cascade.kept.joined = id[1], event.joined
        enter(store, row, LIVE, CASCADE_BYTES + id[1] - QUOTES)
    elif store.rows[row].kept.state == LIVE:
        leave(store, row)
        enter(store, row, LIVE, store.rows[row].kept.bytes)
    else:
        reopen(store, row)
    return row


@step
def _adopt(store: Store, cascade: CascadeRow, tree: Tree, event: PackedEvent, parent: Span) -> int:
    """Add an event's user to the tree, below its observed parent if that closes no cycle."""
    root = tree.nodes[tree.summary[0].root]
    # An eviction has hidden who descends from this user, so no parent but the root is sure to be safe.
    is_bound = past_of(cascade, event.user) == NAMED and event.user != root.key
    is_labelled = event.has_parent and not event.root
    is_usable = is_labelled and event.parent != event.user and (event.parent == root.key or not is_bound)
    label = _parent(store, cascade, tree, event, parent) if is_usable else NOBODY
    position = add_adopter(tree, event.user, event.time, event.followers, ROOT if event.root else REPOST)
    if is_bound:
        tree.nodes[position].limit = 0
    if is_labelled and not (is_usable and attach(tree, position, label)):
        store.head[0].totals.contradictions += 1
    return position


@step
def _parent(store: Store, cascade: CascadeRow, tree: Tree, event: PackedEvent, name: Span) -> int:
    """Return the position of the parent that an event names, making a placeholder if need be."""
    position = find(tree, event.parent)
    if position == NOBODY:
        position = add_placeholder(tree, event.parent, event.time)
        name_node(cascade, tree.nodes[position], name)
        charge(store, cascade, NODE_BYTES + name[1] - QUOTES)
        if past_of(cascade, event.parent) == STRANGER:
            store.head[0].totals.placeholders += 1
        else:  # it hung somewhere below the top that the stub kept
            tree.nodes[position].parent = find(tree, cascade.kept.top.key)
    return position
