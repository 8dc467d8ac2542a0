"""A cascade's own memory: the arrays of its tree, and the text of its names."""

from numpy import int32, uint8

from streamcut.engine.kernel.rows import Span
from streamcut.engine.kernel.structs import CascadeRow
from streamcut.inference.task import task_at
from streamcut.inference.tree.nodes import fill_slots
from streamcut.inference.tree.structs import NODE, SUMMARY, Tree, TreeNode
from streamcut.support.compiled import step
from streamcut.support.memory import MemoryBlock, array_at, free, move, put_bytes, release, resize

NODE_SIZE, SUMMARY_SIZE = NODE.itemsize, SUMMARY.itemsize
SLOTS_SIZE = 8  # for each node
LEAST_GROWTH = 8  # nodes


@step
def tree_of(cascade: CascadeRow, window: int) -> Tree:
    capacity = cascade.nodes.size // NODE_SIZE
    return Tree(
        array_at(cascade.summary.address, 1, SUMMARY),
        array_at(cascade.nodes.address, capacity, NODE),
        array_at(cascade.slots.address, 2 * capacity, int32),
        array_at(cascade.ties.address, (min(capacity, 2 * window), (window + 1) // 2), uint8),
    )


@step
def with_room(cascade: CascadeRow, window: int) -> Tree:
    """Return a cascade's tree, with room for an adopter and a placeholder."""
    if not cascade.summary.size:
        resize(cascade.summary, SUMMARY_SIZE, 0, 0)
    tree = tree_of(cascade, window)
    summary = tree.summary[0]
    if summary.adopters + summary.placeholders + 2 > len(tree.nodes):
        capacity = len(tree.nodes) * 3 // 2 + LEAST_GROWTH
        front, back = summary.adopters * NODE_SIZE, summary.placeholders * NODE_SIZE
        resize_shared(cascade, cascade.nodes, capacity * NODE_SIZE, front, back)
        resize(cascade.slots, capacity * SLOTS_SIZE, 0, 0)
        resize(cascade.ties, min(capacity, 2 * window) * tree.ties.shape[1], cascade.ties.size, 0)
        tree = tree_of(cascade, window)
        fill_slots(tree)
    return tree


@step
def release_tree(cascade: CascadeRow) -> None:
    release(cascade.summary)
    resize_shared(cascade, cascade.nodes, 0, 0, 0)
    release(cascade.slots)
    release(cascade.ties)


@step
def keep_text(cascade: CascadeRow, text: Span) -> int:
    """Add to a cascade's text, and return the offset of what was added."""
    (address, size), at = text, cascade.kept.text_used
    if at + size > cascade.text.size:
        resize_shared(cascade, cascade.text, (at + size) * 3 // 2 + 64, at, 0)
    put_bytes(cascade.text.address + at, address, size)
    cascade.kept.text_used += size
    return at


@step
def name_node(cascade: CascadeRow, node: TreeNode, name: Span) -> None:
    node.name_at, node.name_size = keep_text(cascade, name), name[1]


@step
def resize_shared(cascade: CascadeRow, block: MemoryBlock, size: int, front: int, back: int) -> None:
    """Resize a cascade's nodes or text. If a task still reads the old block, that task frees it later."""
    old = move(block, size, front, back)
    if cascade.task and old == task_at(cascade.task).nodes.address:
        task_at(cascade.task).owns_nodes = True
    elif cascade.task and old == task_at(cascade.task).text.address:
        task_at(cascade.task).owns_text = True
    else:
        free(old)
