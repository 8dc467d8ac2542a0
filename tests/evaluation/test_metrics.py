import statistics

import numpy as np
import pytest

from streamcut.evaluation import metrics, protocols
from streamcut.evaluation.bootstrap import Bootstrap
from streamcut.evaluation.exports import Export
from streamcut.evaluation.results import ScoreEstimate, Scores
from streamcut.evaluation.trial import Trial
from streamcut.evaluation.view import Answers
from streamcut.events import Event


def trial_of(*trees):
    """A tree lists the position of each repost's parent."""
    events = []
    for number, parents in enumerate(trees):
        events.append(Event(f"c{number}", "u0", 0, root=True))
        events += [Event(f"c{number}", f"u{at}", at, f"u{parent}") for at, parent in enumerate(parents, 1)]
    trial = Trial(events, holdout=1)
    targets = protocols.blind(trial)[0].targets
    return trial, targets, Bootstrap(trial, targets)


def values(figures):
    return {name: samples[0] for name, samples in figures.items()}


def test_accuracy_worked_by_hand():
    trial, targets, bootstrap = trial_of([0, 1, 1, 3])
    parents = np.array([[0, -1], [1, 0], [0, 1], [0, 2]])
    chances = np.array([[1, 0], [0.55, 0.4], [0.55, 0.4], [0.3, 0.2]])
    assert values(metrics.accuracy(trial, targets, Answers(parents, chances), bootstrap)) == pytest.approx(
        {"accuracy": 0.5, "non-root recall": 1 / 3, "top 3": 0.75, "calibration error": (0.1 + 0.3) / 4}
    )


def test_shape_worked_by_hand():
    truth = [0, 0, 0] + [1] * 10 + [2] * 10  # two hubs, and a mean depth of 43 / 23
    trial, targets, bootstrap = trial_of(truth)

    def shape(parents):
        figures = values(metrics.shape(trial, targets, Answers(np.array(parents)[:, None]), bootstrap))
        assert np.isnan(figures.pop("root share correlation"))
        return figures

    assert shape(truth) == {"hub R-precision": 1, "depth / true": 1}
    assert shape([0] * 23) == pytest.approx({"hub R-precision": 0, "depth / true": 23 / 43})
    assert shape([0, 0, 0] + [1] * 10 + [3] * 10)["hub R-precision"] == 0.5
    assert shape(range(23))["depth / true"] == pytest.approx(12 * 23 / 43)


def test_hubs_are_ranked_by_influence_where_a_method_gives_one():
    trial, targets, bootstrap = trial_of([0, 0, 0] + [1] * 10 + [2] * 10)
    followers = np.array([900, 5, 70] + [1] * 20)  # the first hub, and one who is none
    answers = Answers(np.zeros((23, 1), int), influence=followers)
    assert values(metrics.shape(trial, targets, answers, bootstrap))["hub R-precision"] == 0.5


def test_the_roots_share_is_correlated_over_the_sizeable_cascades():
    def trees(direct):
        return [[0] * count + [1] * (50 - count) for count in direct] + [[0, 1, 1]]

    true, guessed = [10, 20, 45, 30], [20, 15, 50, 25]
    trial, targets, bootstrap = trial_of(*trees(true))
    parents = np.concatenate(trees(guessed)) + trial.start[targets]
    figures = values(metrics.shape(trial, targets, Answers(parents[:, None]), bootstrap))
    assert figures["root share correlation"] == pytest.approx(statistics.correlation(true, guessed))


def test_unseen_worked_by_hand():
    trial, _, bootstrap = trial_of([0, 1, 1, 0, 2])
    present = np.array([1, 0, 1, 1, 1, 1], bool)
    question = protocols.ExamQuestion(present, ~present, np.array([2, 3, 4, 5]), coverage=0.8)
    answers = Answers(np.zeros((4, 1), int), unseen=np.array([0.5, 0.3, 0.1, 0.1]))
    assert values(metrics.unseen(trial, question, answers, bootstrap)) == pytest.approx(
        {"claimed unseen": 0.25, "true unseen": 0.5}
    )


def test_errors_of_unseen_do_not_cancel_between_a_sliver_and_a_whole_cascade():
    trial, _, bootstrap = trial_of([0, 1, 1], [0, 0])
    present = np.array([1, 0, 1, 1, 1, 1, 1], bool)
    export = Export(present, held=np.array([2, 2]), counted=np.array([100, 2]), shift=np.zeros(2))
    question = protocols.ExamQuestion(present, ~present, np.array([2, 3, 5, 6]), export=export)
    answers = Answers(np.zeros((4, 1), int), unseen=np.array([0.6, 0.8, 0.2, 0.4]))
    assert values(metrics.unseen(trial, question, answers, bootstrap)) == pytest.approx(
        {"claimed unseen": 0.5, "true unseen": 0.5, "unseen error": (0.6 + 0.6) / 4}
    )


def test_confidence_worked_by_hand():
    trial, targets, bootstrap = trial_of([0, 1, 1, 3])
    answers = Answers(np.zeros((4, 1), int), np.array([[1], [0.999], [0.99], [0.411]]))
    assert values(metrics.confidence(trial, targets, answers, bootstrap)) == pytest.approx(
        {"claimed": 0.85, "sure and wrong per 1,000": 250}
    )


def test_depth_joins_shown_parents_with_drawn_ones():
    trial, _, bootstrap = trial_of([0, 1, 2, 0])  # depths 1, 2, 3 and 1
    hidden, best, drawn = np.array([2, 4]), np.array([[0], [0]]), np.array([0, 3])
    assert metrics.depth(trial, hidden, Answers(best), bootstrap)["depth / true"][0] == pytest.approx(5 / 7)
    assert metrics.depth(trial, hidden, Answers(best, draws=drawn), bootstrap)["depth / true"][0] == 1


def test_a_mean_by_cascade_counts_a_small_cascade_like_a_large_one():
    _, targets, bootstrap = trial_of([0], [0, 0, 0])
    right = np.array([1, 0, 0, 0])
    assert (bootstrap.mean(targets, right)[0], bootstrap.mean_by_cascade(targets, right)[0]) == (0.25, 0.5)


@pytest.mark.parametrize("cascades", [400, 12_000])
def test_intervals_are_as_wide_as_the_cascades_make_them_not_the_reposts(cascades):
    trial, targets, bootstrap = trial_of(*[[0] * 4] * cascades)
    right = (np.random.default_rng(0).random(cascades) < 0.5)[trial.cascade[targets]]
    estimate = ScoreEstimate.of(bootstrap.mean(targets, right))
    assert (estimate.high - estimate.low) / 2 == pytest.approx(1.96 * 0.5 / cascades**0.5, rel=0.12)


def test_a_gain_is_paired():
    trial, targets, bootstrap = trial_of(*[[0]] * 100)
    luck = np.random.default_rng(0).random(len(targets))
    figures = {
        name: {"accuracy": bootstrap.mean(targets, luck + edge)} for name, edge in (("a", 0), ("b", 0.01))
    }
    row = Scores(len(trial.sizes), 100, figures).table("", "a").rows["b"]
    assert (
        row["gain"] == ScoreEstimate(0.01, 0.01, 0.01) and row["accuracy"].high - row["accuracy"].low > 0.05
    )
