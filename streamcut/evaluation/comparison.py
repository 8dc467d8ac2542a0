"""Running both models and all the baselines under the chosen protocols."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from msgspec.structs import replace

from streamcut.errors import InputError
from streamcut.evaluation import neighbours, notes, pdi, rules
from streamcut.evaluation.metrics import Figures
from streamcut.evaluation.models import Model
from streamcut.evaluation.protocols import PROTOCOLS, USUAL, Reference, biased_labels
from streamcut.evaluation.results import Evaluation, Scores, ScoreTable
from streamcut.evaluation.scoring import Exam
from streamcut.evaluation.studies import ABOUT, Studies
from streamcut.evaluation.trial import Trial
from streamcut.evaluation.view import Answers, Method
from streamcut.inference.weights import Weights, to_weights

_REFERENCES = {protocol.reference.protocol for protocol in PROTOCOLS.values() if protocol.reference}


class MethodComparison:
    """Both models beside every baseline whose inputs exist. `weights` holds at most one for each model."""

    def __init__(
        self, trial: Trial, weights: Iterable[Weights] = (), say: Callable[[str], None] = lambda message: None
    ) -> None:
        self.trial, self.say = trial, say
        self._given = {given.model: given for given in weights}
        self._studies = Studies(trial)
        self.protocols = dict(PROTOCOLS)
        # `thin` and `live` are compared with easier protocols, whose answers are kept to save a second run.
        self._exams: dict[str, Exam | None] = {}
        self._answers: dict[tuple[Exam, Method], list[Answers]] = {}
        plus, paper = (to_weights(self._given.get(model), model) for model in ("infercut-plus", "infercut"))
        self.methods: dict[str, Method] = {
            "infercut-plus": Model(plus),
            "infercut": Model(paper),
            "infercut, no exposure": Model(replace(paper, exposure=False)),
            "always root": rules.always_root,
            "most children": rules.most_children,
            "nearby vote": rules.nearby_vote,
            "bernoulli": neighbours.bernoulli,
            "complex contagion": neighbours.complex_contagion,
            "random temporal": rules.random_temporal,
        }
        if trial.graph.header.kind == "follows":
            self.methods["time-inferred"] = neighbours.time_inferred
        if trial.has_counts:
            self.methods["most followers"] = rules.most_followers
        if trial.has_counts and pdi.is_affordable(trial):
            self.methods["probabilistic"] = pdi.probabilistic
            self.methods["probabilistic, likeliest"] = pdi.probabilistic_likeliest

    def evaluate(self, names: Iterable[str] = USUAL) -> Evaluation:
        """Run these protocols and studies."""
        return self.summary({name: self.table(name) for name in names})

    def add_labels(self, others: float, root: float) -> str:
        """Add the protocol whose labels show these shares of the parents, and return its name."""
        name = f"shown {others:g} {root:g}"
        self.protocols[name] = biased_labels(others, root)
        return name

    def exam(self, protocol: str) -> Exam | None:
        """Return None if the data has nothing to ask about."""
        exam = self._exams.get(protocol) or Exam.of(
            self.trial, self.protocols[protocol].questions(self.trial)
        )
        if protocol in _REFERENCES:
            self._exams[protocol] = exam
        return exam

    def answers(self, exam: Exam, method: Method) -> list[Answers]:
        answers = self._answers.get((exam, method)) or exam.answers(method)
        if exam in self._exams.values():
            self._answers[exam, method] = answers
        return answers

    def scores(self, protocol: str, methods: Mapping[str, Method]) -> Scores | None:
        exam = self.exam(protocol)
        return self._scores(protocol, exam, methods, self.protocols[protocol].reference) if exam else None

    def table(self, name: str) -> ScoreTable | None:
        """Return None if the data has nothing to ask about."""
        if protocol := self.protocols.get(name):
            scores = self.scores(name, self.methods)
            return scores and scores.table(protocol.about, protocol.baseline)
        if not (self._studies.can_fit and (exam := Exam.of(self.trial, self._studies.questions()))):
            return None
        self.say(f"{name}: fitting")
        methods = self._studies.methods(name) | {"most children": rules.most_children}
        return self._scores(name, exam, methods).table(ABOUT[name], "most children")

    def summary(self, tables: Mapping[str, ScoreTable | None]) -> Evaluation:
        trial = self.trial
        made = {name: table for name, table in tables.items() if table}
        missing = [notes.left_out(name) for name in tables if name not in made]
        if not made:
            raise InputError("; ".join(missing))
        said = *notes.on_weights(self._given), *missing, *notes.on_data(trial), *notes.on_tables(trial, made)
        return Evaluation(
            events=len(trial.events),
            cascades=len(trial.sizes),
            scored_cascades=int(trial.scored_cascades.sum()),
            window=trial.window,
            holdout=trial.holdout,
            seed=trial.seed,
            tables=made,
            notes=[f"{note}." for note in said],
        )

    def _scores(
        self, title: str, exam: Exam, methods: Mapping[str, Method], reference: Reference | None = None
    ) -> Scores:
        figures = {}
        for name, method in methods.items():
            self.say(f"{title}: {name}")
            figures[name] = exam.figures(self.answers(exam, method))
            if reference:
                figures[name] |= self._beside(reference, exam, method, figures[name])
        return exam.scores(figures)

    def _beside(self, reference: Reference, exam: Exam, method: Method, own: Figures) -> Figures:
        """Score the same method on the same reposts under the easier protocol."""
        easier = self.exam(reference.protocol)
        assert easier  # it asks about every repost that `exam` does
        (answers,) = self.answers(easier, method)
        parents = answers.parents[np.searchsorted(easier.targets, exam.targets), 0]
        accuracy = exam.bootstrap.mean(exam.targets, parents == self.trial.parent[exam.targets])
        return {reference.heading: accuracy, "change": own["accuracy"] - accuracy}
