"""The bounded sums over earlier adopters, against the plain sum over all of them."""

import numpy as np
import pytest

from streamcut import Event
from streamcut.inference.network import REPOST
from streamcut.inference.plus.pulls import SETTINGS
from tests.fitting.plain import examples_of


@pytest.mark.parametrize("size", [30, 3000])
def test_the_roots_share_of_the_pull(size):
    random = np.random.default_rng(0)
    times, followers = np.cumsum(random.exponential(20, size)), random.lognormal(5, 1.5, size).astype(int)
    followers[0] = 100_000
    events = [
        Event("c", f"u{n}", float(times[n]), "u0" if n else None, not n, int(followers[n]))
        for n in range(size)
    ]
    found = examples_of(events).reposts
    for setting, (a, d, b) in enumerate(SETTINGS):
        pulls = [(followers[:n] + 30.0) ** a * (times[n] - times[:n] + d) ** -b for n in range(1, size)]
        errors = found[:, REPOST.root_pull_1 + setting] - np.log2([pull[0] / pull.sum() for pull in pulls])
        assert np.abs(errors).mean() < 0.15 and np.abs(errors).max() < 0.7  # in doublings
