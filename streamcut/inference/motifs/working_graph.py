"""The graph of the last two windows. Its edges are observed reposts and history edges, never guesses."""

from numpy import uint8

from streamcut.inference.patterns import CASCADE, HISTORY
from streamcut.inference.task import Task, links_of
from streamcut.inference.tree.structs import Tree
from streamcut.support.arrays import Array
from streamcut.support.compiled import step
from streamcut.support.memory import address_of, array_at

TIE_FROM_EARLIER, TIE_TO_EARLIER = 1, 2


@step
def clear_ties(tree: Tree, position: int) -> None:
    for byte in range(tree.ties.shape[1]):
        tree.ties[position % len(tree.ties), byte] = 0


@step
def tie(tree: Tree, position: int, earlier: int, direction: int) -> None:
    """Note a history edge as the later node joins, so that a triad never changes once it is counted."""
    gap = position - earlier
    tree.ties[position % len(tree.ties), gap >> 2] |= direction << 2 * (gap & 3)


@step
def build_links(task: Task, tree: Tree) -> None:
    base, size = task.base, task.stop - task.base
    links = links_of(task)
    space = array_at(address_of(links), size * size, uint8)
    for byte in range(len(space)):
        space[byte] = 0
    for later in range(size):
        label = tree.nodes[base + later].label
        if label >= base:
            _add_edge(links, label - base, later, CASCADE)
        row = (base + later) % len(tree.ties)
        for byte in range((later >> 2) + 1):
            if tree.ties[row, byte]:
                for gap in range(4 * byte, min(4 * byte + 4, later + 1)):
                    directions = tree.ties[row, byte] >> 2 * (gap & 3)
                    if directions & TIE_FROM_EARLIER:
                        _add_edge(links, later - gap, later, HISTORY)
                    if directions & TIE_TO_EARLIER:
                        _add_edge(links, later, later - gap, HISTORY)


@step
def pool_size(task: Task, position: int) -> int:
    """Count the nodes that may expose a repost: the previous window, or in window 0 the earlier nodes."""
    return task.boundary - task.base if task.boundary else position


@step
def _add_edge(links: Array, source: int, target: int, kind: int) -> None:
    links[source, target] |= kind
    links[target, source] |= kind << 2
