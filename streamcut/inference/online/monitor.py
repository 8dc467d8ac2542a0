"""Rolling accuracy and drift, over predictions that were made before their labels were learned.

Drift is found by the two-sided test of Page, "Continuous Inspection Schemes" (1954), on each step's accuracy.
The test is a compiled twin of `river.drift.PageHinkley`.
"""

from typing import Annotated, Any

import numpy as np

from streamcut.inference.online.parameters import StepSums
from streamcut.support.arrays import Array
from streamcut.support.compiled import step
from streamcut.support.structs import Float64, Int64, KernelStruct

ROLLING_STEPS = 500
TOLERANCE, THRESHOLD, FADING, LEAST_STEPS = 0.05, 40.0, 0.9999, 30


class DriftTest(KernelStruct):
    steps: Int64
    mean: Float64
    rise: Float64
    fall: Float64
    least_rise: Float64
    most_fall: Float64


class Monitor(KernelStruct):
    recent: Annotated[
        Array, Int64, ROLLING_STEPS, 3
    ]  # a ring of each step's predictions, hits and always-root's hits
    next: Int64
    drifts: Int64
    test: DriftTest


@step
def watch(monitor: Monitor, sums: StepSums, tests_for_drift: bool) -> None:
    at = monitor.next
    monitor.recent[at, 0], monitor.recent[at, 1], monitor.recent[at, 2] = (
        sums.scored,
        sums.hits,
        sums.root_hits,
    )
    monitor.next = (at + 1) % ROLLING_STEPS
    if tests_for_drift:
        monitor.drifts += _has_drifted(monitor.test, sums.hits / sums.scored)


@step
def _has_drifted(test: DriftTest, accuracy: float) -> bool:
    test.steps += 1
    test.mean += (accuracy - test.mean) / test.steps
    test.rise = FADING * test.rise + (accuracy - test.mean) - TOLERANCE
    test.fall = FADING * test.fall + (accuracy - test.mean) + TOLERANCE
    test.least_rise, test.most_fall = min(test.least_rise, test.rise), max(test.most_fall, test.fall)
    if test.steps < LEAST_STEPS or max(test.rise - test.least_rise, test.most_fall - test.fall) <= THRESHOLD:
        return False
    test.steps = 0
    test.mean = test.rise = test.fall = test.least_rise = test.most_fall = 0.0
    return True


def report(monitor: Monitor, unspent: Array) -> dict[str, Any]:
    """Give the rolling figures. `unspent` has the tallies of the steps that are yet to be taken."""
    waiting = unspent[unspent[:, 0] > 0]
    steps = np.vstack([np.roll(monitor["recent"], -monitor["next"], axis=0), waiting])
    scored, hits, root_hits = (steps[-ROLLING_STEPS:].sum(axis=0)).tolist()
    return {
        "accuracy": round(hits / scored, 9) if scored else None,
        "always_root": round(root_hits / scored, 9) if scored else None,
        "drifts": int(monitor["drifts"]),
    }
