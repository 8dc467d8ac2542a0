"""How many reposts each account is expected to have set off, and whether the evidence for that is strong.

Nothing here is drawn at random, so no figure depends on the seed. A node's figures depend only on the
records of its own cascade.
"""

from typing import NamedTuple

import numpy as np

from streamcut.reports.forest import ASSUMED, DECIMALS, INFERRED, OBSERVED, ROOT, Forest
from streamcut.reports.odds import ALPHAS, Odds, band_bounds, band_of, odds_of
from streamcut.reports.ragged import Ragged
from streamcut.support.compiled import lean_kernel, step

HUB = 10  # direct reposts
# A reposter stands out if its odds of being a hub are at least five to two. `hub_chances` is too cautious: in
# real cascades with follower counts, the true odds were 2.8 times its own at every level.
_STRONG_ODDS = 2.5 / 2.8
STRONG_EVIDENCE = _STRONG_ODDS / (1 + _STRONG_ODDS)  # as a value of `hub_chances`
# Timing alone shows that someone set off a burst, but seldom who. The same true odds then take this value.
_TIMING_EVIDENCE = 0.9

_QUANTILES = 40  # of an account's appeal, over which that probability is averaged


class Credit(NamedTuple):
    """Figures for each node, and `first_hand` for each cascade.

    Attributes
    ----------
    direct, downstream
        The expected numbers of children and of descendants. The stand-in for an unknown author is credited
        only with reposts that are observed to come from it, and with what followed from those.
    observed
        The number of children whose records show this parent.
    stands_out
        Whether this is a reposter who probably has `HUB` or more direct reposts in the input.
    is_carrier
        Whether a page may name it as a carrier: it is a reposter that stands out or has observed reposts.
    first_hand
        The expected number of reposts straight from the top of the tree.
    """

    direct: np.ndarray
    downstream: np.ndarray
    observed: np.ndarray
    stands_out: np.ndarray
    is_carrier: np.ndarray
    first_hand: np.ndarray


def credit_of(forest: Forest) -> Credit:
    """Return the credit of every node. It takes O(n log n) time, and is worked out once for a forest."""
    return forest.remember("credit", lambda: _work_out(forest))


def is_dark(forest: Forest) -> bool:
    """Tell whether hardly any parent is observed."""
    return forest.count(OBSERVED).sum() < forest.count(INFERRED).sum() / 20


def has_only_timing(forest: Forest) -> bool:
    """Tell whether the model is known to have had no labels, follower counts or graph to go by."""
    provenance = forest.provenance
    return (
        provenance.follower_counts is False
        and not (provenance.settings or {}).get("graph")
        and is_dark(forest)
    )


def hub_chances(forest: Forest, odds: Odds, nodes: np.ndarray) -> np.ndarray:
    """Return the probability that each of these nodes has `HUB` or more direct reposts.

    When the model overrates an account, it does so for many reposts at once. Drawn trees allow for that
    with a random appeal for each account (see sampling.py), and this does the same without drawing. For
    each quantile of the account's appeal over its rivals', it works out the exact distribution of the
    count. Only records that list the account are counted, which errs on the side of not naming it.
    """
    number = np.full(len(forest), -1, np.int32)
    number[nodes] = np.arange(len(nodes))
    slots = np.flatnonzero(number[odds.listed] >= 0)
    children = Ragged.gather(number[odds.listed[slots]], odds.chances[slots].astype(float), len(nodes))
    level = odds.level[np.searchsorted(forest.starts, nodes, "right") - 1]
    alpha = np.array(ALPHAS)[:, None]
    # The ratio of two positive stable variables follows Lamperti's law, which has these quantiles.
    angle = np.pi * alpha * (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    appeals = (np.sin(angle) / np.sin(np.pi * alpha - angle)) ** (1 / alpha)
    power = 1 / alpha[level[children.rows()], 0]
    for_it, against = children.values**power, np.maximum(1 - children.values, 0) ** power
    chances = np.zeros(len(nodes))
    _add_hub_chances(children.starts, for_it, against, appeals, level, np.zeros(HUB), chances)
    return chances


def _work_out(forest: Forest) -> Credit:
    odds = odds_of(forest)
    direct, downstream = np.zeros(len(forest)), np.zeros(len(forest))
    scratch = np.zeros((2, forest.sizes.max(initial=0) + 1))
    _pass_backward(odds, direct, downstream, scratch, np.full(scratch.shape[1], -1, np.int32))
    first_hand = direct[forest.roots].round(DECIMALS)

    shown = np.flatnonzero(forest.source == OBSERVED)
    observed = np.bincount(forest.parent[shown], minlength=len(forest)).astype(np.int32)
    stand_ins = forest.roots[~forest.root_known]
    if len(stand_ins):
        direct[stand_ins] = observed[stand_ins]
        downstream[stand_ins] = np.bincount(forest.parent[shown], 1 + downstream[shown], len(forest))[
            stand_ins
        ]

    is_reposter = forest.source != ROOT
    # By Markov's inequality, an account that expects fewer reposts than this cannot stand out.
    contenders = np.flatnonzero(is_reposter & (direct >= STRONG_EVIDENCE * HUB))
    stands_out = np.zeros(len(forest), bool)
    needed = _TIMING_EVIDENCE if has_only_timing(forest) else STRONG_EVIDENCE
    stands_out[contenders] = hub_chances(forest, odds, contenders) >= needed
    is_carrier = stands_out | (is_reposter & (observed > 0))
    for values in direct, downstream:
        values.round(DECIMALS, out=values)
    return Credit(direct, downstream, observed, stands_out, is_carrier, first_hand)


@lean_kernel
def _pass_backward(
    odds: Odds, direct: np.ndarray, downstream: np.ndarray, changes: np.ndarray, last_listed_by: np.ndarray
) -> None:
    """Go from each cascade's last repost to its first. Each hands itself and its downstream to its parents.

    A rest goes to whole bands of earlier nodes. So that this costs only a step for each band, `changes`
    notes at the band's two ends how the amount per unit of weight changes, and the pass keeps a running sum.
    """
    for cascade in range(len(odds.level)):
        root, end = odds.roots[cascade], odds.roots[cascade + 1]
        for place in range(end - root + 1):
            changes[0, place] = changes[1, place] = 0
        direct_rate = downstream_rate = 0.0
        for node in range(end - 1, root - 1, -1):
            direct_rate += changes[0, node - root + 1]
            downstream_rate += changes[1, node - root + 1]
            weight = odds.weight_before[node + 1] - odds.weight_before[node]
            direct[node] = max(direct[node] + weight * direct_rate, 0.0)
            downstream[node] = max(downstream[node] + weight * downstream_rate, 0.0)
            direct[root] += odds.source[node] == ASSUMED
            for slot in range(odds.starts[node], odds.starts[node + 1]):
                direct[odds.listed[slot]] += odds.chances[slot]
                downstream[odds.listed[slot]] += odds.chances[slot] * (1 + downstream[node])
            if odds.rest[node] > 0:
                _hand_on_rest(odds, node, root, direct, downstream, changes, last_listed_by)
        downstream[root] = end - root - 1


@step
def _hand_on_rest(
    odds: Odds,
    node: int,
    root: int,
    direct: np.ndarray,
    downstream: np.ndarray,
    changes: np.ndarray,
    last_listed_by: np.ndarray,
) -> None:
    bands, branch = band_of(node, root) + 1, 1 + downstream[node]
    unlisted = bands * (bands + 1) / 2  # the shares of all bands, less those of the listed parents
    for slot in range(odds.starts[node], odds.starts[node + 1]):
        if last_listed_by[odds.listed[slot] - root] != node:  # an edited record may list a parent twice
            last_listed_by[odds.listed[slot] - root] = node
            unlisted -= _shares_of(odds, node, root, odds.listed[slot])
    per_share = odds.rest[node] / unlisted
    for band in range(bands):
        first, end = band_bounds(node, root, band)
        rate = per_share * (band + 1) / (odds.weight_before[end] - odds.weight_before[first])
        changes[0, end - root] += rate
        changes[0, first - root] -= rate
        changes[1, end - root] += rate * branch
        changes[1, first - root] -= rate * branch
    # The listed parents lie in those bands too, so what they will get from there is taken off now.
    for slot in range(odds.starts[node], odds.starts[node + 1]):
        if last_listed_by[odds.listed[slot] - root] == node:
            last_listed_by[odds.listed[slot] - root] = -1
            excess = per_share * _shares_of(odds, node, root, odds.listed[slot])
            direct[odds.listed[slot]] -= excess
            downstream[odds.listed[slot]] -= excess * branch


@step
def _shares_of(odds: Odds, node: int, root: int, earlier: int) -> float:
    band, before = band_of(node, earlier), odds.weight_before
    first, end = band_bounds(node, root, band)
    return (band + 1) * (before[earlier + 1] - before[earlier]) / (before[end] - before[first])


@lean_kernel
def _add_hub_chances(
    starts: np.ndarray,
    for_it: np.ndarray,
    against: np.ndarray,
    appeals: np.ndarray,
    level: np.ndarray,
    has_count: np.ndarray,
    chances: np.ndarray,
) -> None:
    """`has_count[k]` is the probability that exactly k of the children so far chose the account."""
    for account in range(len(chances)):
        for quantile in range(_QUANTILES):
            appeal, too_few = appeals[level[account], quantile], 1.0
            for count in range(HUB):
                has_count[count] = count == 0
            for child in range(starts[account], starts[account + 1]):
                chooses = appeal * for_it[child] / (appeal * for_it[child] + against[child])
                too_few -= has_count[HUB - 1] * chooses
                for count in range(HUB - 1, 0, -1):
                    has_count[count] += (has_count[count - 1] - has_count[count]) * chooses
                has_count[0] *= 1 - chooses
                if too_few < 1e-6:
                    break
            chances[account] += (1 - too_few) / _QUANTILES
