"""Putting one protocol's questions to a set of methods."""

from collections.abc import Mapping

import numpy as np

from streamcut.evaluation import metrics
from streamcut.evaluation.bootstrap import Bootstrap
from streamcut.evaluation.protocols import ExamQuestion
from streamcut.evaluation.results import Scores
from streamcut.evaluation.trial import Trial
from streamcut.evaluation.view import Answers, Method, TrialView


class Exam:
    """A protocol's questions, and the bootstrap resamples on which every method's answers are scored."""

    def __init__(self, trial: Trial, questions: list[ExamQuestion]) -> None:
        self.trial = trial
        self.questions = [question for question in questions if len(question.targets)]
        self.targets = np.concatenate([question.targets for question in questions])
        self.views = [TrialView(trial, question) for question in self.questions]
        self.bootstrap = Bootstrap(trial, self.targets)

    @classmethod
    def of(cls, trial: Trial, questions: list[ExamQuestion]) -> "Exam | None":
        """Return None if the questions ask about no repost."""
        return cls(trial, questions) if any(len(question.targets) for question in questions) else None

    def answers(self, method: Method) -> list[Answers]:
        return [view.ask(method) for view in self.views]

    def figures(self, answers: list[Answers]) -> metrics.Figures:
        trial, first, bootstrap = self.trial, self.questions[0], self.bootstrap
        if first.interval:
            return metrics.recall_by_interval(trial, self.questions, answers, bootstrap)
        figures = metrics.accuracy(trial, self.targets, answers[0], bootstrap)
        if first.export or first.asks_depth:
            figures |= metrics.confidence(trial, self.targets, answers[0], bootstrap)
        if first.export or first.coverage < 1:
            figures |= metrics.unseen(trial, first, answers[0], bootstrap)
        if first.asks_depth:
            figures |= metrics.depth(trial, self.targets, answers[0], bootstrap)
        if self.views[0].has_whole_trees:
            figures |= metrics.shape(trial, self.targets, answers[0], bootstrap)
        return figures

    def scores(self, figures: Mapping[str, metrics.Figures]) -> Scores:
        return Scores(self.bootstrap.cascades, len(self.targets), dict(figures))
