"""Whole trees drawn at random from the records' probabilities.

Drawing each parent on its own would be unbiased, but far too sure: when the model underrates an account,
it does so for many reposts at once. So each tree first gives every account a random appeal, and a repost
then picks a parent in proportion to appeal × probability^(1/α). With appeals from the positive α-stable
law, every parent is still picked with exactly its probability, while the picks err together (the
nested-logit construction). α = 1 makes them independent. docs/reports.md has the measured coverage.

A cascade's random numbers come from the seed and its own id. So it gets the same trees whichever other
cascades are chosen, and in whichever thread they are drawn.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from streamcut.reports.forest import INFERRED, UNSEEN, Forest
from streamcut.reports.odds import ALPHAS, Odds, band_bounds, odds_of
from streamcut.reports.shapes import shape_of
from streamcut.support.compiled import lean_kernel, step

_NODE_DRAWS = 50_000_000  # a few seconds of work
_POOL = 1 << 16  # appeals to choose from; 16-bit places in the pool wrap around by themselves
_TRIES = 1000  # at finding an earlier adopter that a record does not list
_CONTENDERS = 7

_f32: Any = np.float32
_u64: Any = np.uint64  # as an index it spares numba's check for a negative one


class Appeals(NamedTuple):
    """In tree t, an account's appeal is `pools[level, start + t × stride]`.

    The pool is sorted, and the strides are chosen so that each account meets every part of it once in a
    measurement, which steadies the means. After the nodes comes one entry for each cascade's unseen accounts.
    """

    pools: np.ndarray
    start: np.ndarray
    stride: np.ndarray


def tree_count(forest: Forest) -> int:
    """Return how many trees a measurement draws: 199 for a small input, down to 59 for a large one.

    The count is one less than a multiple of 20. Then the k-th lowest and the k-th highest of 20k - 1 trees
    bound a 90% range exactly. With no inferred parent there is only one tree.
    """
    if not (forest.source == INFERRED).any():
        return 1
    return 20 * min(max(_NODE_DRAWS // (20 * max(forest.input_nodes, 1)), 3), 10) - 1


class Sampler:
    """Draws the trees of one forest and seed. Several threads may call it at once."""

    def __init__(self, forest: Forest, seed: int) -> None:
        self.count = tree_count(forest)
        self._best = forest.parent
        self._odds = odds = odds_of(forest)
        self._keys = forest.draw_keys ^ np.random.SeedSequence(seed).generate_state(1, np.uint64)
        power = np.repeat((1 / np.array(ALPHAS, np.float32))[odds.level], forest.sizes)
        np.power(odds.chances, np.repeat(power, np.diff(odds.starts)), out=odds.chances)
        for chances in odds.rest, odds.unseen:
            np.power(chances, power, out=chances)
        # Each node holds as many tickets as its weight, so that one look-up draws a node by weight.
        self._tickets = np.repeat(np.arange(len(forest), dtype=np.int32), np.diff(odds.weight_before))
        strides = [
            round(_POOL * part / self.count) for part in range(self.count) if math.gcd(part, self.count) == 1
        ]
        start, stride = np.empty((2, len(forest) + len(forest.sizes)), np.uint16)
        self._appeals = Appeals(_pools(), start, stride)
        _place_appeals(forest.starts, self._keys, np.array(strides, np.uint16), self._appeals)
        self._largest = int(forest.sizes.max(initial=0))

    def tree(self, number: int) -> np.ndarray:
        """Return one tree of every cascade, as the parent of each node. A parent may be UNSEEN."""
        parent = self._best.copy()
        appeal, waiting = np.empty(self._largest, np.float32), np.empty(self._largest, np.int32)
        _draw_parents(self._odds, self._tickets, self._appeals, self._keys, number, appeal, waiting, parent)
        return parent


def typical_trees(forest: Forest, seed: int) -> np.ndarray:
    """Return one drawn tree for each cascade: of a few, the one in the middle by structural virality."""
    sampler = Sampler(forest, seed)
    virality = [shape_of(forest, sampler.tree(number)).virality for number in range(_CONTENDERS)]
    middle = np.argsort(virality, axis=0, kind="stable")[_CONTENDERS // 2]
    typical = forest.parent.copy()
    for number in range(_CONTENDERS):  # drawing them again takes less memory than keeping them
        np.copyto(typical, sampler.tree(number), where=np.repeat(middle == number, forest.sizes))
    return typical


@cache
def _pools() -> np.ndarray:
    """Return, for each α, sorted numbers whose Laplace transform is exp(-s^α), by Kanter's formula."""
    # The two inputs of the formula lie on a lattice, which follows their law more evenly than draws would.
    middles = (np.arange(_POOL) + 0.5) / _POOL
    angle, clock = np.pi * middles, -np.log(middles[np.arange(_POOL) * 40_503 % _POOL])
    alpha = np.array(ALPHAS)[:, None]
    tail = (np.sin((1 - alpha) * angle) / clock) ** ((1 - alpha) / alpha)
    return np.sort(np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha) * tail).astype(np.float32)


@step
def _random_bits(key: int, counter: int) -> int:
    """Return 64 random bits, by SplitMix64. The same key and counter always give the same bits."""
    bits = _u64(key) + _u64(counter) * _u64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> _u64(30)) * _u64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> _u64(27)) * _u64(0x94D049BB133111EB)
    return bits ^ bits >> _u64(31)


@step
def _fraction(bits: int) -> float:
    """Return a number from 0 up to 1, made of the upper half of the bits."""
    return np.int64(bits >> _u64(32)) * 2.0**-32


@step
def _low_16(bits: int) -> Any:
    return np.int64(bits & _u64(_POOL - 1))


@lean_kernel
def _place_appeals(roots: np.ndarray, keys: np.ndarray, strides: np.ndarray, appeals: Appeals) -> None:
    for cascade in range(len(keys)):
        root, end = roots[cascade], roots[cascade + 1]
        for node in range(root, end + 1):
            entry = node if node < end else roots[len(keys)] + cascade
            bits = _random_bits(keys[cascade], -1 - (node - root))
            appeals.start[entry] = _low_16(bits)
            appeals.stride[entry] = strides[int(_fraction(bits) * len(strides))]


@lean_kernel
def _draw_parents(
    odds: Odds,
    tickets: np.ndarray,
    appeals: Appeals,
    keys: np.ndarray,
    tree: int,
    appeal: np.ndarray,
    waiting: np.ndarray,
    parent: np.ndarray,
) -> None:
    """Draw one tree. The probabilities in `odds` have been raised to the power 1/α.

    The loops choose by arithmetic rather than by `if`, since the processor cannot predict a random branch.
    """
    for cascade in range(len(keys)):
        root, end, level = _u64(odds.roots[cascade]), _u64(odds.roots[cascade + 1]), odds.level[cascade]
        key, count = _random_bits(keys[cascade], tree), 0
        unseen_appeal = _appeal(appeals, level, len(parent) + cascade, tree)
        for node in range(root, end):
            appeal[node - root] = _appeal(appeals, level, node, tree)
        for node in range(root, end):
            if odds.source[node] != INFERRED:
                continue
            bits = _random_bits(key, node - root)
            slots = range(_u64(odds.starts[node]), _u64(odds.starts[node + _u64(1)]))
            listed = _f32(0)
            for slot in slots:
                listed += appeal[_u64(odds.listed[slot]) - root] * odds.chances[slot]
            known = listed + unseen_appeal * odds.unseen[node]
            # The rest are other accounts for each repost, so they get a fresh appeal each time.
            total = known + appeals.pools[level, _low_16(bits)] * odds.rest[node]
            target, passed, chosen = _fraction(bits) * total, _f32(0), UNSEEN
            for slot in slots:
                chosen += (odds.listed[slot] - chosen) * (passed <= target)
                passed += appeal[_u64(odds.listed[slot]) - root] * odds.chances[slot]
            parent[node] = chosen + (UNSEEN - chosen) * (listed <= target)
            waiting[count] = node
            count += known <= target
        _draw_unlisted(odds, tickets, np.int64(root), key, waiting, count, parent)


@step
def _appeal(appeals: Appeals, level: int, entry: int, tree: int) -> float:
    return appeals.pools[level, (appeals.start[entry] + tree * appeals.stride[entry]) & (_POOL - 1)]


@step
def _draw_unlisted(
    odds: Odds, tickets: np.ndarray, root: int, key: int, waiting: np.ndarray, count: int, parent: np.ndarray
) -> None:
    """Give each waiting node an earlier adopter: first a band, and then one of the tickets in that band.

    A node that draws a parent which its record lists tries again in the next round.
    """
    for attempt in range(_TRIES):
        if not count:
            return
        round_key, bands, still_waiting = _random_bits(key, -1 - attempt), 1, 0
        for place in range(count):
            node = waiting[place]
            while (node - root) >> bands:
                bands += 1
            bits = _random_bits(round_key, node - root)
            # Band b holds the shares from b(b + 1)/2 on, which the square root turns back into b.
            share = _low_16(bits) * (bands * (bands + 1) >> 1) >> 16
            first, end = band_bounds(node, root, int(math.sqrt(_f32(8 * share + 1)) - 1) >> 1)
            low, high = odds.weight_before[_u64(first)], odds.weight_before[_u64(end)]
            parent[node] = other = tickets[_u64(low + int(_fraction(bits) * (high - low)))]
            is_listed = False
            for slot in range(_u64(odds.starts[node]), _u64(odds.starts[node + 1])):
                is_listed |= odds.listed[slot] == other
            waiting[still_waiting] = node
            still_waiting += is_listed
        count = still_waiting
