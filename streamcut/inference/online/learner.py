"""One online gradient step for each window.

The gradients of λ and β are known as soon as a task is prepared, and go into the next step. The network's
gradient is known only when the task has been scored, perhaps in another thread. So it goes into a step that
comes a fixed number of steps later, and the engine need not wait for it in between. That number is the same
however many threads there are, which is why they cannot change the output.
"""

import math
from typing import Annotated, Any

import numpy as np

from streamcut.inference import patterns
from streamcut.inference.online.monitor import Monitor, report, watch
from streamcut.inference.online.parameters import (
    ELSE_BIAS,
    FAME,
    FOLLOW_TERMS,
    LEARNED,
    LOG_BETA,
    LOG_LAMBDA,
    OUTPUT,
    PARAMETERS,
    ROOT_BIAS,
    Learned,
    Lesson,
)
from streamcut.inference.weights import Weights
from streamcut.support.arrays import Array
from streamcut.support.compiled import step
from streamcut.support.structs import Float64, Int64, KernelStruct, dtype_of
from streamcut.support.tables import opened, stored

MAX_SLOPE = 100.0  # per repost. One absurd delay would otherwise shrink all of Adam's later steps.
BETA_1, BETA_2, EPSILON = 0.9, 0.999, 1e-8  # as in Adam (Kingma and Ba, 2015)
MOST_LAG, STEPS_PER_LAG = 63, 16  # the lag grows from 0, so that a short stream learns at once
SLOTS = MOST_LAG + 1

# Cascades come in bursts that are each unlike the whole stream, so the network's steps are small.
RATES = np.full(PARAMETERS, 1e-4)
RATES[[ROOT_BIAS, ELSE_BIAS, FAME]] = 2e-3
RATES[FOLLOW_TERMS:OUTPUT] = 1e-2
RATES[[LOG_LAMBDA, LOG_BETA]] = 4e-3


class Training(KernelStruct):
    learns: bool
    has_own_optimizer: bool  # the user's, which Python calls
    has_own_detector: bool
    most_lag: Int64
    knows_shares: bool
    was_biased: bool
    start: Annotated[Array, Float64, PARAMETERS]  # the weights as they were fitted
    taken: Int64  # all steps, also those that changed nothing
    steps: Int64  # Adam's
    mean_slope: Annotated[Array, Float64, PARAMETERS]
    mean_square: Annotated[Array, Float64, PARAMETERS]
    # The lessons for the coming steps, in a ring:
    awaited: Annotated[Array, Int64, SLOTS]  # how many tasks have yet to hand theirs in
    gradients: Annotated[Array, Float64, SLOTS, PARAMETERS]
    tallies: Annotated[Array, Int64, SLOTS, 3]  # predictions, hits, and always-root's hits
    monitor: Monitor


TRAINING = dtype_of(Training)


@step
def expect_lesson(training: Training) -> int:
    """Return the step that will learn from the task that is now prepared, and make that step wait for it."""
    due = training.taken + min(training.taken // STEPS_PER_LAG, training.most_lag)
    training.awaited[due % SLOTS] += 1
    return due


@step
def hand_in(training: Training, due: int, lesson: Lesson) -> None:
    slot = due % SLOTS
    for index in range(PARAMETERS):
        training.gradients[slot, index] += lesson.gradient[index]
    training.tallies[slot, 0] += lesson.scored
    training.tallies[slot, 1] += lesson.hits
    training.tallies[slot, 2] += lesson.root_hits
    training.awaited[slot] -= 1


@step
def gather_step(learned: Learned, training: Training) -> bool:
    """Put the next step's gradient and tally together, or return False if a lesson for it is missing."""
    slot, sums = training.taken % SLOTS, learned.sums
    if training.awaited[slot]:
        return False
    for index in range(PARAMETERS):
        slope = learned.gradient[index] + training.gradients[slot, index]
        learned.gradient[index], training.gradients[slot, index] = min(slope, MAX_SLOPE * sums.reposts), 0
    sums.scored += training.tallies[slot, 0]
    sums.hits += training.tallies[slot, 1]
    sums.root_hits += training.tallies[slot, 2]
    training.tallies[slot, 0] = training.tallies[slot, 1] = training.tallies[slot, 2] = 0
    return True


@step
def take_step(learned: Learned, training: Training) -> None:
    """Use up what `gather_step` has put together."""
    sums = learned.sums
    if training.learns and not training.has_own_optimizer:
        _adam_step(learned, training)
    if sums.scored:
        watch(training.monitor, sums, not training.has_own_detector)
    for index in range(PARAMETERS):
        learned.gradient[index] = 0
    sums.reposts = sums.scored = sums.hits = sums.root_hits = 0
    training.taken += 1
    is_biased = training.knows_shares and learned.labels.other_share != learned.labels.root_share
    if is_biased and not training.was_biased:
        _unlearn(learned, training)
    training.was_biased = is_biased


@step
def _unlearn(learned: Learned, training: Training) -> None:
    """Take back what the network learned while biased labels still passed for a fair sample."""
    for index in range(ROOT_BIAS, PARAMETERS):
        if not FOLLOW_TERMS <= index < OUTPUT:
            learned.parameters[index], training.mean_slope[index] = training.start[index], 0


@step
def _adam_step(learned: Learned, training: Training) -> None:
    """A compiled twin of `river.optim.Adam`, with a learning rate for each parameter."""
    training.steps += 1
    means, squares, steps = training.mean_slope, training.mean_square, float(training.steps)
    scale, bias = math.sqrt(1 - BETA_2**steps), 1 - BETA_1**steps
    for index in range(PARAMETERS):
        slope = learned.gradient[index]
        means[index] = BETA_1 * means[index] + (1 - BETA_1) * slope
        squares[index] = BETA_2 * squares[index] + (1 - BETA_2) * (slope * slope)
        rate = RATES[index] * scale / bias
        learned.parameters[index] -= rate * means[index] / (math.sqrt(squares[index]) + EPSILON)


class Learner:
    """Makes, reports and stores the LEARNED and TRAINING structs."""

    def __init__(self, weights: Weights, motifs: tuple[str, ...], **switches: bool) -> None:
        self.learned, self.training = np.zeros(1, LEARNED), np.zeros(1, TRAINING)
        self._fixed_motifs = [patterns.parse(motif) for motif in motifs]
        self._switches = switches
        self.start_over(weights)

    def start_over(self, weights: Weights) -> None:
        """Forget what was learned for other weights. What is known of the stream itself stays."""
        self.learned["gradient"] = self.learned["sums"] = self.training[:] = 0
        self._weights = weights
        self._apply_settings()
        self.learned["parameters"] = self.training["start"]

    @property
    def in_use(self) -> list[int]:
        """The numbers of the parameters that the model has."""
        output = self._weights.output
        return [*range(OUTPUT + len(output) if output else ROOT_BIAS), *[FAME] * self._weights.knows_shares]

    def report(self) -> dict[str, Any]:
        learned, training = self.learned[0], self.training[0]
        counts, labels = learned["motif_counts"], learned["labels"]
        chosen = sorted(sorted(set(self._chosen())), key=lambda pattern: -counts[pattern])
        unspent = np.vstack([training["tallies"], learned["sums"].tolist()[1:]])
        has_reposts = labels["counts"].any()
        return report(training["monitor"], unspent) | {
            "lambda_": math.exp(learned["parameters"][LOG_LAMBDA]),
            "beta": math.exp(learned["parameters"][LOG_BETA]),
            "motifs": {patterns.to_text(pattern): int(counts[pattern]) for pattern in chosen},
            "root_label_share": round(float(labels["root_share"]), 4) if has_reposts else None,
            "other_label_share": round(float(labels["other_share"]), 4) if has_reposts else None,
        }

    def state(self) -> list[Any]:
        return [stored(np.frombuffer(rows.tobytes(), rows.dtype)) for rows in (self.learned, self.training)]

    def restore(self, state: list[Any]) -> None:
        self.learned[:], self.training[:] = opened(state[0], LEARNED), opened(state[1], TRAINING)
        self._apply_settings()

    def _chosen(self) -> list[int]:
        learned = self.learned[0]
        most_frequent = learned["seen_patterns"][: min(patterns.CHOSEN, learned["seen_count"])]
        return self._fixed_motifs or most_frequent.tolist()

    def _apply_settings(self) -> None:
        for name, value in self._switches.items():
            self.training[name] = value
        # Older networks learn without a lag, so that they give the parents that they always gave.
        self.training["most_lag"] = 0 if self._weights.output and self._weights.version < 3 else MOST_LAG
        self.training["knows_shares"] = self._weights.knows_shares
        start, weights = self.training["start"][0], self._weights
        start[[LOG_LAMBDA, LOG_BETA]] = math.log(weights.lambda_), math.log(weights.beta)
        start[OUTPUT : OUTPUT + len(weights.output)] = weights.output
        bits = np.isin(np.arange(patterns.TRIADS), self._chosen())
        self.learned["chosen_motifs"] = np.packbits(bits, bitorder="little").view("<i8")
