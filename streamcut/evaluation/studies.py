"""The paper's two studies of infercut: its centralities, and its weights n and m.

Both go as in the paper: a fixed history graph, a batch fit on the large unscored cascades, and then the
large scored ones with nothing more learned. Without --graph, the unscored cascades' reposts make the graph.
"""

from functools import cached_property

from streamcut.evaluation import protocols
from streamcut.evaluation.models import Model
from streamcut.evaluation.protocols import LARGE, ExamQuestion
from streamcut.evaluation.trial import Trial
from streamcut.evaluation.view import Method, labelled_stream
from streamcut.fitting.likelihood import Likelihood, gather
from streamcut.fitting.paper import solve
from streamcut.history.build import CENTRALITIES, build_graph, repost_edges, with_centrality
from streamcut.history.graph import Graph

PAPERS = 5.0
WEIGHTS = (0.1, PAPERS, 1e3, 1e6)
SEARCHED_EDGES = 5 * 10**8  # by betweenness, at most

ABOUT = {
    "centralities": "the cut protocol for infercut, fitted and run with each centrality",
    "sensitivity": "the cut protocol for infercut, fitted with other weights than n = m = 5",
}


class Studies:
    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._large = trial.end - trial.start > LARGE
        self._fits: dict[str, tuple[Graph, Likelihood]] = {}

    @property
    def can_fit(self) -> bool:
        return bool((self._large & self._trial.labelled & ~self._trial.scored).any())

    def questions(self) -> list[ExamQuestion]:
        tested = self._large & self._trial.scored
        return [ask._replace(present=ask.present & tested) for ask in protocols.cut(self._trial)]

    def methods(self, study: str) -> dict[str, Method]:
        if study == "centralities":
            return {name: self._model(name) for name in CENTRALITIES}
        by_n: dict[str, Method] = {f"n = {n:g}": self._model("degree", n=n) for n in WEIGHTS}
        return by_n | {f"m = {m:g}": self._model("degree", m=m) for m in (WEIGHTS[0], WEIGHTS[-1])}

    def _model(self, centrality: str, n: float = PAPERS, m: float = PAPERS) -> Model:
        trial = self._trial
        if centrality not in self._fits:
            samples = max(SEARCHED_EDGES // max(self._graph.header.edges, 1), 1)
            graph = with_centrality(self._graph, centrality, samples, trial.seed)
            training = labelled_stream(trial, self._large & ~trial.scored)
            self._fits[centrality] = graph, gather(training, graph, trial.window)
        graph, likelihood = self._fits[centrality]
        return Model(solve(likelihood, n, m), graph, learn=False)

    @cached_property
    def _graph(self) -> Graph:
        trial = self._trial
        if trial.graph.header.users:
            return trial.graph
        return build_graph(repost_edges([trial.events[~trial.scored].tolist()]), "reposts")
