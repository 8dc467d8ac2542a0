"""Cut whole cascades down to what an export from a platform would hold of them.

Almost nobody has whole cascades. A search returns only the reposts made while it ran, and an API returns
only the latest ones. Each function here imitates one such way of collecting data, on a trial whose true
parents are known. Every original post that keeps a repost is kept too, since a repost names its original.
"""

from typing import NamedTuple

import numpy as np

from streamcut.evaluation.trial import Trial
from streamcut.support.arrays import Array

HOUR = 3600
POST_AGES = HOUR / 6, 72 * HOUR  # of a post that is older than the search, when the search starts
SURVIVING_SHARES = 1.0, 0.9, 0.75  # of a cascade's reposts; the others are deleted or private
LATEST = 100  # X's API gives this many retweets of a post
SMALLEST_SAMPLE = 0.003


class Export(NamedTuple):
    """What a file holds of a trial. `present` is indexed by adopter, and the other arrays by cascade."""

    present: Array
    held: Array  # reposts in the file
    counted: Array  # reposts that the platform counts
    shift: Array  # seconds added to every time of the cascade

    @property
    def coverage(self) -> Array:
        return self.held / np.maximum(self.counted, 1)


def search(trial: Trial, seconds: float, older: float) -> Export:
    """Keep the reposts made during a search of this length. The share `older` of the posts came before it.

    Each cascade is moved in time, so that one search covers them all. The platform's count is read when the
    search ends.
    """
    random, cascades = np.random.default_rng(trial.seed), len(trial.sizes)
    age = _log_uniform(random, *POST_AGES, cascades)
    posted = np.where(random.random(cascades) < older, -age, random.uniform(0, seconds, cascades))
    start = trial.time.min() + POST_AGES[1]
    shift = np.round(start + posted - trial.time[trial.position == 0])
    since_start = trial.time + shift[trial.cascade] - start
    survives = _sample(trial, random, random.choice(SURVIVING_SHARES, cascades))
    counted = since_start <= seconds
    return _export(trial, counted & (since_start >= 0) & survives, counted, shift)


def latest(trial: Trial) -> Export:
    """Keep the last hundred reposts of each cascade."""
    return _export(trial, np.arange(len(trial.end)) >= trial.end - LATEST)


def uneven(trial: Trial) -> Export:
    """Keep a third of the cascades whole, and of each other one a random sample with a share of its own."""
    random, cascades = np.random.default_rng(trial.seed), len(trial.sizes)
    shares = np.where(random.random(cascades) < 1 / 3, 1, _log_uniform(random, SMALLEST_SAMPLE, 1, cascades))
    return _export(trial, _sample(trial, random, shares))


def _export(trial: Trial, kept: Array, counted: Array | bool = True, shift: Array | None = None) -> Export:
    cascades, reposts = len(trial.sizes), ~trial.posts
    held, total = (np.bincount(trial.cascade[reposts & mask], minlength=cascades) for mask in (kept, counted))
    present = np.where(reposts, kept, held[trial.cascade] > 0)
    return Export(present, held, total, np.zeros(cascades) if shift is None else shift)


def _sample(trial: Trial, random: np.random.Generator, shares: Array) -> Array:
    return random.random(len(trial.cascade)) < shares[trial.cascade]


def _log_uniform(random: np.random.Generator, low: float, high: float, count: int) -> Array:
    return np.exp(random.uniform(np.log(low), np.log(high), count))
