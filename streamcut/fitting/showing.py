"""Labelled cascades as a platform might show them, under one view."""

from typing import NamedTuple

import numpy as np

from streamcut.events import Event
from streamcut.fitting.views import View
from streamcut.sources.ties import causes_first
from streamcut.support.arrays import Array

Random = np.random.Generator
JOINED_AT = 2e9  # cascades that are joined late are moved so that they all are at this time

# How often a cascade with follower counts shows: all, its root's, none, and a random half.
COUNTS = (0.84, 0.04, 0.05, 0.07)


class Shown(NamedTuple):
    events: list[Event]  # in time order
    lessons: list[Event]  # the reposts among them to learn from, with their true parents


class Cascades:
    """Time-ordered labelled events, as columns."""

    def __init__(self, events: list[Event]) -> None:
        numbers: dict[str, int] = {}
        roots = {event.cascade: event.user for event in events if event.root}
        parents = {(event.cascade, event.parent) for event in events}
        self.events = events
        self.cascade = np.array([numbers.setdefault(event.cascade, len(numbers)) for event in events])
        self.count = len(numbers)
        self.time = np.array([event.time for event in events], float)
        self.followers = np.array([event.followers for event in events], float)  # nan where unknown
        self.is_root = np.array([event.root for event in events])
        self.is_labelled = np.array([bool(event.parent) for event in events]) & ~self.is_root
        self.names_root = np.array([event.parent == roots.get(event.cascade) for event in events])
        self.is_leaf = np.array([(event.cascade, event.user) not in parents for event in events])
        self.start = self.time[np.unique(self.cascade, return_index=True)[1]]

    def show(self, view: View, wanted: int, window: int, random: Random) -> Shown:
        """Show enough cascades for `wanted` lessons, disguised a little so that none is learned by heart."""
        rows = self._choose_rows(view, wanted, random)
        times = self._disguise_times(rows, view, random)
        if view.late:
            rows, times = self._join_late(rows, times, random)
        # Ties are shuffled: the order that they came in may have been made from the parents.
        order = np.lexsort((random.random(len(rows)), ~self.is_root[rows], times))
        rows, times = rows[order], times[order]
        labelled, lessons = self._hide_labels(rows, view, window, random)
        counts = self._disguise_counts(rows, random)
        roots = self.is_root[rows] & (random.random(self.count) >= view.unmarked)[self.cascade[rows]]
        events = [
            Event(e.cascade, e.user, time, e.parent if shows else None, root, count if count >= 0 else None)
            for e, time, shows, root, count in zip(
                self._at(rows),
                times.tolist(),
                labelled.tolist(),
                roots.tolist(),
                counts.tolist(),
                strict=True,
            )
        ]
        rows = rows[lessons & self.is_labelled[rows]]
        if not view.cut:  # there few reposts have their parent in the window before, so all are tried
            rows = random.permutation(rows)[:wanted]
        return Shown(causes_first(events), self._at(rows))

    def _at(self, rows: Array) -> list[Event]:
        return [self.events[row] for row in rows.tolist()]

    def _choose_rows(self, view: View, wanted: int, random: Random) -> Array:
        share = wanted / (view.density * view.coverage * self.is_labelled.sum()) if view.density else 1
        leaves_kept = random.uniform(0.8, 1.3, self.count)[self.cascade]
        luck = random.random((2, len(self.events)))
        kept = self.is_root | ((~self.is_leaf | (luck[0] < leaves_kept)) & (luck[1] < view.coverage))
        if view.ragged:
            position, first = _positions(self.cascade), random.random(self.count) < 0.5
            gap = random.integers(1, 60, self.count) * (random.random(self.count) < 0.7)
            kept &= (position < first[self.cascade]) | (position >= gap[self.cascade])
        return np.flatnonzero(kept & (random.random(self.count) < share)[self.cascade])

    def _disguise_times(self, rows: Array, view: View, random: Random) -> Array:
        start, pace = self.start[self.cascade[rows]], random.lognormal(0, 0.25, self.count)
        times = start + np.round(pace[self.cascade[rows]] * (self.time[rows] - start))
        return times // view.grain * view.grain if view.grain else times

    def _join_late(self, rows: Array, times: Array, random: Random) -> tuple[Array, Array]:
        """Keep the roots, and what came after a random moment in each cascade's life."""
        cascade, joined = self.cascade[rows], np.zeros(self.count)
        missed = np.bincount(cascade, minlength=self.count) * random.uniform(-0.2, 1, self.count).clip(0) ** 2
        position = _positions(cascade)
        for share, step in ((luck := random.random(self.count)), 0), (1 - luck, 1):
            at = position == missed.astype(int)[cascade] + step
            joined[cascade[at]] += share[cascade[at]] * times[at]
        joined = np.where((missed > 0) & (joined >= self.start), joined, self.start - 1)
        times = times + np.round(JOINED_AT - joined)[cascade]
        kept = self.is_root[rows] | (times >= JOINED_AT)
        return rows[kept], times[kept]

    def _hide_labels(self, rows: Array, view: View, window: int, random: Random) -> tuple[Array, Array]:
        """Return which labels show, and which reposts may be learned from."""
        cascade = self.cascade[rows]
        share = view.visible(random, self.count)[cascade]
        shows = random.random(len(rows)) < share
        if view.cut:
            number = _positions(cascade) // window
            hidden = (number > 0) & (number % 3 == random.integers(3, size=self.count)[cascade])
            return ~hidden, hidden
        if view.via:  # a label that shows is never the root, so it would bias the rest
            shows &= ~self.names_root[rows]
            return shows, ~shows
        return shows, (share == 0) | (not view.unlabelled_only)

    def _disguise_counts(self, rows: Array, random: Random) -> Array:
        """Return the follower counts, or -1. Some are on a far other scale, as on another platform."""
        cascade, is_root = self.cascade[rows], self.is_root[rows]
        far = 10 ** random.uniform(-1.2, 1.2, self.count)
        scale = np.where(random.random(self.count) < 0.15, far, random.lognormal(0, 0.3, self.count))
        kind = random.choice(len(COUNTS), self.count, p=COUNTS)[cascade]
        known = np.choose(kind, [True, is_root, False, random.random(len(rows)) < 0.5])
        counts = np.where(known, self.followers[rows] * scale[cascade], np.nan)
        return np.nan_to_num(counts.round(), nan=-1).clip(max=1e12).astype(int)


def _positions(cascade: Array) -> Array:
    """Number each cascade's rows from 0."""
    order, positions = np.argsort(cascade, kind="stable"), np.empty(len(cascade), int)
    positions[order] = np.arange(len(cascade)) - np.searchsorted(cascade[order], cascade[order])
    return positions
