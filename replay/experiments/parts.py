"""The parts of the accuracy page. Each fit and each pass over the stream is made when first needed, once."""

from functools import cached_property
from pathlib import Path

from replay.experiments import conditions, overview
from replay.experiments.page import as_markdown, grid, row_for_each, side_by_side
from replay.experiments.recipe import held_out_infercut, held_out_plus
from replay.experiments.simulated import on_simulated_data
from streamcut.cli.inputs import say
from streamcut.evaluation.comparison import MethodComparison
from streamcut.evaluation.models import Model
from streamcut.evaluation.protocols import PROTOCOLS, USUAL
from streamcut.evaluation.results import Evaluation, Scores, ScoreTable, cell
from streamcut.evaluation.studies import ABOUT
from streamcut.evaluation.trial import Trial
from streamcut.evaluation.view import Method
from streamcut.inference.weights import Weights

CONDITIONS = {"exports": conditions.by_export, "labels": conditions.by_labels}
PARTS = (*USUAL, *CONDITIONS, "counts", "year", *ABOUT, "ablation", "simulated", "overview")
ABLATIONS = {"infercut-plus": "infercut-plus, no motifs or exposure", "infercut": "infercut, no exposure"}
ABLATED_IN = "cut", "partial", "via", "blind"


class Parts:
    """Measures parts on request. `tables` and `simulated` gather what was found."""

    def __init__(
        self, trial: Trial, folder: Path, given: dict[str, Weights], examples: int, cascades: int
    ) -> None:
        self.tables: dict[str, ScoreTable | None] = {}
        self.simulated: Evaluation | None = None
        self._trial, self._folder, self._given = trial, folder, given
        self._examples, self._cascades = examples, cascades
        self._texts: dict[str, str] = {}
        self._scores: dict[str, Scores] = {}

    def markdown(self, part: str) -> str:
        if part not in self._texts:
            self._texts[part] = self._measure(part)
        return self._texts[part]

    def _measure(self, part: str) -> str:
        if part == "overview":
            for source in overview.PARTS:
                self.markdown(source)
            return overview.as_table(self.tables)
        if part == "simulated":
            self.simulated = on_simulated_data(self._plus, self._cascades)
            return side_by_side(self.simulated.tables)
        if part == "ablation":
            return self._ablation()
        if part in CONDITIONS:
            tables = CONDITIONS[part](MethodComparison(self._trial, [self._plus], say))
            self.tables |= tables
            return row_for_each(tables, conditions.PLUS)
        self.tables[part] = self._table(part)
        return as_markdown(self.tables[part])

    def summary(self) -> Evaluation:
        return MethodComparison(self._trial, [self._plus]).summary(self.tables)

    @cached_property
    def comparison(self) -> MethodComparison:
        paper = self._given.get("infercut") or held_out_infercut(self._trial, self._folder)
        return MethodComparison(self._trial, [self._plus, paper], say)

    @cached_property
    def _plus(self) -> Weights:
        target = self._folder / "infercut-plus.json"
        return self._given.get("plus") or held_out_plus(self._trial, None, target, self._examples)

    def _table(self, part: str) -> ScoreTable | None:
        if part == "counts":
            return conditions.by_counts(self.comparison)
        if part == "year":
            return conditions.last_year(self.comparison, self._given.get("earlier"))
        if part in ABOUT:
            return self.comparison.table(part)
        methods = {
            name: method for name, method in self.comparison.methods.items() if name not in ABLATIONS.values()
        }
        scores = self._score(part, methods)
        return scores and scores.table(PROTOCOLS[part].about, PROTOCOLS[part].baseline, list(methods))

    def _score(self, protocol: str, methods: dict[str, Method]) -> Scores | None:
        """Add these methods to the protocol's scores, unless they are there."""
        known = self._scores[protocol].figures if protocol in self._scores else {}
        scores = self.comparison.scores(
            protocol, {name: methods[name] for name in methods if name not in known}
        )
        if scores:
            self._scores[protocol] = scores._replace(figures=known | scores.figures)
        return self._scores.get(protocol)

    def _ablation(self) -> str:
        ablated = self._given.get("ablated") or held_out_plus(
            self._trial, None, self._folder / "ablated.json", self._examples, ("motifs", "exposure")
        )
        everyone = self.comparison.methods | {ABLATIONS["infercut-plus"]: Model(ablated)}
        methods = {name: everyone[name] for pair in ABLATIONS.items() for name in pair}
        rows = [["protocol", "infercut-plus: gain from motifs and exposure", "infercut: gain from exposure"]]
        for protocol in ABLATED_IN:
            if scores := self._score(protocol, methods):
                rows.append([protocol])
                for model, without in ABLATIONS.items():
                    table = scores.table("an ablation", without, [model, without])
                    self.tables[f"{protocol}, {model}"] = table
                    rows[-1].append(cell(table.rows[model], "gain"))
        return grid(rows)
