"""The model under other conditions: cut exports, biased labels, other follower counts, and a later year."""

from datetime import UTC, datetime

import numpy as np

from streamcut.evaluation import rules
from streamcut.evaluation.comparison import MethodComparison
from streamcut.evaluation.models import Model
from streamcut.evaluation.protocols import EXPORTS
from streamcut.evaluation.results import ScoreTable
from streamcut.evaluation.scoring import Exam
from streamcut.evaluation.trial import Trial
from streamcut.events import MAX_FOLLOWERS
from streamcut.inference.weights import Weights
from streamcut.support.arrays import Array

PLUS, ROOT = "infercut-plus", "always root"
# The shares of the other parents and of the root ones that labels show. Weibo's real chains are the last.
LABEL_SHARES = (1, 0), (0.9, 0.03), (0.7, 0), (0.25, 0), (0.76, 0.07)


def by_export(comparison: MethodComparison) -> dict[str, ScoreTable | None]:
    return {name: _beside_root(comparison, name) for name in EXPORTS}


def by_labels(comparison: MethodComparison) -> dict[str, ScoreTable | None]:
    names = [comparison.add_labels(*shares) for shares in LABEL_SHARES]
    return {name: _beside_root(comparison, name) for name in names}


def _beside_root(comparison: MethodComparison, protocol: str) -> ScoreTable | None:
    scores = comparison.scores(protocol, {name: comparison.methods[name] for name in (PLUS, ROOT)})
    return scores and scores.table(comparison.protocols[protocol].about, ROOT)


def other_counts(trial: Trial) -> dict[str, Array]:
    """Return the follower counts under each condition, the data's own first. NaN is a missing count."""
    counts = trial.followers
    unlucky = np.random.default_rng(trial.seed).random(len(trial.users)) < 0.5
    own = {"all counts": counts} if np.isfinite(counts[~trial.marked]).any() else {}
    return own | {
        "roots' counts only": np.where(trial.marked, counts, np.nan),
        "no counts": np.full(len(counts), np.nan),
        "counts × 10": np.minimum(counts * 10, MAX_FOLLOWERS),
        "counts × 0.1": np.round(counts / 10),
        "half the counts missing": np.where(unlucky[trial.user], np.nan, counts),
    }


def by_counts(comparison: MethodComparison) -> ScoreTable | None:
    trial, plus, dark = comparison.trial, comparison.methods[PLUS], comparison.exam("dark")
    if dark is None or np.isnan(trial.followers).all():
        return None
    (own, _), *others = other_counts(trial).items()
    figures = {own: dark.figures(comparison.answers(dark, plus))}
    for name, counts in others:
        comparison.say(f"counts: {name}")
        exam = Exam(trial, [dark.questions[0]._replace(followers=counts)])
        figures[name] = exam.figures(exam.answers(plus))
        figures[name]["change"] = figures[name]["accuracy"] - figures[own]["accuracy"]
    figures[ROOT] = dark.figures(dark.answers(rules.always_root))
    return dark.scores(figures).table(f"{PLUS} under dark; change is from {own}", ROOT)


def last_year(comparison: MethodComparison, earlier: Weights | None) -> ScoreTable | None:
    """Play the whole stream, and score only the cascades that start in its last calendar year."""
    trial, dark = comparison.trial, comparison.exam("dark")
    if dark is None:
        return None
    started = trial.time[trial.start[dark.targets]]
    year = datetime.fromtimestamp(started.max(), UTC).year
    rows = started >= datetime(year, 1, 1, tzinfo=UTC).timestamp()
    if rows.all():
        return None
    exam = Exam(trial, [dark.questions[0]._replace(targets=dark.targets[rows])])
    methods = {f"{PLUS}, fitted before {year}": Model(earlier)} if earlier else {}
    methods |= {
        name: comparison.methods[name]
        for name in (PLUS, ROOT, "most followers")
        if name in comparison.methods
    }
    figures = {}
    for name, method in methods.items():
        comparison.say(f"year: {name}")
        (answers,) = comparison.answers(dark, method)
        figures[name] = exam.figures([answers.take(rows)])
    return exam.scores(figures).table(f"dark, scored only on the cascades that start in {year}", ROOT)
