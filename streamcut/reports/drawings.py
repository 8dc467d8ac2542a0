"""A cascade's tree as the columns that the pages' scripts draw. `assets/shared/tree.js` reads them.

The report and the live page both get their trees from here, so they show the same figures.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.reports.cautions import SLIVER
from streamcut.reports.credit import credit_of
from streamcut.reports.forest import DECIMALS, INFERRED, UNSEEN, Forest, as_written
from streamcut.reports.measures import Figures
from streamcut.reports.text import printable

MAX_NAMED = 8  # parents of one repost, and as many exposures
NEARLY_WHOLE = 0.9  # a coverage; deleted and private reposts alone often cost a few percent


@dataclass(frozen=True)
class Draws:
    """What only a report shows, since it takes drawn trees: a plausible tree, and ranges for some `nodes`."""

    parent: np.ndarray
    nodes: np.ndarray
    figures: Figures


def completeness_of(forest: Forest) -> np.ndarray:
    """Tell in a word how much of each cascade the input holds. "lacking" is for a gap of unknown size."""
    coverage = forest.coverage
    cases = {
        "whole": coverage >= NEARLY_WHOLE,
        "part": coverage >= SLIVER,
        "sliver": coverage < SLIVER,
        "lacking": forest.lacks_reposts,
    }
    return np.select(list(cases.values()), list(cases), "unknown")


def by_importance(forest: Forest, cascade: int) -> np.ndarray:
    """Return a cascade's nodes: the root, the carriers and then the others, each by downstream reposts."""
    credit, (root, end) = credit_of(forest), forest.starts[cascade : cascade + 2]
    # The last key is the same on every run. It spreads equals over time, where the earliest would win.
    scatter = np.arange(end - root) * 0.618034 % 1
    order = np.lexsort((scatter[1:], -credit.downstream[root + 1 : end], ~credit.is_carrier[root + 1 : end]))
    return np.append(root, root + 1 + order)


class Draftsman:
    """Makes the columns of trees that hold no other nodes than `nodes`."""

    def __init__(self, forest: Forest, nodes: np.ndarray, draws: Draws | None = None) -> None:
        self._forest, self._credit, self._draws = forest, credit_of(forest), draws
        self._is_exact = forest.count(INFERRED) == 0
        mentions = [
            forest.user[nodes],
            forest.user[forest.parent[nodes]],
            forest.user[forest.listed.values[forest.listed.take(nodes, MAX_NAMED)[1]]],
            forest.exposures.values[forest.exposures.take(nodes, MAX_NAMED)[1]],
            *([forest.user[draws.parent[nodes]]] if draws else []),
        ]
        is_mentioned = np.zeros(len(forest.user_ids), bool)
        is_mentioned[np.concatenate(mentions)] = True
        ids = forest.user_ids.filter(is_mentioned)
        self._place = np.cumsum(is_mentioned, dtype=np.int32) - 1  # of each user in `ids`
        # Each user's number in the tree that is being drawn. An extra last entry maps UNSEEN to itself.
        self._number = np.full(len(is_mentioned) + 1, UNSEEN, np.int32)
        self._ids = as_printable(ids)
        self._names = as_printable(forest.captions.names_of(ids)) if forest.captions.has_names else None

    def columns(self, cascade: int, nodes: np.ndarray) -> dict[str, Any]:
        """Describe some nodes of a cascade, which must include its root.

        An account is a number into `ids`, where those that are drawn come first, in the order of `nodes`.
        """
        forest, nodes = self._forest, np.sort(nodes)
        root, end = forest.starts[cascade : cascade + 2]
        start = np.fmin.reduce(forest.time[root:end])
        return {
            "cascade": printable(forest.cascade_ids[cascade].as_py()),
            "accounts": int(end - root),
            "rootIsUnknown": not forest.root_known[cascade],
            "isExact": bool(self._is_exact[cascade]),
            "platformCredit": int(end - root - 1) if forest.root_known[cascade] else 0,
            "start": float(start),
            "delay": _compact(forest.time[nodes] - start, 1),
            "source": forest.source[nodes].tolist(),
            **self._figures(nodes),
            **self._links(nodes, has_sample=not self._is_exact[cascade]),
        }

    def _figures(self, nodes: np.ndarray) -> dict[str, Any]:
        credit, draws = self._credit, self._draws
        carriers = 1 + np.flatnonzero(credit.is_carrier[nodes[1:]])
        columns = {
            "carriers": carriers[np.argsort(-credit.downstream[nodes[carriers]], kind="stable")].tolist(),
            "standingOut": np.flatnonzero(credit.stands_out[nodes]).tolist(),
            "observed": credit.observed[nodes].tolist(),
        }
        for name in "direct", "downstream":
            parts = [getattr(credit, name)[nodes]]
            if draws:
                places = np.searchsorted(draws.nodes, nodes)
                parts += [draws.figures[name].low[places], draws.figures[name].high[places]]
            columns[name] = [_compact(part, DECIMALS) for part in parts]
        return columns

    def _links(self, nodes: np.ndarray, has_sample: bool) -> dict[str, Any]:
        """Return each node's parents with their odds, its exposures, and the accounts that those name."""
        forest = self._forest
        listed_counts, listed = forest.listed.take(nodes, MAX_NAMED)
        exposure_counts, exposures = forest.exposures.take(nodes, MAX_NAMED)
        chances, unseen = forest.chances[listed].astype(float), np.nan_to_num(forest.unseen[nodes])
        owners = np.repeat(np.arange(len(nodes)), np.minimum(listed_counts, MAX_NAMED))
        likeliest = np.zeros(len(nodes))
        np.maximum.at(likeliest, owners, chances)
        rest = np.where(likeliest, 1 - unseen - np.bincount(owners, chances, len(nodes)), 0)
        parents = {"best": np.where(unseen > likeliest, UNSEEN, forest.parent[nodes])}
        if self._draws and has_sample:
            parents["sampled"] = self._draws.parent[nodes]
        mentions = {
            **{
                view: np.where(above == UNSEEN, UNSEEN, forest.user[above]) for view, above in parents.items()
            },
            "listed": forest.user[forest.listed.values[listed]],
            "exposures": forest.exposures.values[exposures],
        }
        return {
            "maxNamed": MAX_NAMED,
            "listedCounts": listed_counts.tolist(),
            "exposureCounts": exposure_counts.tolist(),
            "chances": _percentages(chances),
            "unseen": _percentages(unseen),
            "rest": _compact(100 * np.maximum(rest, 0), 0),
            **self._numbered(forest.user[nodes], mentions),
        }

    def _numbered(self, drawn: np.ndarray, mentions: dict[str, np.ndarray]) -> dict[str, Any]:
        """Number the users from 0, with the drawn ones first, and add their ids and names."""
        number = self._number
        number[drawn] = np.arange(len(drawn))
        named = np.concatenate(list(mentions.values()))
        others = np.unique(named[(number[named] == UNSEEN) & (named != UNSEEN)])
        users = np.concatenate([drawn, others])
        number[others] = np.arange(len(drawn), len(users))
        columns = {name: number[mentioned].tolist() for name, mentioned in mentions.items()}
        number[users] = UNSEEN
        places = pa.array(self._place[users])
        columns["ids"] = self._ids.take(places).to_pylist()
        if self._names is not None:
            columns["names"] = self._names.take(places).to_pylist()
        return columns


def as_printable(texts: pa.Array) -> pa.Array:
    """Apply `printable` to a column, in which hardly any text needs it."""
    odd = pc.fill_null(pc.invert(pc.or_(pc.utf8_is_printable(texts), pc.equal(texts, ""))), False)
    spelled_out = pa.array(map(printable, texts.filter(odd).to_pylist()), texts.type)
    return pc.replace_with_mask(texts, odd, spelled_out)


def _percentages(shares: np.ndarray) -> list[float]:
    """Round to whole percentages, but never to 0 or 100 from something else."""
    shares = as_written(shares)
    rounded = np.clip((100 * shares).round(), 0.1, 99.9)
    return _compact(np.where((shares == 0) | (shares == 1), 100 * shares, rounded), 1)


def _compact(values: np.ndarray, decimals: int) -> list[float]:
    """Round, and write whole numbers without a decimal point."""
    rounded = values.astype(float).round(decimals)
    is_whole = rounded == np.floor(rounded)
    if is_whole.all():
        return rounded.astype(np.int64).tolist()
    numbers = rounded.astype(object)
    numbers[is_whole] = rounded[is_whole].astype(np.int64)
    return numbers.tolist()
