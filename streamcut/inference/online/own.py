"""Learning with an optimizer and a drift detector that the user took from river.

Only river's public methods are called. The objects stay the user's, and no snapshot holds them.
"""

import math
from typing import Any

import numpy as np

from streamcut.errors import InputError
from streamcut.inference.online.parameters import LOG_BETA, LOG_LAMBDA, NAMES, PARAMETERS, Learned
from streamcut.support.arrays import Array

# Whatever an optimizer does, the parameters stay where the kernels' arithmetic is finite.
_LEAST, _MOST = np.full(PARAMETERS, -1e4), np.full(PARAMETERS, 1e4)
_LEAST[[LOG_LAMBDA, LOG_BETA]], _MOST[[LOG_LAMBDA, LOG_BETA]] = math.log(1e-30), math.log(1e12)


class OwnLearning:
    """The user's optimizer and drift detector. Either may be None."""

    def __init__(self, optimizer: Any, detector: Any) -> None:
        self.optimizer, self.detector, self._wants_errors = optimizer, detector, False
        # river takes most of a second to import, so only those who use it pay for that.
        if optimizer is not None:
            from river import optim

            _check(optimizer, optim.base.Optimizer, "optimizer", "river.optim.SGD(0.01)")
        if detector is not None:
            from river import base

            kinds = base.DriftDetector, base.BinaryDriftDetector
            _check(detector, kinds, "drift_detector", "river.drift.ADWIN()")
            self._wants_errors = isinstance(detector, base.BinaryDriftDetector)

    def step(self, learned: Learned, start: Array, used: list[int], window: int) -> None:
        """Move the `used` parameters, which began at `start`, against the gradient in `learned`.

        The optimizer sees how far each parameter has moved, since some optimizers pull their weights to zero.
        """
        names, parameters = [NAMES[index] for index in used], learned["parameters"][used]
        weights = dict(zip(names, (parameters - start[used]).tolist(), strict=True))
        gradient = dict(zip(names, (learned["gradient"][used] / window).tolist(), strict=True))
        self.optimizer.step(weights, gradient)
        self.optimizer.look_ahead(weights)
        moved = start[used] + [weights[name] for name in names]
        learned["parameters"][used] = np.where(
            np.isnan(moved), parameters, moved.clip(_LEAST[used], _MOST[used])
        )

    def count_drifts(self, scored: int, hits: int) -> int:
        """Show the detector a step's accuracy. A binary one is shown whether each prediction was wrong."""
        # A step keeps no order of its predictions, so the errors are spread evenly over them.
        errors = [(n + 1) * hits // scored == n * hits // scored for n in range(scored)]
        drifts = 0
        for value in errors if self._wants_errors else [hits / scored]:
            self.detector.update(value)
            drifts += self.detector.drift_detected
        return drifts


def _check(given: Any, kinds: Any, name: str, example: str) -> None:
    if not isinstance(given, kinds):
        found = f"the class {given.__name__}" if isinstance(given, type) else f"a {type(given).__name__}"
        raise InputError(
            f"bad setting: {name} must be an object from river, such as {example}; found {found}"
        )
