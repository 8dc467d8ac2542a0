"""Adding arrivals to a cascade's arrays so that, whatever their order, the nodes stay a forest."""

import math

from streamcut.inference.tree.structs import (
    ARRIVED,
    NOBODY,
    PLACEHOLDER,
    ROOT,
    VOTE_SPANS,
    Summary,
    Tree,
    TreeNode,
)
from streamcut.support.arrays import Array
from streamcut.support.compiled import step
from streamcut.support.structs import Structs


@step
def add_adopter(tree: Tree, key: int, time: float, followers: float, kind: int) -> int:
    """Append a root or a repost, and return its position. It takes over from its user's placeholder."""
    summary, nodes, slot = tree.summary[0], tree.nodes, _slot(tree, key)
    was, position = tree.slots[slot], summary.adopters
    _fill(summary, nodes, position, key, time, followers, kind)
    tree.slots[slot] = position
    summary.adopters += 1
    if was != NOBODY:
        _replace_placeholder(summary, nodes, was, position)
    if kind == ROOT and nodes[summary.root].kind != ROOT:
        summary.root = position
        nodes[position].limit = 0
    return position


@step
def add_placeholder(tree: Tree, key: int, time: float) -> int:
    summary = tree.summary[0]
    position = -summary.placeholders - 1
    _fill(summary, tree.nodes, position, key, time, -1.0, PLACEHOLDER)
    tree.slots[_slot(tree, key)] = position
    summary.placeholders += 1
    return position


@step
def find(tree: Tree, key: int) -> int:
    """Return a user's position, or NOBODY."""
    return tree.slots[_slot(tree, key)]


@step
def stays_a_tree(nodes: Structs[TreeNode], position: int, drawn: int) -> bool:
    """Tell whether a repost may have this parent in a set of draws, whatever comes later.

    A placeholder may yet arrive and name a parent, which is checked for cycles among the best guesses
    alone. So a draw may hang below a placeholder only if the repost's best guess does too.
    """
    top = _top(nodes, drawn)
    is_final = top >= 0 and (top < position or nodes[top].kind == ROOT)
    return is_final or top == _top(nodes, position)


@step
def _top(nodes: Structs[TreeNode], position: int) -> int:
    while nodes[position].parent != NOBODY:
        position = nodes[position].parent
    return position


@step
def count_reposts(tree: Tree, start: int) -> tuple[int, int]:
    """Count the reposts from `start` on, and those among them whose parent is observed."""
    reposts = observed = 0
    for position in range(start, tree.summary[0].adopters):
        reposts += tree.nodes[position].kind != ROOT
        observed += tree.nodes[position].label != NOBODY
    return reposts, observed


@step
def count_votes(tree: Tree, start: int) -> None:
    """Credit the labels from `start` on to the parents that they name."""
    summary, nodes = tree.summary[0], tree.nodes
    stop = summary.adopters
    _fade(summary.votes, stop - start)
    for position in range(start, stop):
        if nodes[position].label != NOBODY:
            parent = nodes[nodes[position].label]
            _fade(parent.votes, stop - parent.voted_at)
            parent.voted_at = stop
            parent.children += 1
            summary.labels += 1
            for scale in range(len(VOTE_SPANS)):
                vote = math.exp((position - stop) / VOTE_SPANS[scale])
                parent.votes[scale] += vote
                summary.votes[scale] += vote


@step
def _fade(votes: Array, positions: int) -> None:
    if positions:
        for scale in range(len(VOTE_SPANS)):
            votes[scale] *= math.exp(-positions / VOTE_SPANS[scale])


@step
def _fill(
    summary: Summary,
    nodes: Structs[TreeNode],
    position: int,
    key: int,
    time: float,
    followers: float,
    kind: int,
) -> None:
    if summary.adopters + summary.placeholders == 0:
        summary.root = position
    node = nodes[position]
    node.key, node.time, node.followers, node.kind = key, time, followers, kind
    node.label, node.parent, node.limit = NOBODY, NOBODY, summary.adopters


@step
def _replace_placeholder(summary: Summary, nodes: Structs[TreeNode], was: int, position: int) -> None:
    placeholder, node = nodes[was], nodes[position]
    placeholder.kind, placeholder.parent = ARRIVED, position
    node.limit, node.children, node.voted_at = placeholder.limit, placeholder.children, placeholder.voted_at
    for scale in range(len(VOTE_SPANS)):
        node.votes[scale] = placeholder.votes[scale]
    if summary.root == was:
        summary.root = position


@step
def attach(tree: Tree, position: int, label: int) -> bool:
    """Hang a node from its observed parent, unless that parent descends from it."""
    summary, nodes = tree.summary[0], tree.nodes
    node = nodes[position]
    ancestor = label
    while ancestor != NOBODY and nodes[ancestor].limit >= node.limit:
        if ancestor == position:
            return False
        ancestor = nodes[ancestor].parent
    node.label = node.parent = ancestor = label
    while ancestor != NOBODY and nodes[ancestor].limit > node.limit:
        nodes[ancestor].limit = node.limit
        ancestor = nodes[ancestor].parent
    while nodes[summary.root].parent != NOBODY:
        summary.root = nodes[summary.root].parent
    return True


@step
def settle_labels(summary: Summary, nodes: Structs[TreeNode]) -> None:
    """Number the labels of the adopters that wait, and point them past placeholders that have arrived."""
    labels = summary.labels
    for position in range(summary.assigned, summary.adopters):
        node = nodes[position]
        if node.label != NOBODY:
            labels += 1
            if nodes[node.label].kind == ARRIVED:
                node.label = node.parent = nodes[node.label].parent
            elif node.label < 0 and nodes[node.label].limit == position:
                nodes[node.label].labels_before = labels - 1
        node.labels_before = 0 if position == summary.root else labels


@step
def _slot(tree: Tree, key: int) -> int:
    slots = tree.slots
    slot = (key & 0xFFFFFFFF) * len(slots) >> 32
    while slots[slot] != NOBODY and tree.nodes[slots[slot]].key != key:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@step
def fill_slots(tree: Tree) -> None:
    summary = tree.summary[0]
    for slot in range(len(tree.slots)):
        tree.slots[slot] = NOBODY
    for position in range(-summary.placeholders, summary.adopters):
        tree.slots[_slot(tree, tree.nodes[position].key)] = position
