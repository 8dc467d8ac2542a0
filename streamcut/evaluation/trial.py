"""A labelled stream as arrays, with its true parents and its split."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from streamcut.errors import InputError
from streamcut.evaluation.instants import blind_order, parents_first
from streamcut.events import Event
from streamcut.fitting.holdout import HOLDOUT, is_held_out
from streamcut.history.graph import to_graph
from streamcut.support.arrays import Array

UNKNOWN = -1


class Trial:
    """An adopter is an index into every array. A cascade's adopters lie side by side, in order of arrival.

    The events must be in time order. Events with the same time are reordered without regard to their
    parents. A user's second event in a cascade is dropped, as the engine would drop it.
    """

    def __init__(
        self,
        events: list[Event],
        graph: Any = None,
        window: int = 40,
        holdout: float = HOLDOUT,
        seed: int = 0,
    ) -> None:
        self.graph, self.window, self.holdout, self.seed = to_graph(graph), window, holdout, seed
        cascades: dict[str, int] = {}
        self.users: dict[str, int] = {}
        cascade = np.array([cascades.setdefault(event.cascade, len(cascades)) for event in events], np.int64)
        user = np.array([self.users.setdefault(event.user, len(self.users)) for event in events], np.int64)
        self._keys, firsts = np.unique(cascade << 32 | user, return_index=True)
        bare = [replace(event, parent=None) for event in events]
        arrival = np.argsort(blind_order(bare))[firsts]
        by_cascade = np.lexsort((arrival, cascade[firsts]))
        self._adopters = np.argsort(by_cascade)
        self.arrival, lines = arrival[by_cascade], firsts[by_cascade]
        self.as_given = np.argsort(lines)
        self.events, self.bare = (np.fromiter(each, object, len(each))[lines] for each in (events, bare))
        self.cascade, self.user = cascade[lines], user[lines]
        self.time = np.array([event.time for event in events], float)[lines]
        self.followers = np.array([event.followers for event in events], float)[lines]  # NaN when unknown

        self.scored_cascades = np.array([is_held_out(name, holdout) for name in cascades], bool)
        self.scored = self.scored_cascades[self.cascade]
        self.sizes = np.bincount(self.cascade)
        self.start, self.end = bounds(self.cascade)
        self.position = np.arange(len(lines)) - self.start
        # A cascade's first adopter is an instant alone, and so stays the first whatever is shown.
        self.instant = np.cumsum((self.position < 2) | (np.diff(self.time, prepend=0) != 0))
        self.marked = np.array([event.root for event in events], bool)[lines]
        self.root = roots(self.cascade, self.marked)
        self.posts = self.marked | (self.position == 0)  # without a marked root, the first adopter stands in

        self.labelled = np.array([event.parent is not None for event in events], bool)[lines] & ~self.marked
        named = self.find(cascade, [event.parent for event in events])[lines]
        self.parent = self._possible(np.where(self.labelled, named, UNKNOWN))
        self.answerable = self.scored & (self.parent != UNKNOWN) & (self.position > 0)
        self._refuse_if_empty()

    def find(self, cascades: Array, names: list[Any]) -> Array:
        """Return the adopter that each user is in each cascade, or UNKNOWN."""
        number = self.users.get
        keys = cascades << 32 | np.array([number(name, -1) for name in names], np.int64)
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._adopters[places], UNKNOWN)

    @property
    def has_counts(self) -> bool:
        """Whether most scored reposters have a follower count."""
        return bool(np.isfinite(self.followers[self.scored & ~self.marked]).mean() >= 0.5)

    def _possible(self, named: Array) -> Array:
        """Drop each parent that joined after its repost, or that would close a cycle within one instant."""
        place = np.argsort(parents_first(self.events, self.instant, named))
        return np.where((place[named] < place) | (named == self.root), named, UNKNOWN)

    def _refuse_if_empty(self) -> None:
        if not self.labelled.any():
            raise InputError("no repost names its parent, so there is nothing to compare with")
        if not self.scored.any():
            raise InputError(
                f"none of the {len(self.sizes):,} cascades is held out; --holdout 1 scores them all"
            )
        if not self.answerable.any():
            raise InputError("no scored repost names an earlier adopter of its cascade as its parent")


def bounds(cascade: Array) -> tuple[Array, Array]:
    """Return where each adopter's cascade starts and ends."""
    sizes = np.bincount(cascade)
    ends = np.cumsum(sizes)
    return (ends - sizes)[cascade], ends[cascade]


def roots(cascade: Array, marked: Array) -> Array:
    """Return each adopter's root: the first that is marked in its cascade, or else the first of all."""
    sizes = np.bincount(cascade)
    root = np.cumsum(sizes) - sizes
    rooted, first_marks = np.unique(cascade[marked], return_index=True)
    root[rooted] = np.flatnonzero(marked)[first_marks]
    return root[cascade]
