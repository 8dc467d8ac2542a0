"""Rolling accuracy and drift, over predictions that were made before their labels were learned.

Drift is found by the two-sided test of Page, "Continuous Inspection Schemes" (1954), on each step's accuracy.
The test is a compiled twin of `river.drift.PageHinkley`.
"""

from typing import Any

import numpy as np

from streamcut.support.arrays import Array, Row, struct
from streamcut.support.compiled import step

ROLLING_STEPS = 500
TOLERANCE, THRESHOLD, FADING, LEAST_STEPS = 0.05, 40.0, 0.9999, 30

MONITOR = struct(
    recent=("i8", (ROLLING_STEPS, 3)),  # a ring of each step's predictions, hits and always-root's hits
    next="i8",
    drifts="i8",
    test=struct(steps="i8", mean="f8", rise="f8", fall="f8", least_rise="f8", most_fall="f8"),
)


@step
def watch(monitor: Row, sums: Row, tests_for_drift: bool) -> None:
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
def _has_drifted(test: Row, accuracy: float) -> bool:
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


def report(monitor: Row, unspent: Array) -> dict[str, Any]:
    """Give the rolling figures. `unspent` has the tallies of the steps that are yet to be taken."""
    waiting = unspent[unspent[:, 0] > 0]
    steps = np.vstack([np.roll(monitor["recent"], -monitor["next"], axis=0), waiting])
    scored, hits, root_hits = (steps[-ROLLING_STEPS:].sum(axis=0)).tolist()
    return {
        "accuracy": round(hits / scored, 9) if scored else None,
        "always_root": round(root_hits / scored, 9) if scored else None,
        "drifts": int(monitor["drifts"]),
    }
