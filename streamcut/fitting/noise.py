"""Noise on the inputs while training.

A few thousand cascades are soon known by heart from their root's followers and first moments, and the network
is then too sure on others. So those inputs get most of the noise.
"""

from collections.abc import Sequence

import numpy as np

from streamcut.fitting.examples import ROW, Examples
from streamcut.inference.network import CANDIDATE, REPOST
from streamcut.support.arrays import Array

USUAL, OF_GAPS, OF_CASCADE = 0.25, 0.4, 1.5  # standard deviations, in doublings
POOL = 100_000  # rows drawn once; a batch takes a run of them


class Noise:
    def __init__(self, random: np.random.Generator) -> None:
        timing = ("after", "before", "age")
        of_cascade = ("root_followers", "root_over_crowd", "first_8", "first_32", "first_crowd")
        spreads = USUAL * _named(REPOST._fields, timing) + OF_CASCADE * np.isin(REPOST._fields, of_cascade)
        spreads[REPOST.crowd] = OF_CASCADE / 3
        spreads[REPOST.stream_root_share] = 0.1
        spreads[[REPOST.lacking, REPOST.held, REPOST.coverage]] = OF_GAPS
        spreads[[REPOST.first_delay, REPOST.since_first]] = USUAL
        blurred = _named(CANDIDATE._fields, (*timing, "jump", "over", "position", "time_after"))
        blurred[CANDIDATE.followers] = True
        self._random, self._always = random, np.arange(len(REPOST)) < REPOST.stream_root_share
        self._reposts = self._pool(spreads)
        self._candidates = self._pool(np.pad(blurred, (0, ROW - len(CANDIDATE))))

    def add_to(self, batch: Examples) -> Examples:
        reposts, sizes, candidates = batch
        spread = np.where(candidates[:, [CANDIDATE.is_root]], np.float32(OF_CASCADE), np.float32(USUAL))
        # An input that is exactly zero does not apply, as the gaps of a whole cascade do not.
        reposts += self._run(self._reposts, len(reposts)) * ((reposts != 0) | self._always)
        candidates += spread * self._run(self._candidates, len(candidates))
        for name in CANDIDATE.coverage, CANDIDATE.first_delay, CANDIDATE.held:  # copies of the repost's
            candidates[:, name] = reposts[:, REPOST._fields.index(CANDIDATE._fields[name])].repeat(sizes)
        return batch

    def _pool(self, spreads: Array) -> Array:
        return (self._random.standard_normal((POOL, len(spreads))) * spreads).astype(np.float32)

    def _run(self, pool: Array, count: int) -> Array:
        if count > POOL:
            return np.resize(pool, (count, pool.shape[1]))
        return pool[self._random.integers(POOL - count + 1) :][:count]


def _named(names: Sequence[str], starts: tuple[str, ...]) -> Array:
    return np.array([name.startswith(starts) for name in names])
