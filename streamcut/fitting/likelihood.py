"""The terms of the paper's likelihood, read off the engine so that they are what it will see.

Only reposts whose observed parent is in the working graph count. Centralities change as the history grows,
so two users have an α for each cascade that they share, and a user an η for each window that it may expose.
"""

from typing import Any, NamedTuple

import numpy as np

from streamcut.engine import Engine
from streamcut.engine.kernel.trays import Tray
from streamcut.events import Event
from streamcut.inference.infercut.rayleigh import HOUR
from streamcut.inference.motifs.exposures import find_exposures
from streamcut.inference.scoring import clear_lesson
from streamcut.inference.task import columns_of, end_of, node_at, task_at
from streamcut.inference.tree.structs import ROOT
from streamcut.support.arrays import Array
from streamcut.support.compiled import kernel
from streamcut.support.memory import address_of

BINS_PER_OCTAVE = 16
OCTAVES = 256
BATCH = 20_000


class Terms(NamedTuple):
    """A row per free rate, which adds risk·rate − hits·log(rate) to −log L, and is drawn to scale·x."""

    hits: Array
    risk: Array
    x: Array


class Likelihood(NamedTuple):
    transmission: Terms
    exposure: Terms
    infections: int


class Rows:
    """Gathers terms. Most never fire, and those with the same risk / x act as one, so they are pooled."""

    def __init__(self) -> None:
        self._fired = [np.empty((3, 0))]
        self._squares, self._products = np.zeros((2, OCTAVES * BINS_PER_OCTAVE))

    def add(self, hits: Array, risk: Array, x: Array) -> None:
        fired = hits > 0
        self._fired.append(np.array([hits[fired], risk[fired], x[fired]]))
        risk, x = risk[~fired], x[~fired]
        bins = ((np.log2(risk / x) + OCTAVES / 2) * BINS_PER_OCTAVE).astype(int)
        np.add.at(self._squares, bins, x * x)
        np.add.at(self._products, bins, x * risk)

    def terms(self) -> Terms:
        used = self._squares > 0
        x = np.sqrt(self._squares[used])
        return Terms(*np.hstack([*self._fired, [np.zeros(len(x)), self._products[used] / x, x]]))


def gather(events: list[Event], graph: Any, window: int) -> Likelihood:
    engine = Engine(model="infercut", graph=graph, window=window, top=1, learn=False, state_mb=1e6)
    transmission, exposure = Rows(), Rows()

    def add_in_place_of_scoring(work: Array, tray: Tray, output: Array) -> int:
        while tray.load["scored"] < tray.load["used"]:
            _add_task(transmission, exposure, *_next_task(tray))
        return 0

    engine.machine.dispatcher.score = add_in_place_of_scoring
    for start in range(0, len(events), BATCH):
        engine.push_many(events[start : start + BATCH], trusted=True)
    engine.flush()
    infections = transmission.terms()
    return Likelihood(infections, exposure.terms(), int(infections.hits.sum()))


@kernel
def _next_task(tray: Tray) -> tuple[Array, Array, int, int, int]:
    """Return the next task's working graph, how many reposts each of its nodes exposed, and its bounds."""
    task = task_at(address_of(tray.space) + tray.load[0].scored)
    tray.load[0].scored += end_of(task) - task.address
    clear_lesson(task.lesson)
    exposed, exposures = np.zeros(task.stop - task.base), np.zeros(task.options.window, np.int32)
    for position in range(task.start, task.stop):
        if node_at(task, position).label < position:
            for index in range(find_exposures(task, position, node_at(task, position).label, exposures)):
                exposed[exposures[index] - task.base] += 1
    return columns_of(task)[task.working :].copy(), exposed, task.base, task.boundary, task.start


def _add_task(
    transmission: Rows, exposure: Rows, listed: Array, exposed: Array, base: int, boundary: int, start: int
) -> None:
    working = listed["node"]
    x, times, columns = working["centrality"].astype(float), working["time"], np.arange(len(working))
    reposts = columns[(columns >= start - base) & (working["kind"] != ROOT)]
    parents = working["label"][reposts].astype(int) - base
    rows = np.flatnonzero((parents >= 0) & (parents < reposts))
    if not len(rows):
        return
    reposts, parents = reposts[rows, None], parents[rows, None]
    delays = np.maximum(times[reposts] - times, 1) / HOUR
    earlier, is_parent = columns < reposts, columns == parents
    transmission.add(is_parent[earlier], delays[earlier] ** 2 / 2, (x[reposts] * x)[earlier])

    may_expose = (columns < boundary - base if boundary else earlier) & ~is_parent
    risk = np.sum(-np.expm1(-delays), axis=0, where=may_expose)
    exposure.add(exposed[risk > 0], risk[risk > 0], x[risk > 0])
