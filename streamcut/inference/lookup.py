"""Looking a task's users up in the history, and then adding its observed reposts to the history."""

from streamcut.history.adjacency import Adjacency
from streamcut.history.table import (
    MAX_WALK,
    HistoryUser,
    Table,
    connect,
    edge_at,
    expect,
    is_kept,
    touch,
    user_slot,
)
from streamcut.inference.motifs.working_graph import TIE_FROM_EARLIER, TIE_TO_EARLIER, clear_ties, tie
from streamcut.inference.task import (
    FOLLOWS,
    MAX_LINKS,
    REPOSTED_BACK,
    REPOSTED_BEFORE,
    Task,
    TaskOptions,
    adopters_of,
)
from streamcut.inference.tree.nodes import count_reposts, find
from streamcut.inference.tree.structs import NOBODY, Tree, TreeNode
from streamcut.support.arrays import Array
from streamcut.support.compiled import step

MAX_FOLLOWEES = 5000  # beyond this, a user's edges are looked for only inside the working graph


@step
def look_up(task: Task, tree: Tree, history: Table, graph: Adjacency, old_placeholders: int) -> None:
    """Copy what the history knows onto the new nodes, and find their edges to earlier ones."""
    summary = tree.summary[0]
    for position in range(task.base, task.stop):
        expect(history.users, tree.nodes[position].key)
    for position in range(task.base, task.start):
        _weigh(task.options, tree.nodes[position], history, graph)
    if -old_placeholders <= summary.root < task.base:
        _weigh(task.options, tree.nodes[summary.root], history, graph)
    for position in range(-summary.placeholders, -old_placeholders):
        _look_up_user(task, tree, history, graph, position)
    for position in range(task.start, task.stop):
        user = _look_up_user(task, tree, history, graph, position)
        adopter = adopters_of(task)[position - task.start]
        adopter.own_labels, adopter.own_root_labels = user.labels, user.root_labels
        adopter.follows_known, adopter.followed, adopter.link_count = False, 0, 0
        adopter.predicted = NOBODY
        clear_ties(tree, position)
        if user.degree:
            _link_learned(task, tree, history, user, position)
        if tree.nodes[position].vertex >= 0:
            _link_loaded(task, tree, graph, position)


@step
def remember(task: Task, tree: Tree, history: Table) -> None:
    summary, nodes = tree.summary[0], tree.nodes
    reposts, observed = count_reposts(tree, task.start)
    label_share = task.other_share or observed / max(reposts, 1)
    for position in range(task.start, task.stop):
        label = nodes[position].label
        user = touch(history, nodes[position].key)
        if position != summary.root:
            user.appearances += 1
            user.watched += label_share
        if label != NOBODY:
            parent = touch(history, nodes[label].key)
            connect(history, parent, user)
            if label != summary.root:
                parent.received += 1
            if not task.is_biased:  # biased labels would give a wrong idea of who reposts from the root
                user.labels += 1
                user.root_labels += label == summary.root
                parent.received_as_root += label == summary.root
    if observed and not task.is_biased:
        touch(history, nodes[summary.root].key).hosted += observed


@step
def look_up_again(options: TaskOptions, node: TreeNode, history: Table, graph: Adjacency) -> None:
    """Look a node up in another graph than the one that it joined under."""
    was_in_graph = node.vertex >= 0
    node.vertex, node.audience = _search(graph.keys, 0, len(graph.keys), node.key), 0
    user = _weigh(options, node, history, graph)
    if was_in_graph:  # what goes beyond the learned history came from the old graph
        node.appearances = min(node.appearances, user.appearances)
        node.watched, node.received = min(node.watched, user.watched), min(node.received, user.received)
    _add_loaded(options, node, graph)


@step
def _look_up_user(task: Task, tree: Tree, history: Table, graph: Adjacency, position: int) -> HistoryUser:
    node = tree.nodes[position]
    node.vertex = _search(graph.keys, 0, len(graph.keys), node.key)
    user = _weigh(task.options, node, history, graph)
    node.appearances, node.watched = user.appearances, user.watched
    node.received, node.received_as_root = user.received, user.received_as_root
    _add_loaded(task.options, node, graph)
    if position == tree.summary[0].root:
        tree.summary[0].root_hosted = user.hosted
    return user


@step
def _add_loaded(options: TaskOptions, node: TreeNode, graph: Adjacency) -> None:
    vertex = node.vertex
    if vertex >= 0:
        if options.graph_follows:
            node.audience = graph.audience[vertex]
        else:
            reposts = graph.offsets[vertex + 1] - graph.offsets[vertex]
            node.appearances += reposts
            node.watched += reposts
            node.received += graph.audience[vertex]


@step
def _weigh(options: TaskOptions, node: TreeNode, history: Table, graph: Adjacency) -> HistoryUser:
    """Bring a node's centrality up to date, and return its user's row: all zeros for a stranger."""
    user = history.users[user_slot(history.users, node.key)]
    learned = user.degree if options.graph_degree else 0
    node.centrality = max(learned + (graph.centrality[node.vertex] if node.vertex >= 0 else 0), 1)
    return user


@step
def _link_learned(task: Task, tree: Tree, history: Table, user: HistoryUser, position: int) -> None:
    incoming, outgoing = user.last_in, user.last_out
    for _ in range(MAX_WALK):
        if not (is_kept(history, incoming) or is_kept(history, outgoing)):
            break
        if is_kept(history, incoming):
            edge = edge_at(history, incoming)
            _link(task, tree, position, find(tree, edge.source), REPOSTED_BEFORE)
            incoming = edge.previous_in
        if is_kept(history, outgoing):
            edge = edge_at(history, outgoing)
            _link(task, tree, position, find(tree, edge.target), REPOSTED_BACK)
            outgoing = edge.previous_out


@step
def _link_loaded(task: Task, tree: Tree, graph: Adjacency, position: int) -> None:
    vertex, follows = tree.nodes[position].vertex, task.options.graph_follows
    first, last = graph.offsets[vertex], graph.offsets[vertex + 1]
    kind = FOLLOWS if follows else REPOSTED_BEFORE
    adopters_of(task)[position - task.start].follows_known = follows and last > first
    if last - first <= MAX_FOLLOWEES:
        for edge in range(first, last):
            _link(task, tree, position, find(tree, graph.keys[graph.sources[edge]]), kind)
    for earlier in range(task.base, position):
        other = tree.nodes[earlier].vertex
        if other >= 0:
            if last - first > MAX_FOLLOWEES and _search(graph.sources, first, last, other) >= 0:
                _link(task, tree, position, earlier, kind)
            if _search(graph.sources, graph.offsets[other], graph.offsets[other + 1], vertex) >= 0:
                _link(task, tree, position, earlier, REPOSTED_BACK)


@step
def _link(task: Task, tree: Tree, position: int, other: int, kind: int) -> None:
    if other == NOBODY:
        return
    if task.base <= other < position:
        tie(tree, position, other, TIE_TO_EARLIER if kind == REPOSTED_BACK else TIE_FROM_EARLIER)
    since = other if other >= 0 else tree.nodes[other].limit
    if other == position or (since >= position and other != tree.summary[0].root):
        return
    adopter = adopters_of(task)[position - task.start]
    adopter.followed += kind == FOLLOWS
    oldest = 0
    for index in range(adopter.link_count):
        if adopter.links[index] == other:
            adopter.link_kinds[index] |= kind
            return
        if adopter.links[oldest] == tree.summary[0].root or adopter.links[index] < adopter.links[oldest]:
            oldest = index if adopter.links[index] != tree.summary[0].root else oldest
    if adopter.link_count < MAX_LINKS:
        adopter.links[adopter.link_count], adopter.link_kinds[adopter.link_count] = other, kind
        adopter.link_count += 1
    elif other > adopter.links[oldest] or other == tree.summary[0].root:
        adopter.links[oldest], adopter.link_kinds[oldest] = other, kind


@step
def _search(values: Array, low: int, high: int, value: int) -> int:
    """Return the index of a value in the sorted range [low, high), or -1."""
    end = high
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low if low < end and values[low] == value else -1
