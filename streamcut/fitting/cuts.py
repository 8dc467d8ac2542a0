"""The ways in which an export lacks reposts.

Each cut takes the ages of all reposts, in seconds after their posts, and the number of each one's cascade.
It returns which of them the export holds, and which the platform had counted when the export was made.
"""

from collections.abc import Callable

import numpy as np

from streamcut.support.arrays import Array

Random = np.random.Generator
Cut = Callable[[Array, Array, Random], tuple[Array, Array]]

MINUTE, HOUR = 60, 3600


def whole(ages: Array, cascade: Array, random: Random) -> tuple[Array, Array]:
    return np.ones(len(ages), bool), np.ones(len(ages), bool)


def sampled(ages: Array, cascade: Array, random: Random) -> tuple[Array, Array]:
    """A random sample, whose rate differs between cascades."""
    return random.random(len(ages)) < _spread(0.002, 1, cascade, random), np.ones(len(ages), bool)


def searched(ages: Array, cascade: Array, random: Random) -> tuple[Array, Array]:
    """A search over some hours, which half of the posts are older than."""
    return _search(ages, cascade, _spread(HOUR, 48 * HOUR, cascade, random), 0.5, random)


def glimpsed(ages: Array, cascade: Array, random: Random) -> tuple[Array, Array]:
    """A search over some minutes, which nearly all posts are older than."""
    return _search(ages, cascade, _spread(5 * MINUTE, HOUR, cascade, random), 0.9, random)


def latest(ages: Array, cascade: Array, random: Random) -> tuple[Array, Array]:
    """The latest reposts of each post. X gives a hundred."""
    wanted = np.where(_chance(0.6, cascade, random), 100, _spread(20, 600, cascade, random))
    return positions(cascade[::-1])[::-1] < wanted, np.ones(len(ages), bool)


def positions(cascade: Array) -> Array:
    """Number each cascade's rows from 0."""
    order, numbers = np.argsort(cascade, kind="stable"), np.empty(len(cascade), int)
    numbers[order] = np.arange(len(cascade)) - np.searchsorted(cascade[order], cascade[order])
    return numbers


def _search(ages: Array, cascade: Array, span: Array, older: float, random: Random) -> tuple[Array, Array]:
    is_older = _chance(older, cascade, random)
    start = np.where(
        is_older, _spread(5 * MINUTE, 120 * HOUR, cascade, random), -span * _each(cascade, random)
    )
    # Accounts that have gone private since are counted but not found.
    found = np.where(_chance(0.35, cascade, random), 1, 1 - 0.35 * _each(cascade, random))
    held = (start <= ages) & (ages <= start + span) & (random.random(len(ages)) < found)
    # A count that was read after the search ended includes later reposts, whose absence harms no parent.
    delay = _spread(10 * MINUTE, 48 * HOUR, cascade, random) * _chance(0.2, cascade, random)
    return held, ages <= start + span + delay


def _each(cascade: Array, random: Random) -> Array:
    """Give each cascade's rows one random number from 0 to 1."""
    return random.random(cascade.max(initial=0) + 1)[cascade]


def _chance(share: float, cascade: Array, random: Random) -> Array:
    return _each(cascade, random) < share


def _spread(low: float, high: float, cascade: Array, random: Random) -> Array:
    return low * (high / low) ** _each(cascade, random)
