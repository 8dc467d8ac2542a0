"""From one method's answers to its figures."""

import numpy as np

from streamcut.evaluation.bootstrap import Bootstrap, Samples, ratio
from streamcut.evaluation.protocols import ExamQuestion
from streamcut.evaluation.trial import UNKNOWN, Trial
from streamcut.evaluation.view import Answers
from streamcut.support.arrays import Array

HUB = 10  # a hub is a reposter with at least this many direct reposts
BINS = 10
SURE = 0.995  # a probability above this is shown as 100%
COVERAGE_BINS = 0.05, 0.3, 0.7, 1.0  # where each bin but the first starts
SIZEABLE = 50  # adopters; in a smaller cascade the root's share is mostly luck

Figures = dict[str, Samples]


def recall_by_interval(
    trial: Trial, questions: list[ExamQuestion], answers: list[Answers], bootstrap: Bootstrap
) -> Figures:
    figures = {}
    for question, answer in zip(questions, answers, strict=True):
        right = answer.parents[:, 0] == trial.parent[question.targets]
        figures[f"interval {question.interval}"] = bootstrap.mean_by_cascade(question.targets, right)
    later = [recall for name, recall in figures.items() if name != "interval 1"]
    return figures | ({"later": np.mean(later, axis=0)} if later else {})


def accuracy(trial: Trial, targets: Array, answers: Answers, bootstrap: Bootstrap) -> Figures:
    truth = trial.parent[targets]
    right, deep = answers.parents[:, 0] == truth, truth != trial.root[targets]
    figures = {
        "accuracy": bootstrap.mean(targets, right),
        "non-root recall": bootstrap.mean(targets[deep], right[deep]),
    }
    if answers.probabilities is not None:
        figures["top 3"] = bootstrap.mean(targets, (answers.parents[:, :3] == truth[:, None]).any(axis=1))
        claimed = answers.probabilities[:, 0]
        bins = np.minimum(claimed * BINS, BINS - 1).astype(int)
        figures["calibration error"] = _binned_error(targets, right - claimed, bins, bootstrap)
    return figures


def confidence(trial: Trial, targets: Array, answers: Answers, bootstrap: Bootstrap) -> Figures:
    """The mean probability of the best guess, and how often a guess that is called certain is wrong."""
    if answers.probabilities is None:
        return {}
    claimed, wrong = answers.probabilities[:, 0], answers.parents[:, 0] != trial.parent[targets]
    return {
        "claimed": bootstrap.mean(targets, claimed),
        "sure and wrong per 1,000": 1000 * bootstrap.mean(targets, wrong & (claimed > SURE)),
    }


def unseen(trial: Trial, question: ExamQuestion, answers: Answers, bootstrap: Bootstrap) -> Figures:
    """In a sample: how often a method expects the parent to be missing, and how often it is."""
    if answers.unseen is None:
        return {}
    targets = question.targets
    missing = ~question.present[trial.parent[targets]]
    figures = {
        "claimed unseen": bootstrap.mean(targets, answers.unseen),
        "true unseen": bootstrap.mean(targets, missing),
    }
    if question.export:
        bins = np.digitize(question.export.coverage[trial.cascade[targets]], COVERAGE_BINS)
        figures["unseen error"] = _binned_error(targets, answers.unseen - missing, bins, bootstrap)
    return figures


def depth(trial: Trial, targets: Array, answers: Answers, bootstrap: Bootstrap) -> Figures:
    """The mean depth of trees in which each hidden parent is drawn, over the mean depth of the true trees.

    A method without draws gives its best guesses. A cascade counts only if all its true parents are known.
    """
    known = np.bincount(trial.cascade[trial.answerable], minlength=len(trial.sizes)) == trial.sizes - 1
    counts = (
        known[trial.cascade] & (trial.root == trial.start) & np.isin(trial.cascade, trial.cascade[targets])
    )
    reposts, drawn = np.flatnonzero(counts & trial.answerable), trial.parent.copy()
    drawn[targets] = answers.parents[:, 0] if answers.draws is None else answers.draws
    depths = (_depths(len(drawn), reposts, tree[reposts]) for tree in (drawn, trial.parent))
    return {"depth / true": ratio(*(bootstrap.mean_by_cascade(reposts, each) for each in depths))}


def shape(trial: Trial, targets: Array, answers: Answers, bootstrap: Bootstrap) -> Figures:
    """Judge trees whose labels are all hidden. A cascade counts only if all its true parents are known."""
    depths = depth(trial, targets, answers, bootstrap)
    complete = np.bincount(trial.cascade[targets], minlength=len(trial.sizes)) == trial.sizes - 1
    rows = complete[trial.cascade[targets]] & (trial.root == trial.start)[targets]
    targets, parents = targets[rows], answers.parents[rows]
    chances = np.ones(parents.shape) if answers.probabilities is None else answers.probabilities[rows]
    listed, count = parents != UNKNOWN, len(trial.parent)
    children = np.bincount(trial.parent[targets], minlength=count)
    expected = np.bincount(parents[listed], chances[listed], count)
    hubs = targets[children[targets] >= HUB]
    influence = expected[targets] if answers.influence is None else answers.influence[rows]
    named = np.argsort(-influence, kind="stable")[: len(hubs)]
    roots = np.unique(trial.root[targets[trial.position[targets] == SIZEABLE]])
    root_shares = (each[roots] / (trial.sizes[trial.cascade[roots]] - 1) for each in (expected, children))
    return {
        "hub R-precision": bootstrap.mean(hubs, np.isin(hubs, targets[named[influence[named] > 0]])),
        **depths,
        "root share correlation": bootstrap.correlation(roots, *root_shares),
    }


def _binned_error(targets: Array, errors: Array, bins: Array, bootstrap: Bootstrap) -> Samples:
    """Return the mean error. Errors in opposite directions cancel within a bin, but not between bins."""
    sums = [bootstrap.total(targets[bins == at], errors[bins == at]) for at in np.unique(bins)]
    return ratio(np.abs(sums).sum(axis=0), bootstrap.total(targets))


def _depths(count: int, adopters: Array, parents: Array) -> Array:
    # Pointer jumping: each round doubles how far up every adopter has looked.
    above, depth = np.arange(count), np.zeros(count, int)
    above[adopters], depth[adopters] = np.where(parents == UNKNOWN, adopters, parents), parents != UNKNOWN
    while (more := depth[above[adopters]]).any():
        depth[adopters] += more
        above[adopters] = above[above[adopters]]
    return depth[adopters]
