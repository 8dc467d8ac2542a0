"""The measures of one set of trees, in linear time."""

from typing import NamedTuple

import numpy as np

from streamcut.reports.forest import OBSERVED, UNSEEN, Forest
from streamcut.support.compiled import lean_kernel


class Shape(NamedTuple):
    """For each node, its steps from the root, children and descendants. Then four measures of each cascade.

    An UNSEEN parent stands for one missing account between the root and the node, the least there can be.
    The stand-in for an unknown author counts only its observed children, and their descendants.
    """

    hops: np.ndarray
    direct: np.ndarray
    downstream: np.ndarray
    depth: np.ndarray
    mean_depth: np.ndarray
    breadth: np.ndarray
    virality: np.ndarray


def shape_of(forest: Forest, parent: np.ndarray) -> Shape:
    per_node = [np.empty(len(forest), np.int32) for _ in range(3)]
    per_cascade = [np.zeros(len(forest.sizes)) for _ in range(4)]
    shape = Shape(*per_node, *per_cascade)
    _measure_trees(forest.starts, forest.root_known, forest.source, parent, _counters(forest), shape)
    return shape


def ranks_in_cascades(forest: Forest, downstream: np.ndarray) -> np.ndarray:
    """Rank the nodes of each cascade by their whole numbers of descendants. Equal ones share a rank."""
    rank = np.empty(len(forest), np.int32)
    _rank_by_counting(forest.starts, downstream, _counters(forest), rank)
    return rank


def ranks_of_counts(counts: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Rank whole numbers from the largest, and return the ranks of the chosen ones.

    >>> ranks_of_counts(np.array([3, 0, 7, 3], np.int32)).tolist()
    [2, 4, 1, 2]
    """
    at_most = np.cumsum(np.bincount(counts), dtype=np.int32)
    return (len(counts) + 1 - at_most)[counts[chosen]]


def _counters(forest: Forest) -> np.ndarray:
    return np.zeros(forest.sizes.max(initial=0) + 2, np.int32)


@lean_kernel
def _measure_trees(
    starts: np.ndarray,
    root_known: np.ndarray,
    source: np.ndarray,
    parent: np.ndarray,
    at_depth: np.ndarray,
    shape: Shape,
) -> None:
    hops, direct, downstream = shape.hops, shape.direct, shape.downstream
    for cascade in range(len(starts) - 1):
        root, end = starts[cascade], starts[cascade + 1]
        size, depth, breadth, steps, distances = end - root, 0, 1, 0, 0.0
        hops[root] = direct[root] = downstream[root] = 0
        for node in range(root + 1, end):
            own = 1 + hops[max(parent[node], root)] + (parent[node] == UNSEEN)
            hops[node], direct[node], downstream[node] = own, 0, 0
            at_depth[own] += 1
            depth, steps = max(depth, own), steps + own
        for level in range(depth + 1):
            breadth, at_depth[level] = max(breadth, at_depth[level]), 0
        for node in range(end - 1, root, -1):
            branch, above, is_unseen = downstream[node] + 1, max(parent[node], root), parent[node] == UNSEEN
            direct[above] += not is_unseen
            downstream[above] += branch
            # The edge lies on the path of every pair with one end in the branch.
            distances += branch * (size - branch) * (1 + is_unseen)
        if not root_known[cascade]:
            direct[root] = downstream[root] = 0
            for node in range(root + 1, end):
                if parent[node] == root and source[node] == OBSERVED:
                    direct[root] += 1
                    downstream[root] += downstream[node] + 1
        shape.depth[cascade], shape.breadth[cascade] = depth, breadth
        if size > 1:
            shape.mean_depth[cascade] = steps / (size - 1)
            shape.virality[cascade] = distances / (size * (size - 1) / 2)


@lean_kernel
def _rank_by_counting(starts: np.ndarray, counts: np.ndarray, at_most: np.ndarray, rank: np.ndarray) -> None:
    for cascade in range(len(starts) - 1):
        root, end = starts[cascade], starts[cascade + 1]
        for value in range(end - root):
            at_most[value] = 0
        for node in range(root, end):
            at_most[counts[node]] += 1
        for value in range(1, end - root):
            at_most[value] += at_most[value - 1]
        for node in range(root, end):
            rank[node] = end - root + 1 - at_most[counts[node]]
