"""The full probabilities of every repost's parent, which both expected counts and drawn trees use.

A record lists only a few parents. The *rest* of its probability belongs to the earlier adopters that it
does not list, and this module shares it out among them in two steps:

1. Earlier adopters are split into bands by how far back they are: 1 place, 2 to 3 places, 4 to 7, and so
   on. The first band gets one share, the second two, and so on, as true parents do in real cascades.
   Since the bands double in width, a near adopter is likelier than a far one.
2. Within a band, an adopter's share follows its *weight*, which grows with the reposts that other records
   credit to it.

Listed parents are then left out, and the others scaled up. A record's own `draws` are never used, so that
no figure depends on how many of them the engine was asked for.
"""

from typing import NamedTuple

import numpy as np

from streamcut.reports.forest import INFERRED, OBSERVED, Forest
from streamcut.reports.ragged import Ragged
from streamcut.support.compiled import lean_kernel, step

# How independently the picks within one tree err; sampling.py explains α. Where a cascade has more than
# this share of its parents in view, they pin the others down, and the second α applies.
ALPHAS = (0.6, 0.85)
SHARE_IN_VIEW = 0.05
# An adopter's weight is the square root of 1 + its listed reposts / BASE_CREDIT, as a whole number.
BASE_CREDIT = 0.03

_ROUNDING = 1e-5  # what rounding can leave of probabilities that sum to 1


class Odds(NamedTuple):
    """For each node, `chances` of the `listed` parents, its `rest` and its `unseen` add up to 1.

    `weight_before[node]` is the sum of the weights of all earlier nodes. `level` is each cascade's place
    in `ALPHAS`. The other arrays are those of the forest.
    """

    roots: np.ndarray
    source: np.ndarray
    starts: np.ndarray
    listed: np.ndarray
    chances: np.ndarray
    rest: np.ndarray
    unseen: np.ndarray
    weight_before: np.ndarray
    level: np.ndarray


def odds_of(forest: Forest) -> Odds:
    credit = np.bincount(forest.listed.values, forest.chances, len(forest))
    weights = np.rint(np.sqrt(1 + credit / BASE_CREDIT)).astype(np.int32)
    odds = Odds(
        forest.starts,
        forest.source,
        forest.listed.starts,
        forest.listed.values,
        forest.chances.copy(),
        rest=np.zeros(len(forest), np.float32),
        unseen=np.nan_to_num(forest.unseen),
        weight_before=Ragged.starts_of(weights),
        level=(forest.count(OBSERVED) > SHARE_IN_VIEW * (forest.sizes - 1)).astype(np.int64),
    )
    _complete(odds, np.full(len(forest), -1, np.int32))
    return odds


@step
def band_of(node: int, earlier: int) -> int:
    """Return the band in which an earlier node lies: 0 for the one just before, 1 for the next two."""
    band = 0
    while (node - earlier) >> (band + 1):
        band += 1
    return band


@step
def band_bounds(node: int, root: int, band: int) -> tuple[int, int]:
    """Return the first node of a band, and the one after its last."""
    return max(node + 1 - (2 << band), root), node + 1 - (1 << band)


@lean_kernel
def _complete(odds: Odds, last_listed_by: np.ndarray) -> None:
    """Work out each rest, and mend records whose probabilities cannot be right as they stand."""
    for cascade in range(len(odds.level)):
        root = odds.roots[cascade]
        for node in range(root + 1, odds.roots[cascade + 1]):
            if odds.source[node] != INFERRED:
                continue
            first, end = odds.starts[node], odds.starts[node + 1]
            total, unlisted = float(odds.unseen[node]), node - root
            for slot in range(first, end):
                total += odds.chances[slot]
                unlisted -= last_listed_by[odds.listed[slot]] != node
                last_listed_by[odds.listed[slot]] = node
            if total >= 1 - _ROUNDING:
                odds.unseen[node] /= total
                for slot in range(first, end):
                    odds.chances[slot] /= total
            elif unlisted:
                odds.rest[node] = 1 - total
            else:  # nobody else came earlier, so the best guess gets the rest
                odds.chances[first] += 1 - total
