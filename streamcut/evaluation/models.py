"""Asking a model: a fresh engine gets the stream, from which the hidden parents are absent."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from streamcut.engine import Engine
from streamcut.evaluation.trial import UNKNOWN
from streamcut.evaluation.view import Answers, TrialView
from streamcut.events import Event
from streamcut.history.graph import Graph
from streamcut.inference.weights import Weights
from streamcut.records import Record

BATCH = 5000
AMPLE_MB = 1e6  # an eviction would move a cascade's windows away from the protocol's


@dataclass(frozen=True, eq=False)
class Model:
    weights: Weights
    graph: Graph | None = None  # in place of the trial's
    learn: bool = True

    def __call__(self, view: TrialView) -> Answers:
        trial, question = view.trial, view.question
        override: dict[str, Any] = {"coverage": question.coverage} if question.coverage < 1 else {}
        engine = Engine(
            model=self.weights.model,
            weights=self.weights,
            graph=self.graph or trial.graph,
            learn=self.learn,
            candidates="cut" if question.interval else "all",
            window=trial.window,
            top=view.listed,
            draws=int(view.needs_draws),
            seed=trial.seed,
            state_mb=AMPLE_MB,
            max_wait=question.max_wait,
            **override,
        )
        sheet, play = _AnswerSheet(view), _in_batches if question.max_wait is None else _by_the_clock
        for records in play(engine, view.stream):
            sheet.enter(records)
        sheet.enter(engine.flush())
        return sheet.answers


def _in_batches(engine: Engine, events: list[Event]) -> Iterator[list[Record]]:
    for start in range(0, len(events), BATCH):
        yield engine.push_many(events[start : start + BATCH], trusted=True)


def _by_the_clock(engine: Engine, events: list[Event]) -> Iterator[list[Record]]:
    """Tell the engine each event's own time, as if the stream were happening now."""
    records: list[Record] = []
    for now, arrivals in groupby(events, attrgetter("time")):
        records += engine.tick(now)
        records += engine.push_many(arrivals, trusted=True)
        if len(records) >= BATCH:
            yield records
            records = []
    yield records


class _AnswerSheet:
    """Takes the records of the targets, and turns their names into adopters."""

    def __init__(self, view: TrialView) -> None:
        self._view, trial, count = view, view.trial, len(view.targets.adopters)
        targets = view.in_trial[view.targets.adopters]
        self._rows = np.full(len(trial.events), UNKNOWN)
        self._rows[targets] = np.arange(count)
        cascades, firsts = np.unique(trial.cascade[targets], return_index=True)
        names = (event.cascade for event in trial.events[targets[firsts]])
        self._cascades = dict(zip(names, cascades.tolist(), strict=True))
        self._parents, self._chances = np.full((count, view.listed), UNKNOWN), np.zeros((count, view.listed))
        self._draws, self._unseen = np.full(count, UNKNOWN), np.zeros(count)

    @property
    def answers(self) -> Answers:
        draws = self._draws if self._view.needs_draws else None
        return Answers(self._parents, self._chances, draws, self._unseen)

    def enter(self, records: list[Record]) -> None:
        find, number, asked = self._view.trial.find, self._view.from_trial, self._cascades
        records = [record for record in records if record.cascade in asked and record.source == "inferred"]
        cascades = np.array([asked[record.cascade] for record in records], np.int64)
        rows = self._rows[find(cascades, [record.user for record in records])]
        records = [record for record, row in zip(records, rows.tolist(), strict=True) if row != UNKNOWN]
        cascades, rows = cascades[rows != UNKNOWN], rows[rows != UNKNOWN]

        listed: list[Any] = [choice for record in records for choice in (record, *record.alternatives)]
        counts = np.array([1 + len(record.alternatives) for record in records], int)
        cells = rows.repeat(counts), np.arange(len(listed)) - (np.cumsum(counts) - counts).repeat(counts)
        self._parents[cells] = number[find(cascades.repeat(counts), [choice.parent for choice in listed])]
        self._chances[cells] = [choice.probability for choice in listed]
        self._unseen[rows] = [record.unseen or 0.0 for record in records]
        if self._view.needs_draws:
            self._draws[rows] = number[
                find(cascades, [record.draws and record.draws[0] for record in records])
            ]
