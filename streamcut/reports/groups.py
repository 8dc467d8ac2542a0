"""Comparing the shapes of groups of cascades, both as they are and at equal size.

Larger cascades are deeper and broader, so two groups can differ merely because one has larger cascades
(Juul and Ugander, PNAS 2021). The *matched* figures remove that. Cascades are put in narrow classes of size,
and reweighted so that every group has the same mix of classes. What little difference in size remains within
a class is taken out by a power law.

The intervals come from a bootstrap. Each round resamples a group's cascades and takes one drawn tree, so an
interval covers both the choice of cascades and the inferred parents.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.reports.forest import DECIMALS, INFERRED, Forest
from streamcut.reports.measures import NAMES, figures_of, over_trees
from streamcut.reports.text import counted, percent, printable
from streamcut.sources.tally import listed

MEASURES = NAMES["cascade"]
CLASS_WIDTH = 1.2  # the largest cascade of a size class over the smallest
FEW = 10  # cascades; a bootstrap of fewer gives too narrow an interval

_ROUNDS = 1000


class Comparison(NamedTuple):
    """The table with a row for each group, what to beware of, and the distributions to plot.

    `percentiles[measure][group]` holds the 0th to the 100th percentile over the group's drawn trees. The
    measures include `depth_matched` and so on, which are None where the sizes do not overlap.
    """

    table: pa.Table
    cautions: list[str]
    percentiles: dict[str, dict[str, list[float] | None]]


def compare_groups(forest: Forest, seed: int) -> Comparison:
    """Compare the groups of a forest. Cascades in no group are left out."""
    return forest.remember(("groups", seed), lambda: _compare(forest, seed))


def _compare(forest: Forest, seed: int) -> Comparison:
    names = sorted(pc.unique(forest.groups).drop_null().to_pylist())
    group = pc.index_in(forest.groups, pa.array(names, pa.string())).fill_null(-1).to_numpy()
    if (group < 0).any():
        forest, group = forest.only(np.flatnonzero(group >= 0)), group[group >= 0]
    # In the order of their own keys, the cascades give the same intervals however the input was ordered.
    by_key = np.argsort(forest.draw_keys)
    members = [by_key[group[by_key] == number] for number in range(len(names))]
    reposts = np.maximum(forest.sizes - 1, 1)
    weights, common_size = _matching(reposts, group, members)
    drawn = _drawn_measures(forest, seed)
    factors = _size_factors(drawn.mean(axis=0), reposts, common_size, weights > 0)

    columns: dict[str, list[float | None]] = {}
    percentiles: dict[str, dict[str, list[float] | None]] = {}
    for suffix, weight, factor in (
        ("", np.ones(len(group)), np.ones_like(factors)),
        ("_matched", weights, factors),
    ):
        for name, cascades in zip(names, members, strict=True):
            cascades = cascades[weight[cascades] > 0]
            values = drawn[:, :, cascades] * factor[:, cascades]
            estimates = _bootstrap(values, weight[cascades], seed) if len(cascades) else None
            for place, measure in enumerate(MEASURES):
                for row, part in enumerate(("", "_low", "_high")):
                    cell = None if estimates is None else round(float(estimates[row, place]), DECIMALS)
                    columns.setdefault(measure + suffix + part, []).append(cell)
                found = _percentiles(values[:, place], weight[cascades]) if len(cascades) else None
                percentiles.setdefault(measure + suffix, {})[name] = found

    matched = np.bincount(group[weights > 0], minlength=len(names))
    table = {
        "group": pa.array(names, pa.string()),
        "cascades": np.bincount(group, minlength=len(names)),
        "cascades_matched": matched,
        "median_size": np.array([np.median(forest.sizes[cascades]) for cascades in members], float),
        **{name: pa.array(cells, pa.float64()) for name, cells in columns.items()},
        "coverage": pa.array([_mean_known(forest.coverage[cascades]) for cascades in members], pa.float64()),
        "roots_unknown": np.bincount(group[~forest.root_known], minlength=len(names)),
    }
    return Comparison(pa.table(table), _cautions(forest, names, members, matched), percentiles)


def _drawn_measures(forest: Forest, seed: int) -> np.ndarray:
    """Return an array indexed by tree, measure and cascade."""

    def measure(parent: np.ndarray) -> np.ndarray:
        return np.array(list(figures_of(forest, parent, {"cascade": MEASURES}).values()), np.float32)

    return np.array(list(over_trees(forest, seed, measure)))


def _matching(
    reposts: np.ndarray, group: np.ndarray, members: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cascade's weight, which is 0 if it has no match, and the typical size of its class.

    A class counts for as many cascades as the group with the fewest has in it.
    """
    smallest = max(reposts[cascades].min() for cascades in members)
    largest = min(reposts[cascades].max() for cascades in members)
    is_inside = (smallest <= reposts) & (reposts <= largest)
    size_class = (np.log(reposts) / np.log(CLASS_WIDTH)).astype(int)
    counts = np.zeros((len(members), size_class.max() + 1))
    np.add.at(counts, (group[is_inside], size_class[is_inside]), 1)
    weights = is_inside * counts.min(axis=0)[size_class] / np.maximum(counts[group, size_class], 1)
    totals = np.bincount(size_class, weights)[size_class]
    common_size = np.bincount(size_class, weights * reposts)[size_class] / np.where(totals > 0, totals, 1)
    return weights, np.where(weights > 0, common_size, reposts)


def _size_factors(
    means: np.ndarray, reposts: np.ndarray, common_size: np.ndarray, is_matched: np.ndarray
) -> np.ndarray:
    """Return, by measure and cascade, the factor that takes a cascade to the typical size of its class."""
    sizes = np.log(reposts[is_matched])
    powers = np.zeros(len(means))
    if len(sizes) and np.ptp(sizes) > 0:
        sizes -= sizes.mean()
        powers = np.log(np.maximum(means[:, is_matched], 1), dtype=float) @ sizes / (sizes @ sizes)
    # No measure falls as a cascade grows, and none grows faster than the cascade.
    return (common_size / reposts) ** powers.clip(0, 1)[:, None]


def _bootstrap(values: np.ndarray, weights: np.ndarray, seed: int) -> np.ndarray:
    """Return each measure's weighted mean and the two ends of its 90% interval, as three rows."""
    random = np.random.default_rng(seed)
    means = np.empty((_ROUNDS, len(MEASURES)))
    for number in range(_ROUNDS):
        taken = weights * np.bincount(
            random.integers(len(weights), size=len(weights)), minlength=len(weights)
        )
        means[number] = values[number % len(values)] @ taken / taken.sum()
    return np.vstack([values.mean(axis=0) @ weights / weights.sum(), np.percentile(means, [5, 95], axis=0)])


def _percentiles(values: np.ndarray, weights: np.ndarray) -> list[float]:
    each = np.broadcast_to(weights, values.shape).ravel()
    found = np.percentile(values.ravel(), np.arange(101), weights=each, method="inverted_cdf")
    return found.round(DECIMALS).tolist()


def _mean_known(shares: np.ndarray) -> float | None:
    known = shares[~np.isnan(shares)]
    return round(float(known.mean()), DECIMALS) if len(known) else None


def _cautions(forest: Forest, names: list[str], members: list[np.ndarray], matched: np.ndarray) -> list[str]:
    found = []
    if inferred := forest.count(INFERRED).sum():
        found.append(
            f"This comparison rests on inferred parents ({percent(inferred / forest.recorded.sum())} of the "
            "reposts). Inference shrinks the differences between groups and cuts off the deepest cascades, "
            "and the intervals do not allow for that. A true difference may be much larger than it seems "
            "here, and finding none does not show that there is none."
        )
    if len(names) == 1:
        found.append("There is only one group, so there is nothing to compare it with.")
    if not matched.any():
        ranges = [
            f"{printable(name)}: {forest.sizes[cascades].min():,} to {forest.sizes[cascades].max():,}"
            for name, cascades in zip(names[:5], members, strict=False)
        ]
        found.append(
            f"The groups’ sizes do not overlap ({'; '.join(ranges)} accounts), so they cannot be compared "
            "at equal size, and the matched figures are empty. A raw difference may be due to size alone."
        )
    elif matched.sum() < len(forest.sizes) / 2:
        found.append(
            f"The groups’ sizes overlap little: the matched figures describe only {matched.sum():,} of "
            f"{counted(len(forest.sizes), 'cascade')}."
        )
    fewest = matched if matched.any() else np.array(list(map(len, members)))
    if few := [printable(name) for name, count in zip(names, fewest, strict=True) if count < FEW]:
        found.append(
            f"Fewer than {FEW} cascades were compared in {listed(few)}, "
            "so the intervals there are too narrow."
        )
    return found
