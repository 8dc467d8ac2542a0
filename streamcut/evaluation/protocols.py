"""The protocols: what a method gets to see, and which reposts it is then asked about."""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np

from streamcut.engine.settings import LIVE_MAX_WAIT
from streamcut.evaluation import exports
from streamcut.evaluation.exports import HOUR, Export
from streamcut.evaluation.trial import Trial
from streamcut.support.arrays import Array

LARGE = 300  # the paper takes cascades with more adopters than this
INTERVALS = 5
SAMPLE = 0.1


class ExamQuestion(NamedTuple):
    """One pass over the stream. `present` and `shown` are masks over the trial's adopters."""

    present: Array  # whose event is in the stream
    shown: Array  # whose parent can be seen
    targets: Array  # the adopters whose parent is asked for, in ascending order
    interval: int = 0  # under the paper's protocol, the window that is hidden
    coverage: float = 1.0
    max_wait: float | None = None
    followers: Array | None = None  # in place of the trial's
    export: Export | None = None  # if the stream imitates an export, which carries the platform's counts
    asks_depth: bool = False  # whether to judge the trees that shown and drawn parents make together


class Reference(NamedTuple):
    """An easier protocol that asks about the same reposts, and the heading of its accuracy on them."""

    protocol: str
    heading: str


class Protocol(NamedTuple):
    about: str
    baseline: str
    questions: Callable[[Trial], list[ExamQuestion]]
    reference: Reference | None = None


def cut(trial: Trial) -> list[ExamQuestion]:
    """Hide one window of each large scored cascade, and drop what follows it."""
    large, questions = trial.scored & (trial.end - trial.start > LARGE), []
    interval = trial.position // trial.window
    for number in range(1, INTERVALS + 1):
        hidden = large & (interval == number)
        targets = np.flatnonzero(hidden & trial.answerable & (interval[trial.parent] == number - 1))
        present = ~(large & (interval > number))
        questions.append(ExamQuestion(present, trial.labelled & present & ~hidden, targets, number))
    return questions


def partial(trial: Trial) -> list[ExamQuestion]:
    return [_showing(trial, _some(trial, trial.labelled, 0.2, trial.seed))]


def via(trial: Trial) -> list[ExamQuestion]:
    return [_showing(trial, _some(trial, trial.labelled, 0.5, trial.seed) & (trial.parent != trial.root))]


def blind(trial: Trial) -> list[ExamQuestion]:
    return [_showing(trial, trial.labelled & ~trial.scored)]


def dark(trial: Trial) -> list[ExamQuestion]:
    return [_showing(trial, np.zeros_like(trial.labelled))]


def thin(trial: Trial) -> list[ExamQuestion]:
    """Keep the original posts and a sample of the reposts. A repost is scored even if its parent is gone."""
    present = trial.posts | _some(trial, ~trial.posts, SAMPLE, trial.seed + 1)
    targets = np.flatnonzero(trial.answerable & present)
    return [ExamQuestion(present, np.zeros_like(present), targets, coverage=SAMPLE)]


def live(trial: Trial) -> list[ExamQuestion]:
    return [question._replace(max_wait=LIVE_MAX_WAIT) for question in partial(trial)]


def exported(make: Callable[[Trial], Export], about: str) -> Protocol:
    """Return the protocol that shows no parent, and only the events that this kind of export holds."""

    def questions(trial: Trial) -> list[ExamQuestion]:
        export = make(trial)
        targets = np.flatnonzero(trial.answerable & export.present)
        return [ExamQuestion(export.present, np.zeros_like(export.present), targets, export=export)]

    return Protocol(
        f"{about}; no parent is shown, and each post has the platform's count", "always root", questions
    )


def biased_labels(others: float, root: float) -> Protocol:
    """Return the protocol that shows these shares of the parents that are not the root, and that are."""

    def questions(trial: Trial) -> list[ExamQuestion]:
        of_root, of_others = (_some(trial, trial.labelled, share, trial.seed) for share in (root, others))
        shown = np.where(trial.parent == trial.root, of_root, of_others)
        return [_showing(trial, shown)._replace(asks_depth=True)]

    about = (
        f"labels show {root * 100:g}% of the parents that are the root, and {others * 100:g}% of the others"
    )
    return Protocol(about, "always root", questions)


def _some(trial: Trial, among: Array, share: float, seed: int) -> Array:
    """Choose a random share of these adopters, in the input's order, so that a script can do the same."""
    toss, adopters = Random(seed).random, trial.as_given[among[trial.as_given]]
    chosen = np.zeros_like(among)
    chosen[adopters] = [toss() < share for _ in range(len(adopters))]
    return chosen


def _showing(trial: Trial, shown: Array) -> ExamQuestion:
    return ExamQuestion(np.ones_like(shown), shown, np.flatnonzero(trial.answerable & ~shown))


PROTOCOLS = {
    "cut": Protocol(
        f"the paper's; mean recall by interval of parents in the window before, in cascades over {LARGE}",
        "most children",
        cut,
    ),
    "partial": Protocol("one parent in five is shown, all through the stream", "nearby vote", partial),
    "via": Protocol(
        "as on Bluesky, no label names the root; half of the others are shown", "always root", via
    ),
    "blind": Protocol(
        "the scored cascades show no parent; the others show all they have", "always root", blind
    ),
    "dark": Protocol("as on X, no parent is shown anywhere", "always root", dark),
    "thin": Protocol(
        f"a tenth of the reposts and no parent, run with coverage {SAMPLE}; change is from the whole stream",
        "always root",
        thin,
        Reference("dark", "whole stream"),
    ),
    "live": Protocol(
        f"partial's labels, but no repost waits over {LIVE_MAX_WAIT:g} s; change is from full windows",
        "nearby vote",
        live,
        Reference("partial", "full windows"),
    ),
    "window": exported(
        lambda trial: exports.search(trial, 6 * HOUR, older=0.5),
        "a search of six hours, in which half of the posts are older than the search",
    ),
    "glimpse": exported(
        lambda trial: exports.search(trial, HOUR / 4, older=0.95),
        "a search of 15 minutes, in which nearly all posts are older than the search",
    ),
    "latest": exported(exports.latest, f"the latest {exports.LATEST} reposts of each post"),
    "uneven": exported(exports.uneven, "a third of the cascades are whole, and each other one is a sample"),
}
EXPORTS = "window", "glimpse", "latest", "uneven"
USUAL = tuple(name for name in PROTOCOLS if name not in EXPORTS)  # those that run when none is named
