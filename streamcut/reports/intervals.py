"""90% ranges over drawn trees, without keeping all the trees' values."""

from typing import NamedTuple

import numpy as np

from streamcut.support.compiled import lean_kernel, step


class Estimate(NamedTuple):
    """A figure with its 90% range, and its value in the platform's view.

    The range need not hold the figure. A mean can lie above it, if a rare tree gives a huge value.
    """

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    platform: np.ndarray


class Extremes:
    """The few lowest and highest values that each element of an array has taken in `trees` trees."""

    def __init__(self, first: np.ndarray, trees: int) -> None:
        ceiling = np.iinfo(first.dtype).max if first.dtype.kind == "i" else np.inf
        self._lowest = np.full((max((trees + 1) // 20, 1), len(first)), ceiling, first.dtype)
        self._highest_negated = self._lowest.copy()
        self.add(first)

    def add(self, values: np.ndarray) -> None:
        _add(values, self._lowest, self._highest_negated)

    def range(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the values that leave one tree in twenty below, and one in twenty above."""
        return self._lowest[-1].astype(float), 0.0 - self._highest_negated[-1].astype(float)


@lean_kernel
def _add(values: np.ndarray, lowest: np.ndarray, highest_negated: np.ndarray) -> None:
    last = len(lowest) - 1
    for column in range(len(values)):
        if values[column] < lowest[last, column]:
            _insert(lowest, column, values[column])
        if -values[column] < highest_negated[last, column]:
            _insert(highest_negated, column, -values[column])


@step
def _insert(lowest: np.ndarray, column: int, value: float) -> None:
    row = len(lowest) - 1
    while row > 0 and lowest[row - 1, column] > value:
        lowest[row, column] = lowest[row - 1, column]
        row -= 1
    lowest[row, column] = value
