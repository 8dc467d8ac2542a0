"""The conditions under which infercut-plus is taught. They must include all that it will meet in use."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamcut.fitting.cuts import Cut, Random, glimpsed, latest, sampled, searched, whole
from streamcut.support.arrays import Array

# For each of so many cascades: the share of its other parents that show, and the share of its root ones.
Shares = Callable[[Random, int], tuple[Array, Array]]


def _fair(low: float, high: float) -> Shares:
    def shares(random: Random, count: int) -> tuple[Array, Array]:
        share = random.uniform(low, high, count).clip(0, 1)
        return share, share

    return shares


def _all_or_none(random: Random, count: int) -> tuple[Array, Array]:
    share = 1.0 * (random.random(count) < 0.65)
    return share, share


def _biased(random: Random, count: int) -> tuple[Array, Array]:
    """Most platforms show the root never or seldom. A few may show it more often than other parents."""
    higher = np.minimum(random.uniform(0.03, 1.15, count), 1)
    ratio = random.random(count) * random.choice([0, 0.25, 0.9], count, p=[0.45, 0.33, 0.22])
    favours_root = (ratio > 0.05) & (random.random(count) < 0.15)
    return higher * np.where(favours_root, ratio, 1), higher * np.where(favours_root, 1, ratio)


NONE, SOME, ANY = _fair(0, 0), _fair(0.1, 0.35), _fair(-0.3, 0.8)
EXPORTS = whole, sampled, sampled, searched, searched, glimpsed, latest, latest


@dataclass(frozen=True)
class View:
    weight: float  # its part of the examples
    shown: Shares = NONE
    density: float = 0.0  # if set, only so many cascades are shown that this share of their reposts is needed
    unlabelled_only: bool = False  # the cascades with labels are only there to give a history
    cut: bool = False  # whole windows are hidden, and parents are sought in the one before
    wait: float = 0.0  # windows close early, after this many seconds
    exports: tuple[
        Cut, ...
    ] = ()  # each cascade is cut in one of these ways, and its events tell its coverage
    coverage: float = 1.0  # the whole stream is a random sample, and the engine is told
    late: bool = False  # the stream begins when most cascades are under way, and the engine is told
    ragged: bool = False  # cascades lack their start or their root, and the engine is not told
    broadcast: bool = False  # the root is nearly always the parent
    unmarked: float = 0.0  # the share of roots that are there, but not marked
    grain: int = 0  # times are cut to this many seconds


VIEWS = (
    *[View(0.06)] * 3,
    *[View(0.035, density=0.15)] * 3,
    *[View(0.06, _all_or_none, unlabelled_only=True)] * 2,
    *[View(0.075, SOME)] * 4,
    *[View(0.012, SOME, density=0.3, broadcast=True)] * 3,
    View(0.05, _fair(0.3, 1.0)),
    *[View(0.045, _biased)] * 4,
    *[View(0.045, _fair(1, 1), cut=True)] * 3,
    View(0.015, density=0.5, wait=60),
    View(0.015, density=0.5, wait=900),
    View(0.015, SOME, density=0.5, wait=60),
    View(0.015, ANY, density=0.5, wait=900),
    View(0.015, _biased, density=0.5, wait=30),
    *[View(0.015, exports=EXPORTS)] * 4,
    *[View(0.012, exports=(searched,))] * 5,
    *[View(0.005, exports=(glimpsed,))] * 10,
    *[View(0.015, exports=(latest,))] * 4,
    *[View(0.015, exports=(sampled,))] * 3,
    View(0.015, ANY, exports=EXPORTS),
    View(0.015, _biased, exports=EXPORTS),
    View(0.008, exports=EXPORTS, wait=60),
    View(0.008, exports=EXPORTS, grain=60),
    *[View(0.008, density=0.4, coverage=share) for share in (0.008, 0.02, 0.05, 0.07, 0.1, 0.1, 0.15)],
    *[View(0.008, density=0.3, coverage=share) for share in (0.25, 0.5, 0.85)],
    *[View(0.006, ANY, density=0.3, coverage=share) for share in (0.04, 0.15, 0.6)],
    View(0.005, density=0.5, coverage=0.1, wait=60),
    View(0.012, density=0.3, late=True),
    View(0.005, ANY, density=0.3, late=True, coverage=0.3),
    View(0.015, _biased, density=0.3, late=True),
    View(0.012, _biased, density=0.5, late=True, wait=30),
    View(0.015, ANY, density=0.3, ragged=True),
    View(0.01, exports=EXPORTS, ragged=True),
    View(0.02, density=0.2, unmarked=1),
    View(0.01, ANY, density=0.2, unmarked=0.7),
    View(0.005, density=0.3, unmarked=1, coverage=0.2),
    View(0.01, density=0.3, grain=60),
    View(0.01, ANY, density=0.3, grain=60),
)
