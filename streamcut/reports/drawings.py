"""The trees that the page can draw, packed to fit its size."""

import base64
import zlib
from dataclasses import dataclass

import msgspec
import numpy as np

from streamcut.reports.forest import UNSEEN, Forest
from streamcut.reports.measures import Figures
from streamcut.reports.sampling import typical_trees
from streamcut.reports.text import printable

MAX_DRAWN = 5000  # accounts of one tree; a browser and a reader both struggle with more
OUTLINE = 30  # accounts of a tree that there is no room to draw whole
MAX_IN_ALL = 600_000  # accounts of the trees that may be drawn whole; more would not fit the page
MAX_NAMED = 8  # parents, and exposures, of one repost


@dataclass(frozen=True)
class Drawing:
    accounts: int
    packed: str


def cast_of(forest: Forest, reach: np.ndarray, cascades: list[int], seed: int) -> dict[int, np.ndarray]:
    """Return the nodes that each cascade may be drawn with, from the one that carried it furthest."""
    cast, room = {}, MAX_IN_ALL
    for cascade in cascades:
        root, end = forest.starts[cascade : cascade + 2]
        tie_break = np.random.default_rng(seed).random(end - root)
        limit = MAX_DRAWN if room > 0 else OUTLINE
        cast[cascade] = root + np.lexsort((tie_break, -reach[root:end]))[:limit]
        room -= len(cast[cascade])
    return cast


class Draftsman:
    """Draws cascades of one forest. `figures` are those of the `nodes` that may be drawn, in their order."""

    def __init__(self, forest: Forest, nodes: np.ndarray, figures: Figures, seed: int) -> None:
        self._forest = forest
        self._nodes = nodes
        self._figures = figures
        self._sampled = typical_trees(forest, seed)
        mentions = [
            forest.user[nodes],
            forest.user[self._sampled[nodes]],
            forest.user[forest.listed.values[forest.listed.take(nodes, MAX_NAMED)[1]]],
            forest.exposures.values[forest.exposures.take(nodes, MAX_NAMED)[1]],
        ]
        self._users = np.unique(np.concatenate(mentions))
        self._names = forest.captions.names_of(forest.user_ids.take(self._users))

    def fit(self, cast: dict[int, np.ndarray], first: int, budget: int) -> dict[int, Drawing]:
        """Draw the `first` cascades, outline the others in half the space, then fill those in, in order."""
        drawings: dict[int, Drawing] = {}
        cascades, used = list(cast), 0
        for part, limit, room in (
            (cascades[:first], MAX_DRAWN, budget),
            (cascades[first:], OUTLINE, budget // 2),
            (cascades[first:], MAX_DRAWN, budget),
        ):
            for cascade in part:
                drawing = self.draw(cascade, cast[cascade][:limit])
                extra = len(drawing.packed) - (len(drawings[cascade].packed) if cascade in drawings else 0)
                if used + extra > room:
                    break
                drawings[cascade] = drawing
                used += extra
        return drawings

    def draw(self, cascade: int, ranked: np.ndarray) -> Drawing:
        """Pack a tree as compressed JSON columns. Accounts are numbers into `ids`, the drawn ones first."""
        forest = self._forest
        nodes, rank = np.sort(ranked), np.argsort(ranked)
        numbers = {user: number for number, user in enumerate(forest.user[nodes].tolist())}

        def numbered(users: np.ndarray) -> list[int]:
            return [numbers.setdefault(user, len(numbers)) for user in users.tolist()]

        n_listed, listed = forest.listed.take(nodes, MAX_NAMED)
        n_exposures, exposures = forest.exposures.take(nodes, MAX_NAMED)
        times = forest.time[nodes]
        start = np.fmin.reduce(forest.time[slice(*forest.starts[cascade : cascade + 2])])
        sampled = self._sampled[nodes]
        columns = {
            "start": float(start),
            "rootIsGuess": not forest.root_known[cascade],
            "delay": _compact(times - start),
            "source": forest.source[nodes].tolist(),
            "best": numbered(forest.user[forest.parent[nodes]]),
            "sampled": np.where(
                sampled == UNSEEN, UNSEEN, numbered(forest.user[np.maximum(sampled, nodes[0])])
            ).tolist(),
            "maxNamed": MAX_NAMED,
            "listedCounts": n_listed.tolist(),
            "listed": numbered(forest.user[forest.listed.values[listed]]),
            "chances": _compact(forest.chances[listed] * 100),
            "exposureCounts": n_exposures.tolist(),
            "exposures": numbered(forest.exposures.values[exposures]),
            "rank": rank.tolist(),
        }
        for name in ("direct", "downstream"):
            columns[name] = [
                _compact(part[np.searchsorted(self._nodes, nodes)]) for part in self._figures[name][:3]
            ]
        if forest.lacks_reposts[cascade]:
            columns["unseen"] = _compact(np.nan_to_num(forest.unseen[nodes]) * 100)
        columns["ids"] = list(map(printable, forest.user_ids.take(list(numbers)).to_pylist()))
        if forest.captions.has_names:
            names = self._names.take(np.searchsorted(self._users, list(numbers)))
            columns["names"] = [printable(name or "") for name in names.to_pylist()]
        return Drawing(len(nodes), base64.b64encode(zlib.compress(msgspec.json.encode(columns))).decode())


def _compact(values: np.ndarray) -> list[float]:
    """Round to one decimal, and drop it where it is zero."""
    rounded = np.round(values.astype(float), 1)
    whole = rounded % 1 == 0
    numbers = rounded.astype(object)
    numbers[whole] = rounded[whole].astype(np.int64)
    return numbers.tolist()
