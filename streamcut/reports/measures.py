"""Who spread it and how far: each figure with its 90% range, and its value in the platform's view.

An account's figures are exact expectations (credit.py). A cascade's figures are means over drawn trees.
Every range comes from those trees.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from streamcut.pipeline import progress
from streamcut.reports.credit import credit_of
from streamcut.reports.forest import DECIMALS, Forest
from streamcut.reports.intervals import Estimate, Extremes
from streamcut.reports.sampling import Sampler, tree_count
from streamcut.reports.shapes import ranks_in_cascades, ranks_of_counts, shape_of
from streamcut.support.compiled import lean_kernel

NAMES = {
    "cascade": ("depth", "mean_depth", "breadth", "virality"),
    "user": ("direct", "downstream", "rank", "carried"),
    "adopter": ("direct", "downstream", "rank"),
}
_WORTH_A_THREAD = 50_000  # nodes
_NODES_IN_FLIGHT = 10_000_000  # of the trees that threads work on at once, to bound their memory

Wanted = Mapping[str, tuple[str, ...]]
Only = Mapping[str, np.ndarray]
Figures = dict[str, Estimate]
Values = dict[tuple[str, str], np.ndarray]
T = TypeVar("T")


@dataclass(frozen=True)
class Measures:
    """Figures by name, for cascades, for users across cascades, and for nodes."""

    cascade: Figures
    user: Figures
    adopter: Figures


def measure_forest(forest: Forest, seed: int, wanted: Wanted = NAMES, only: Only | None = None) -> Measures:
    """Estimate the figures that are wanted, in one pass over the trees.

    A range takes much memory, so `only` can name the few users and nodes that need one.
    """
    values = _expected(forest, wanted, only or {})
    trees = tree_count(forest)
    extremes: dict[tuple[str, str], Extremes] = {}
    for drawn in over_trees(forest, seed, lambda parent: figures_of(forest, parent, wanted, only)):
        for key, found in drawn.items():
            if key in extremes:
                extremes[key].add(found)
            else:
                extremes[key] = Extremes(found, trees)
            if key[0] == "cascade":
                values[key] = values.get(key, 0) + found
    figures: dict[str, Figures] = {level: {} for level in NAMES}
    for (level, name), platform in figures_of(forest, None, wanted, only).items():
        value = values.pop((level, name))
        parts = value / trees if level == "cascade" else value, *extremes.pop((level, name)).range(), platform
        if name == "rank":
            parts = (value, parts[1].astype(np.int64), parts[2].astype(np.int64), platform)
        figures[level][name] = Estimate(*(part.round(DECIMALS) for part in parts))
    return Measures(**figures)


def over_trees(forest: Forest, seed: int, measure: Callable[[np.ndarray], T]) -> Iterator[T]:
    """Yield what `measure` makes of each drawn tree, in order. A large forest is shared among threads."""
    sampler = Sampler(forest, seed)

    def in_threads(threads: int) -> Iterator[T]:
        with ThreadPoolExecutor(threads) as pool:
            coming: deque[Future[T]] = deque()
            for number in range(sampler.count):
                coming.append(pool.submit(lambda number: measure(sampler.tree(number)), number))
                if len(coming) > threads:
                    yield coming.popleft().result()
            while coming:
                yield coming.popleft().result()

    threads = min(forest.threads, len(forest) // _WORTH_A_THREAD, _NODES_IN_FLIGHT // max(len(forest), 1))
    results = in_threads(threads) if threads > 1 else map(measure, map(sampler.tree, range(sampler.count)))
    return progress.shown(results, "trees", lambda: sampler.count)


def figures_of(
    forest: Forest, parent: np.ndarray | None, wanted: Wanted = NAMES, only: Only | None = None
) -> Values:
    """Return the figures of one set of trees, by level and name. With no `parent`, the platform's view."""
    shape = shape_of(forest, forest.star if parent is None else parent)
    if parent is None:  # the platform credits the author, and so never a stand-in
        stand_ins = forest.roots[~forest.root_known]
        shape.direct[stand_ins] = shape.downstream[stand_ins] = 0
    found = {"cascade": shape._asdict(), "adopter": shape._asdict()}
    if "rank" in wanted.get("adopter", ()):
        found["adopter"]["rank"] = ranks_in_cascades(forest, shape.downstream)
    values = _chosen(found, wanted, only or {})
    if "user" in wanted:
        users = (only or {}).get("user", slice(None))
        totals = _sum_by_user(forest, shape.direct, shape.downstream)
        by_user = {name: total[users] for name, total in totals.items()}
        by_user["rank"] = ranks_of_counts(totals["downstream"], users)
        values |= _chosen({"user": by_user}, wanted, {})
    return values


def user_totals(forest: Forest) -> dict[str, np.ndarray]:
    """Return each user's expected `direct`, `downstream` and `carried` reposts, summed over cascades."""
    credit = credit_of(forest)
    totals = _sum_by_user(forest, credit.direct, credit.downstream)
    return {name: total.round(DECIMALS, out=total) for name, total in totals.items()}


def sum_by_user(forest: Forest, values: np.ndarray) -> np.ndarray:
    total = np.zeros(len(forest.user_ids), values.dtype)
    np.add.at(total, forest.user, values)
    return total


def rank_of(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return the places that values take among others, from the largest. Equal ones share a rank."""
    return (len(among) + 1 - np.searchsorted(np.sort(among), values, "right")).astype(np.int32)


def _expected(forest: Forest, wanted: Wanted, only: Only) -> Values:
    values: Values = {}
    if "adopter" in wanted:
        credit = credit_of(forest)
        by_node = {"direct": credit.direct, "downstream": credit.downstream}
        if "rank" in wanted["adopter"]:
            # Every figure is below its cascade's size, so counting down from the cascade's end keeps
            # the cascades apart in one sort.
            keys = np.repeat(forest.starts[1:], forest.sizes) - credit.downstream
            by_node["rank"] = np.searchsorted(np.sort(keys), keys) - forest.star + 1
        values |= _chosen({"adopter": by_node}, wanted, only)
    if "user" in wanted:
        totals = user_totals(forest)
        by_user = {name: total[only.get("user", slice(None))] for name, total in totals.items()}
        by_user["rank"] = rank_of(by_user["downstream"], totals["downstream"])
        values |= _chosen({"user": by_user}, wanted, {})
    return values


def _chosen(found: Mapping[str, Mapping[str, np.ndarray]], wanted: Wanted, only: Only) -> Values:
    return {
        (level, name): figures[name][only.get(level, slice(None))]
        for level, figures in found.items()
        for name in wanted.get(level, ())
    }


def _sum_by_user(forest: Forest, direct: np.ndarray, downstream: np.ndarray) -> dict[str, np.ndarray]:
    totals = {
        name: np.zeros(len(forest.user_ids), direct.dtype) for name in ("direct", "downstream", "carried")
    }
    _add_by_user(forest.starts, forest.user, direct, downstream, *totals.values())
    return totals


@lean_kernel
def _add_by_user(
    starts: np.ndarray,
    user: np.ndarray,
    direct: np.ndarray,
    downstream: np.ndarray,
    total_direct: np.ndarray,
    total_downstream: np.ndarray,
    carried: np.ndarray,
) -> None:
    for cascade in range(len(starts) - 1):
        for node in range(starts[cascade], starts[cascade + 1]):
            if downstream[node] > 0:
                total_direct[user[node]] += direct[node]
                total_downstream[user[node]] += downstream[node]
                carried[user[node]] += downstream[node] * (node > starts[cascade])
