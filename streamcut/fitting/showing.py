"""Labelled cascades as a platform might show them, under one view."""

from typing import NamedTuple

import numpy as np

from streamcut.engine.batch import EVENT, Batch, PackedEvent
from streamcut.events import Event
from streamcut.fitting.cuts import Random, positions
from streamcut.fitting.views import View
from streamcut.support.arrays import Array
from streamcut.support.structs import Float64, Int64, KernelStruct, Structs, dtype_of

JOINED_AT = 2e9  # cascades that are joined late are moved in time, so that they all are joined at this one

# How often a cascade with follower counts shows all of them, its root's, none, and a random half.
COUNTS = (0.84, 0.04, 0.05, 0.07)


class Truth(KernelStruct):
    """What is really so of a repost to learn from."""

    cascade: Int64
    user: Int64
    parent: Int64
    other_share: Float64  # the label shares as an engine might estimate them; both are 0 for fair labels
    root_share: Float64


TRUTH = dtype_of(Truth)


class Shown(NamedTuple):
    events: Structs[PackedEvent]  # rows of a Batch, in time order
    truths: Structs[Truth]


class Cascades:
    """Time-ordered labelled events, as columns. A row is the number of an event."""

    def __init__(self, events: list[Event]) -> None:
        self.events = Batch(events).rows
        _, first_rows, self.cascade = np.unique(
            self.events["cascade"], return_index=True, return_inverse=True
        )
        self.count = len(first_rows)
        self.time, self.is_root = self.events["time"].copy(), self.events["root"].copy()
        self.start = self.time[first_rows]
        self.is_labelled = self.events["has_parent"] & ~self.is_root
        row_of = {(event.cascade, event.user): row for row, event in reversed(list(enumerate(events)))}
        self.parent_row = np.array([row_of.get((event.cascade, event.parent or ""), -1) for event in events])
        self.names_root = (self.parent_row >= 0) & self.is_root[self.parent_row]
        self.is_leaf = ~np.isin(np.arange(len(events)), self.parent_row)

    def show(self, view: View, wanted: int, window: int, random: Random) -> Shown:
        """Show enough cascades for `wanted` examples, disguised a little so that none is learned by heart."""
        rows = self._choose_rows(view, wanted, random)
        times = self._disguise_times(rows, view, random)
        coverage = count = np.zeros(self.count)
        if view.late:
            rows, times = self._join_late(rows, times, random)
        if view.exports:
            rows, times, coverage, count = self._export(rows, times, view, random)
        others, roots = view.shown(random, self.count)
        chances = np.where(self.names_root[rows], roots[self.cascade[rows]], others[self.cascade[rows]])
        shows = self.is_labelled[rows] & (random.random(len(rows)) < chances)
        order = self._order(rows, times, shows & (not view.cut), random)
        rows, times, shows, cascade = rows[order], times[order], shows[order], self.cascade[rows[order]]

        # A label that shows tells more than its place does, unless labels are a fair sample.
        teaches = ~shows | ((others == roots)[cascade] & (not view.unlabelled_only))
        if view.cut:
            shows, teaches = self._hide_windows(rows, window, random)
        events = self.events.take(rows)
        events["time"], events["has_parent"] = times, shows
        events["followers"] = self._disguise_counts(rows, random)
        events["root"] &= (random.random(self.count) >= view.unmarked)[cascade]
        events["coverage"], events["count"] = coverage[cascade], count[cascade]
        lessons = random.permutation(rows[teaches & self.is_labelled[rows]])[:wanted]
        return Shown(events.view(EVENT), self._truths(lessons, others, roots, random))

    def _choose_rows(self, view: View, wanted: int, random: Random) -> Array:
        share = wanted / (view.density * view.coverage * self.is_labelled.sum()) if view.density else 1
        leaves_kept = random.uniform(0.8, 1.3, self.count)[self.cascade]
        if view.broadcast:
            from_root = np.bincount(self.cascade, self.names_root) / np.bincount(self.cascade)
            share *= from_root**4 / (np.mean(from_root**4) + 1e-9)
            leaves_kept[~self.names_root] *= random.uniform(0.3, 0.8)
        luck = random.random((2, len(self.events)))
        kept = self.is_root | ((~self.is_leaf | (luck[0] < leaves_kept)) & (luck[1] < view.coverage))
        if view.ragged:
            position, first = positions(self.cascade), random.random(self.count) < 0.5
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
        position = positions(cascade)
        for share, step in ((luck := random.random(self.count)), 0), (1 - luck, 1):
            at = position == missed.astype(int)[cascade] + step
            joined[cascade[at]] += share[cascade[at]] * times[at]
        joined = np.where((missed > 0) & (joined >= self.start), joined, self.start - 1)
        times = times + np.round(JOINED_AT - joined)[cascade]
        kept = self.is_root[rows] | (times >= JOINED_AT)
        return rows[kept], times[kept]

    def _export(self, rows: Array, times: Array, view: View, random: Random) -> tuple[Array, ...]:
        """Cut each cascade. Return the rows and times that are left, and each one's coverage and count."""
        cascade, is_repost = self.cascade[rows], ~self.is_root[rows]
        held, counted = np.ones((2, len(rows)), bool)
        way = random.integers(len(view.exports), size=self.count)[cascade]
        for number, cut in enumerate(view.exports):
            at = np.flatnonzero((way == number) & is_repost)
            held[at], counted[at] = cut(times[at] - self.start[cascade[at]], cascade[at], random)
        found, count = (np.bincount(cascade, some & is_repost, self.count) for some in (held, counted))
        # A count leaves out the reposts that were deleted before it was read.
        count = np.round(
            count * np.where(random.random(self.count) < 0.25, random.uniform(0.85, 1, self.count), 1)
        )
        coverage = np.minimum(found / np.maximum(count, 1), 1)
        # Without a count, the coverage is someone's estimate.
        is_guess = (random.random(self.count) < 0.12) & (coverage < 1)
        coverage[is_guess] **= random.lognormal(0, 0.3, is_guess.sum())
        return rows[held], times[held], coverage, np.where(is_guess, 0, count)

    def _order(self, rows: Array, times: Array, shows: Array, random: Random) -> Array:
        """Sort by time. Events of one instant are shuffled, since their order may give their parents away.

        As in a reader, an event still comes after the parent that it shows.
        """
        place = np.full(len(self.events) + 1, -1)
        place[rows] = np.arange(len(rows))
        parent = place[self.parent_row[rows]]
        tied = np.flatnonzero(shows & (parent >= 0) & (times[parent] == times))
        rank = random.random(len(rows)) - self.is_root[rows]
        for _ in range(20):
            rank[tied] = np.maximum(rank[tied], rank[parent[tied]] + 1e-9)
        return np.lexsort((rank, times))

    def _hide_windows(self, rows: Array, window: int, random: Random) -> tuple[Array, Array]:
        """Hide every third window. Return the labels that show, and the reposts from the window before."""
        cascade, number = self.cascade[rows], np.full(len(self.events) + 1, -2)
        number[rows] = positions(cascade) // window
        hidden = (number[rows] > 0) & (number[rows] % 3 == random.integers(3, size=self.count)[cascade])
        return self.is_labelled[rows] & ~hidden, hidden & (number[self.parent_row[rows]] == number[rows] - 1)

    def _disguise_counts(self, rows: Array, random: Random) -> Array:
        """Return the follower counts, or -1. Some are on a far other scale, as on another platform."""
        cascade, is_root, followers = self.cascade[rows], self.is_root[rows], self.events["followers"][rows]
        far = 10 ** random.uniform(-1.2, 1.2, self.count)
        scale = np.where(random.random(self.count) < 0.15, far, random.lognormal(0, 0.3, self.count))
        kind = random.choice(len(COUNTS), self.count, p=COUNTS)[cascade]
        known = np.choose(kind, [True, is_root, False, random.random(len(rows)) < 0.5]) & (followers >= 0)
        return np.where(known, (followers * scale[cascade]).round().clip(max=1e12), -1)

    def _truths(self, rows: Array, others: Array, roots: Array, random: Random) -> Array:
        truths = np.zeros(len(rows), TRUTH)
        for name in "cascade", "user", "parent":
            truths[name] = self.events[name][rows]
        # An engine's estimate is about 6% off in a long stream, and much more in a short one.
        error = random.lognormal(0, np.where(random.random(self.count) < 0.1, 0.25, 0.06)) * (others != roots)
        truths["other_share"] = np.minimum(others * error, 1)[self.cascade[rows]]
        truths["root_share"] = np.minimum(
            roots * random.lognormal(0, 0.06, self.count) * (others != roots), 1
        )[self.cascade[rows]]
        return truths
