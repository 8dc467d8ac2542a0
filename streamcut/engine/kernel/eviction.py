"""Staying within the budget: a live cascade shrinks to a stub, a stub to a bare one, and that is dropped.

A stub keeps the top of the tree, the window number and the keys of the users, so the cascade can go on as
one tree. A bare stub has lost the users.
"""

from streamcut.engine.kernel.blocks import release_tree, resize_shared, tree_of, with_room
from streamcut.engine.kernel.past import add_to_past
from streamcut.engine.kernel.rows import drop_row, enter, first, leave
from streamcut.engine.kernel.structs import BARE_STUB, LIVE, NO_ROW, STUB, CascadeRow, Store
from streamcut.inference.tree.nodes import add_adopter, add_placeholder
from streamcut.inference.tree.structs import PLACEHOLDER, ROOT, TreeNode
from streamcut.support.compiled import step
from streamcut.support.memory import release

# Costs with the slack that growing arrays keep, and with room for a snapshot. Memory is counted, not read
# from the system, so that the same input always evicts the same cascades.
CASCADE_BYTES = 1700
NODE_BYTES = 290
WAITING_BYTES = 80
STUB_BYTES = 360
QUOTES = 2  # around each id in the text, and not counted


@step
def evict(store: Store, row: int) -> None:
    """Shrink a cascade in which nothing waits."""
    head, cascade = store.head[0], store.rows[row]
    tree = tree_of(cascade, head.window)
    add_to_past(cascade, tree)
    _keep_top(cascade, tree.nodes[tree.summary[0].root])
    cascade.kept.first_window += -(-tree.summary[0].adopters // head.window)
    release_tree(cascade)
    cascade.evictions += 1
    leave(store, row)
    enter(store, row, STUB, STUB_BYTES + cascade.text.size + cascade.past.size)
    head.totals.evicted += 1
    while head.bytes[STUB] + head.bytes[BARE_STUB] > head.stub_budget and _shrink_a_stub(store, row):
        pass


@step
def reopen(store: Store, row: int) -> None:
    """Make a stub live again, with the top of its tree as its only node."""
    cascade = store.rows[row]
    kept, top, tree = cascade.kept, cascade.kept.top, with_room(cascade, store.head[0].window)
    if top.kind == PLACEHOLDER:
        position = add_placeholder(tree, top.key, top.time)
    else:
        position = add_adopter(tree, top.key, top.time, top.followers, top.kind)
    node = tree.nodes[position]
    node.name_at, node.name_size = kept.id_size, kept.text_used - kept.id_size
    leave(store, row)
    enter(store, row, LIVE, CASCADE_BYTES + NODE_BYTES + kept.text_used - 2 * QUOTES + cascade.past.size)


@step
def _keep_top(cascade: CascadeRow, node: TreeNode) -> None:
    kept, top, text = cascade.kept, cascade.kept.top, cascade.text
    top.key, top.time, top.followers = node.key, node.time, node.followers
    top.kind = PLACEHOLDER if node.kind == PLACEHOLDER else ROOT  # an origin has had its record
    kept.text_used = kept.id_size + node.name_size
    text.size = node.name_at + node.name_size  # so that the name is the back which stays
    resize_shared(cascade, text, kept.text_used, kept.id_size, node.name_size)


@step
def _shrink_a_stub(store: Store, newest: int) -> bool:
    """Bare stubs are cheap, so they may take half of the stubs' budget. The newest is never dropped."""
    head, stub, bare = store.head[0], first(store.rows, STUB), first(store.rows, BARE_STUB)
    too_large = stub == newest and store.rows[stub].kept.bytes > head.stub_budget
    spares_bare = 2 * head.bytes[BARE_STUB] <= head.stub_budget and stub != newest
    if stub != NO_ROW and (too_large or spares_bare or bare == NO_ROW):
        cascade = store.rows[stub]
        release(cascade.past)
        cascade.kept.past_users = 0
        leave(store, stub)
        enter(store, stub, BARE_STUB, STUB_BYTES + cascade.text.size)
        head.totals.forgotten += 1
    elif bare != newest:
        drop_row(store, bare)
    else:
        return False
    return True
