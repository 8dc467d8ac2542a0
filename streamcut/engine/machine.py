"""The one owner of an engine's state. It does no I/O, reads no clock, and serves one thread at a time.

Ctrl-C can raise an exception between any two lines here. So the state changes only in three safe ways: inside
a kernel, in a single statement, or in the sequencer, which can undo a call. A job that was cut short is
finished by the next call.
"""

import logging
import math
from collections.abc import Callable, Iterator
from functools import partial
from struct import Struct
from typing import Any

import numpy as np

from streamcut.engine.batch import Batch
from streamcut.engine.cascades import Cascades
from streamcut.engine.dispatcher import Dispatcher
from streamcut.engine.kernel.advance import DONE, NEEDS_HISTORY, NEEDS_ROWS, NEEDS_STEP, NEEDS_TRAY
from streamcut.engine.kernel.loading import load_kernels
from streamcut.engine.kernel.structs import PLAN, TOTALS, ModelState, Workload
from streamcut.engine.kernel.trays import Tray
from streamcut.engine.kernel.upkeep import change_graph
from streamcut.engine.ordering import Sequencer
from streamcut.engine.settings import HISTORY_SHARE, ORDER_SHARE, Settings
from streamcut.engine.stats import Stats
from streamcut.errors import option
from streamcut.history.graph import Graph
from streamcut.history.learned import LearnedHistory
from streamcut.inference.online.learner import Learner
from streamcut.inference.online.own import OwnLearning
from streamcut.inference.weights import Weights
from streamcut.inference.workspace import new_desk, new_work

log = logging.getLogger("streamcut")

_pack_plan = Struct("=ddq24x").pack

MANY_DISORDERED, DISORDERED_SHARE = 10, 0.05  # of the events; the engine warns when both are reached
PIECES = 10  # trays of records, about a megabyte, after which `work_on` returns


class Machine:
    """`push`, `tick` and `flush` each begin a job. `work_on` does it, and fills `dispatcher.output`."""

    def __init__(
        self, settings: Settings, weights: Weights, graph: Graph, threads: int, own: OwnLearning
    ) -> None:
        self._kernels = load_kernels()
        budget = settings.state_mb * 1e6
        self.dispatcher = Dispatcher(
            threads, settings.window, self._kernels.score_tray, partial(new_work, weights)
        )
        self.learner = Learner(
            weights,
            settings.motifs,
            learns=settings.learn,
            has_own_optimizer=own.optimizer is not None,
            has_own_detector=own.detector is not None,
        )
        self._settings, self._own, self._desk = settings, own, _desk_for(settings, weights, graph)
        self._sequencer = Sequencer(settings.lateness, int(budget * ORDER_SHARE), self._kernels.read_times)
        self.dispatcher.keeps_alive = self._cascades = Cascades(settings)
        self._history = LearnedHistory(int(budget * HISTORY_SHARE))
        self._graph = graph.adjacency
        self._job: Workload | None = None
        self._forgotten = self._cascades.store.head["totals"]["forgotten"].data
        self._disordered = self._cascades.store.head["disordered"].data
        self._warn_at_forgotten, self._warn_at_disordered = 1, MANY_DISORDERED + 0.0

    def push(self, batch: Batch) -> None:
        self._begin(lambda: self._sequencer.order(batch), math.inf)

    def tick(self, now: float, max_wait: float, clock: str = "host") -> None:
        self._begin(lambda: self._sequencer.tick(now, max_wait, clock), max_wait, is_urgent=True)

    def flush(self) -> None:
        self._begin(self._sequencer.drain, -math.inf)

    def work_on(self) -> bool:
        """Add a megabyte or so of records to the output, and tell whether the job has more to give."""
        enough = len(self.dispatcher.output) + PIECES
        while self._job and len(self.dispatcher.output) < enough:
            self._run_kernel(self._job)
        if self._forgotten[0] >= self._warn_at_forgotten:
            self._warn_of_forgetting()
        if self._disordered[0] >= self._warn_at_disordered:
            self._warn_of_disorder()
        return self._job is not None

    def finish(self) -> None:
        while self.work_on():
            pass

    def change_graph(self) -> None:
        """Look every node up in this machine's graph, after a restore from a state that had another."""
        change_graph(self._cascades.store, self._model())

    def stats(self) -> Stats:
        head, history, clock = self._cascades.head, self._history, self._sequencer.clock[0]
        totals = dict(zip(TOTALS.names or (), head["totals"].tolist(), strict=True))
        events = int(clock["events"])
        return Stats(
            **totals,
            events=events,
            late=int(clock["late"]),
            inferred=totals["records"] - totals["observed"] - totals["origins"],
            waiting=events - totals["records"] - totals["roots"] - totals["duplicates"],
            cascades=int(head["live"]),
            state_bytes=sum(head["bytes"].tolist()) + history.bytes + self._sequencer.bytes,
            history_users=history.users,
            history_edges=history.edges,
            **self.learner.report(),
        )

    def parts(self) -> Iterator[tuple[str, Any]]:
        """Yield a copy of the state, apart from the output. No job may be under way."""
        yield "order", self._sequencer.state()
        yield "learner", self.learner.state()
        yield from self._history.parts()
        yield from self._cascades.parts()

    def restore(self, parts: Iterator[tuple[str, Any]]) -> None:
        """Fill a new machine."""
        for name, part in parts:
            if name == "order":
                self._sequencer.restore(part)
            elif name == "learner":
                self.learner.restore(part)
            else:
                self._history.restore_part(name, part)
                self._cascades.restore_part(name, part)
        self._cascades.link()
        self._warn_at_forgotten = self._forgotten[0] + 1

    def _begin(self, release: Callable[[], Batch], max_wait: float, is_urgent: bool = False) -> None:
        if self._job:
            self.finish()
        mark = self._sequencer.mark()
        try:
            batch = release()
            plan = _pack_plan(self._sequencer.elapsed, max_wait, len(batch.rows) if is_urgent else 0)
            self._job = Workload(np.frombuffer(bytearray(plan), PLAN), batch.rows, batch.text)
        except BaseException:
            if not self._job:
                self._sequencer.undo(mark)
            raise

    def _run_kernel(self, job: Workload) -> None:
        """Run the kernel until it stops, and give it what it stopped for."""
        cascades, dispatcher = self._cascades, self.dispatcher
        tray = dispatcher.open_tray
        state = self._kernels.advance(cascades.store, self._model(), job, tray) if tray else None
        if state == DONE and dispatcher.is_empty:
            self._job = None
        elif state == NEEDS_ROWS:
            cascades.add_rows()
        elif state == NEEDS_HISTORY:
            self._history.make_room(int(cascades.head["wanted"]))
        elif state == NEEDS_TRAY:
            dispatcher.close()
        elif state == NEEDS_STEP:
            self._take_own_step()
        else:
            dispatcher.collect(self._take_results)

    def _take_results(self, tray: Tray) -> None:
        self._kernels.collect_tray(self._cascades.store, self.learner.training, tray)

    def _take_own_step(self) -> None:
        self._cascades.head["has_stepped"] = (
            True  # first, so that an optimizer that fails loses one step only
        )
        learner, sums = self.learner, self.learner.learned[0]["sums"]
        if self._own.optimizer is not None and self._settings.learn:
            self._own.step(
                learner.learned[0], learner.training["start"][0], learner.in_use, self._settings.window
            )
        if self._own.detector is not None and sums["scored"]:
            learner.training["monitor"]["drifts"] += self._own.count_drifts(
                int(sums["scored"]), int(sums["hits"])
            )

    def _model(self) -> ModelState:
        learner = self.learner
        return ModelState(self._desk, learner.learned, learner.training, self._history.table, self._graph)

    def _warn_of_disorder(self) -> None:
        if self._disordered[0] >= DISORDERED_SHARE * (events := int(self._sequencer.clock["events"][0])):
            self._warn_at_disordered = math.inf
            log.warning(
                "%s of %s events came late, after a later event of their cascade. A repost can only be "
                "credited to someone who came before it, so the trees will be too flat. For a table or an "
                "export, use streamcut.infer or run the file, which sorts it first. For a stream, set %s",
                f"{self._disordered[0]:,}",
                f"{events:,}",
                option("lateness"),
            )

    def _warn_of_forgetting(self) -> None:
        self._warn_at_forgotten = 100 * self._forgotten[0]
        log.warning(
            "the memory budget is too small to remember every evicted cascade (%s forgotten so far): "
            "if one goes on, a user may get a second record, and the cascade a second tree",
            f"{self._forgotten[0]:,}",
        )


def _desk_for(settings: Settings, weights: Weights, graph: Graph) -> Any:
    return new_desk(
        weights,
        window=settings.window,
        top=settings.top,
        draws=settings.draws,
        seed=settings.seed,
        cut=settings.candidates == "cut",
        fixed_motifs=bool(settings.motifs),
        graph_follows=graph.header.kind == "follows",
        graph_degree=graph.header.centrality == "degree",
    )
