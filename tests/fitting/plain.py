"""Training examples from events just as they are: no label in view, and no disguise."""

from types import SimpleNamespace

import numpy as np

from streamcut.engine.batch import Batch
from streamcut.fitting.examples import collect
from streamcut.fitting.network import take
from streamcut.fitting.showing import TRUTH, Shown
from streamcut.fitting.views import View
from streamcut.inference.weights import to_weights
from tests.streams import hidden

SHIPPED = to_weights(None, "infercut-plus")


def examples_of(events, lessons=None, coverage=1.0):
    taught = Batch(lessons or [event for event in events if event.parent]).rows
    truths = np.zeros(len(taught), TRUTH)
    for name in "cascade", "user", "parent":
        truths[name] = taught[name]
    shown = Shown(Batch(hidden(events, 0)).rows, truths)
    cascades = SimpleNamespace(show=lambda *_: shown)
    found = collect(cascades, View(1, coverage=coverage), 0, SHIPPED, np.random.default_rng(0), learn=False)
    return take(found, np.cumsum(found.sizes) - found.sizes, np.arange(len(found.sizes)))
