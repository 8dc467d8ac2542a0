"""What a method sees of a trial under one question, and what it answers."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamcut.evaluation.exports import Export
from streamcut.evaluation.instants import parents_first
from streamcut.evaluation.protocols import ExamQuestion
from streamcut.evaluation.trial import UNKNOWN, Trial, bounds, roots
from streamcut.events import Event
from streamcut.support.arrays import Array
from streamcut.support.compiled import kernel


class Targets(NamedTuple):
    """The reposts that are asked about. Each one's candidates are the adopters in [first, end)."""

    adopters: Array  # ascending
    first: Array
    end: Array
    horizon: Array  # the adopters before this one have arrived when the repost is assigned


class Answers(NamedTuple):
    """A row per target. A rule gives only its one parent."""

    parents: Array  # best first; UNKNOWN fills a short row
    probabilities: Array | None = None
    draws: Array | None = None
    unseen: Array | None = None
    influence: Array | None = None  # ranks the targets as hubs, in place of their expected children

    def take(self, rows: Array) -> "Answers":
        return Answers._make(None if column is None else column[rows] for column in self)


class TrialView:
    """The events that a question keeps, numbered afresh, in an order that reveals no hidden parent."""

    def __init__(self, trial: Trial, question: ExamQuestion) -> None:
        self.trial, self.question = trial, question
        present = np.flatnonzero(question.present)
        named = np.where(question.shown & question.present[trial.parent], trial.parent, UNKNOWN)
        instant = trial.instant
        if question.interval:  # its windows are already chosen, so nobody may move to another
            instant = instant + np.cumsum(trial.position % trial.window == 0)
        order = parents_first(trial.events, instant, named)
        self.in_trial = kept = order[question.present[order]]
        self.from_trial = np.full(len(order) + 1, UNKNOWN)  # the spare one maps UNKNOWN to itself
        self.from_trial[kept] = np.arange(len(kept))

        self.named = self.from_trial[named[kept]]
        self.arrival, self.user, self.time = trial.arrival[present], trial.user[kept], trial.time[kept]
        self.cascade = trial.cascade[kept]
        if question.export:
            self.time = self.time + question.export.shift[self.cascade]
            self.arrival = np.argsort(np.lexsort((self.arrival, self.time)))
        self.followers = (trial.followers if question.followers is None else question.followers)[kept]
        self.audience = np.nan_to_num(self.followers)  # an unknown count is none
        self.root = roots(self.cascade, trial.marked[kept])
        self.targets = self._targets(np.sort(self.from_trial[question.targets]))
        # Finding hubs is a fair test only if the scored cascades are whole and show no parent.
        is_whole = question.export is None and question.present.all()
        self.has_whole_trees = bool(is_whole and not question.shown[trial.scored].any())
        self.needs_draws = self.has_whole_trees or question.asks_depth
        self.listed = 1 if question.interval else 10 if self.has_whole_trees else 3  # parents in an answer

    @cached_property
    def stream(self) -> list[Event]:
        """The events in order of arrival, with only the shown parents."""
        trial, order = self.trial, np.argsort(self.arrival)
        kept = self.in_trial[order]
        shown = self.question.shown[kept]
        events = trial.events[kept] if shown.all() else np.where(shown, trial.events[kept], trial.bare[kept])
        if self.question.export:
            events = _as_exported(self.question.export, events, trial.cascade[kept], trial.posts[kept])
        if self.question.followers is None:
            return events.tolist()
        counts = [int(count) if count >= 0 else None for count in self.followers[order].tolist()]
        return [replace(event, followers=count) for event, count in zip(events, counts, strict=True)]

    def ask(self, method: "Method") -> Answers:
        """Return a method's answers in the trial's numbering, a row for each of the question's targets."""
        answers = method(self)
        rows, in_trial = np.argsort(self.in_trial[self.targets.adopters]), np.append(self.in_trial, UNKNOWN)
        draws = None if answers.draws is None else in_trial[answers.draws]
        return answers._replace(parents=in_trial[answers.parents], draws=draws).take(rows)

    def _targets(self, adopters: Array) -> Targets:
        window, (start, end) = self.trial.window, bounds(self.cascade)
        window_start = start + (np.arange(len(start)) - start) // window * window
        horizon = np.minimum(window_start + window, end)
        if self.question.max_wait is not None:
            is_repost = ~self.trial.marked[self.in_trial]
            horizon = _closed_early(horizon, self.time, is_repost, self.question.max_wait)
        if self.question.interval:
            return Targets(
                adopters, window_start[adopters] - window, window_start[adopters], horizon[adopters]
            )
        return Targets(adopters, start[adopters], adopters, horizon[adopters])


Method = Callable[[TrialView], Answers]


def labelled_stream(trial: Trial, present: Array) -> list[Event]:
    """Return these adopters' events with every parent shown."""
    return TrialView(trial, ExamQuestion(present, present, np.empty(0, int))).stream


def _as_exported(export: Export, events: Array, cascades: Array, posts: Array) -> Array:
    """Return the events as a reader would give them: with the count on each post, and the coverage on all."""
    columns = export.shift.astype(int), export.counted, export.coverage
    rows = zip(events, posts.tolist(), *(column[cascades].tolist() for column in columns), strict=True)
    moved = (
        replace(
            event, time=event.time + shift, platform_reposts=count if is_post else None, coverage=coverage
        )
        for event, is_post, shift, count, coverage in rows
    )
    return np.fromiter(moved, object, len(events))


@kernel
def _closed_early(window_end: Array, times: Array, is_repost: Array, max_wait: float) -> Array:
    """Return each adopter's horizon when a batch ends `max_wait` after its first repost."""
    horizon, first = np.empty_like(window_end), 0
    while first < len(times):
        end = first + 1
        while is_repost[first] and end < window_end[first] and times[end] - times[first] < max_wait:
            end += 1
        horizon[first:end] = end
        first = end
    return horizon
