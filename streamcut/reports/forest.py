"""The cascades of an input, as trees in flat arrays."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.errors import InputError
from streamcut.pipeline.captions import Captions
from streamcut.pipeline.inferring import Recording
from streamcut.pipeline.provenance import Provenance
from streamcut.reports.ragged import Ragged

# Where a node's edge comes from. No record speaks for an assumed edge, which leads to the root.
SOURCES = ("root", "observed", "inferred", "assumed")
ROOT, OBSERVED, INFERRED, ASSUMED = range(4)
UNSEEN = -1  # in a drawn tree, a parent who is not in the data
DECIMALS = 3  # figures are rounded to this many once, and every table and page shows those values

T = TypeVar("T")


@dataclass(frozen=True)
class Forest:
    """One node for each account in each cascade.

    A cascade's nodes lie next to each other, with the root first and parents before their children.

    Attributes
    ----------
    cascade_ids, starts, first_row, draw_keys
        For each cascade: its id, its first node, where it begins in the input, and the number from which
        its trees are drawn. `starts` ends with the number of nodes.
    root_known
        For each cascade, whether its first node is the post's author. If not, that node is a stand-in,
        usually the first reposter, who holds the author's place in the tree.
    user, time, window, source, parent, unseen
        For each node: its place in `user_ids`, and the fields of its record. `parent` is the best guess,
        and a root's is itself. With no record the window is -1. An unknown time or `unseen` is NaN.
    listed, chances, exposures
        For each node: the parents that its record names, as nodes; their probabilities; and its exposures,
        as places in `user_ids`.
    posts
        A row for each cascade: the `user`, `time`, `text`, `url`, `platform_reposts` and `coverage` that
        its events gave, or nulls.
    quiet_posts, quiet_reposts
        How many posts have no repost in the input, and how many reposts the platform counts for them.
    groups
        The group of each cascade, or null, if the user gave groups.
    input_nodes
        The size of the whole input. It decides how many trees are drawn, also after a choice of cascades.
    """

    cascade_ids: pa.Array
    user_ids: pa.Array
    starts: np.ndarray
    first_row: np.ndarray
    draw_keys: np.ndarray
    root_known: np.ndarray
    user: np.ndarray
    time: np.ndarray
    window: np.ndarray
    source: np.ndarray
    parent: np.ndarray
    unseen: np.ndarray
    listed: Ragged
    chances: np.ndarray
    exposures: Ragged
    posts: pa.Table
    captions: Captions
    input_nodes: int = 0
    quiet_posts: int = 0
    quiet_reposts: int = 0
    groups: pa.Array | None = None
    recording: Recording = field(default_factory=Recording)
    provenance: Provenance = field(default_factory=Provenance)
    choice: dict[str, Any] = field(default_factory=dict)  # by which dates or text the cascades were chosen
    notes: list[str] = field(default_factory=list)
    real_cascade_ids: pa.Array | None = None  # if `cascade_ids` holds pseudonyms
    threads: int = 1  # that measuring may use
    _remembered: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.user)

    @property
    def roots(self) -> np.ndarray:
        return self.starts[:-1]

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def by_size(self) -> np.ndarray:
        """The cascades from the largest. Of two equal ones, the one met first in the input comes first."""
        return np.lexsort((self.first_row, -self.sizes))

    @property
    def cascade(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    @property
    def star(self) -> np.ndarray:
        """The parents in the platform's view, which credits everything to the root."""
        return np.repeat(self.roots.astype(np.int32), self.sizes)

    @cached_property
    def recorded(self) -> np.ndarray:
        """How many records each cascade has. That is the number of its reposts in the input."""
        is_origin = ~self.root_known & ~np.isnan(self.time[self.roots])
        return self.count(OBSERVED) + self.count(INFERRED) + is_origin

    @cached_property
    def coverage(self) -> np.ndarray:
        """The share of each cascade's reposts that the input holds, or NaN if that is not known."""
        if self.recording.coverage is not None:
            return np.full(len(self.sizes), float(self.recording.coverage))
        given, counts = (
            self.posts[name].to_numpy().astype(float) for name in ("coverage", "platform_reposts")
        )
        held = np.maximum(self.recorded, 1)
        return np.where(np.isnan(given), held / np.maximum(counts, held), given)

    @cached_property
    def lacks_reposts(self) -> np.ndarray:
        """Whether each cascade's records allow for parents who are not in the data."""
        return np.logical_or.reduceat(~np.isnan(self.unseen), self.roots)

    @cached_property
    def unseen_parents(self) -> np.ndarray:
        """How many of each cascade's reposts are expected to have a parent who is not in the data."""
        return np.add.reduceat(np.nan_to_num(self.unseen), self.roots, dtype=float)

    def remember(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """Return something that follows from this forest, and work it out only the first time."""
        if key not in self._remembered:
            self._remembered[key] = work_out()
        return self._remembered[key]

    def count(self, source: int) -> np.ndarray:
        """Return each cascade's number of edges from one source."""
        return np.add.reduceat(self.source == source, self.roots, dtype=np.int32).astype(np.int64)

    def find(self, cascade_ids: Collection[str]) -> np.ndarray:
        """Return the numbers of the cascades named, each once. One with a pseudonym has both its names."""
        names = [cascade_ids] if isinstance(cascade_ids, str) else list(map(str, cascade_ids))
        wanted = pa.array([name.encode(errors="surrogatepass") for name in names], pa.binary())
        known = [ids for ids in (self.real_cascade_ids, self.cascade_ids) if ids is not None]
        numbers = pc.coalesce(*(pc.index_in(wanted, ids.cast(pa.binary())) for ids in known)).to_pylist()
        if None in numbers:
            holder = "the chosen cascades include" if self.choice else "the records have"
            raise InputError(f"{holder} no cascade {names[numbers.index(None)]!r}")
        return np.array(list(dict.fromkeys(numbers)), np.int64)

    def only(self, cascades: np.ndarray) -> "Forest":
        """Return a forest of these cascades alone. Their figures stay the same, and so does `user_ids`."""
        is_chosen = np.zeros(len(self.sizes), bool)
        is_chosen[cascades] = True
        is_kept = np.repeat(is_chosen, self.sizes)
        place = np.cumsum(is_kept, dtype=np.int32) - 1
        listed = self.listed.filter(is_kept)
        arrow = {name: getattr(self, name) for name in ("cascade_ids", "real_cascade_ids", "posts", "groups")}
        kept: dict[str, Any] = {
            **{name: values.filter(is_chosen) for name, values in arrow.items() if values is not None},
            **{name: getattr(self, name)[is_chosen] for name in ("first_row", "draw_keys", "root_known")},
            **{name: getattr(self, name)[is_kept] for name in ("user", "time", "window", "source", "unseen")},
        }
        return replace(
            self,
            starts=np.append(0, np.cumsum(self.sizes[is_chosen])),
            parent=place[self.parent[is_kept]],
            listed=Ragged(listed.starts, place[listed.values]),
            chances=Ragged(self.listed.starts, self.chances).filter(is_kept).values,
            exposures=self.exposures.filter(is_kept),
            quiet_posts=0,
            quiet_reposts=0,
            **kept,
        )

    def chance_of(self, parent: np.ndarray) -> np.ndarray:
        """Return the probability that the records give each edge of a tree, or NaN where they give none."""
        rows = self.listed.rows()
        taken = self.listed.values == parent[rows]
        chance = np.where(parent == UNSEEN, self.unseen, np.nan)
        chance[rows[taken]] = self.chances[taken]
        return as_written(chance)


def as_written(chances: np.ndarray) -> np.ndarray:
    """Return probabilities as the engine wrote them, before they were stored in single precision."""
    return chances.astype(float).round(6)
