"""Learning through river's objects, and the compiled twins of its Adam and Page-Hinkley."""

import inspect
import math
import random
import subprocess
import sys

import pytest
from msgspec.structs import replace
from river import base, drift, optim, stats, utils

from streamcut import Engine, Event, InputError
from streamcut.evaluation.simulator import simulate
from streamcut.inference.online.learner import EPSILON, RATES
from streamcut.inference.online.monitor import ROLLING_STEPS
from streamcut.inference.online.parameters import NAMES
from tests.streams import hidden, run

MODELS = "infercut-plus", "infercut"
EVENTS = hidden(simulate(40, users=5000).events, 0.5)
OPTIMIZERS = [
    kind for kind in vars(optim).values() if inspect.isclass(kind) and issubclass(kind, optim.base.Optimizer)
]


class AdamForEach(optim.SGD):
    """river's Adam, with the twin's learning rate for each weight."""

    def __init__(self, window):
        super().__init__()
        self.adams = {
            name: optim.Adam(rate, eps=EPSILON / window) for name, rate in zip(NAMES, RATES, strict=True)
        }

    def step(self, w, g):
        for name in g:
            self.adams[name].step(w, {name: g[name]})


def changing_labels(cascades=700):
    """Spells of stars, which the model predicts well, and of random trees, which it cannot."""
    chance = random.Random(0)
    return [
        Event(
            f"c{c}",
            f"{c}-{n}",
            100 * c + n,
            f"{c}-{chance.randrange(n) * (c // 100 % 2)}" if n else None,
            not n,
        )
        for c in range(cascades)
        for n in range(12)
    ]


@pytest.mark.parametrize("model", MODELS)
def test_the_compiled_adam_is_rivers(model):
    ours, rivers = Engine(model=model, window=4), Engine(model=model, window=4, optimizer=AdamForEach(4))
    assert [r.parent for r in ours.push_many(EVENTS)] == [r.parent for r in rivers.push_many(EVENTS)]
    learned, expected = (engine.machine.learner.learned["parameters"][0] for engine in (ours, rivers))
    assert learned == pytest.approx(expected, rel=1e-6, abs=1e-8)
    assert ours.stats().lambda_ != pytest.approx(Engine(model=model).stats().lambda_)


def test_the_compiled_page_hinkley_and_rolling_accuracy_are_rivers():
    rolling = utils.Rolling(stats.Mean, window_size=ROLLING_STEPS)

    class Watched(drift.PageHinkley):
        def update(self, accuracy):
            rolling.update(accuracy)
            super().update(accuracy)

    ours, rivers = Engine(window=12), Engine(window=12, drift_detector=Watched(delta=0.05, threshold=40))
    assert ours.push_many(changing_labels(1500)) == rivers.push_many(changing_labels(1500))
    assert ours.stats() == rivers.stats() and ours.stats().drifts > 0
    # Steps that hide nothing and teach nothing let the lessons that lag behind arrive.
    rivers.push_many([replace(e, cascade=f"later-{e.cascade}", parent=None) for e in changing_labels(70)])
    assert rivers.stats().accuracy == pytest.approx(rolling.get())


@pytest.mark.parametrize("model", MODELS)
def test_with_a_rate_of_zero_nothing_moves(model):
    engine = Engine(model=model, optimizer=(optimizer := optim.SGD(0)))
    assert engine.push_many(EVENTS) + engine.flush() == run(EVENTS, model=model, learn=False)
    assert engine.stats().lambda_ == Engine(model=model).stats().lambda_ and optimizer.n_iterations > 25


def test_a_step_by_hand():
    # One repost an hour after its post: the slope in log λ is λ·1²/2 − 1, and a window has two places.
    engine = Engine(model="infercut", window=2, optimizer=optim.SGD(0.5))
    engine.push_many([Event("c", "a", 0, root=True), Event("c", "b", 3600)])
    assert engine.stats().lambda_ == pytest.approx(1e-7 * math.exp(-0.5 * (1e-7 / 2 - 1) / 2))


@pytest.mark.parametrize("kind", [kind for kind in OPTIMIZERS if kind is not optim.base.Optimizer])
def test_every_optimizer_of_river_learns(kind):
    engine = Engine(window=10, optimizer=kind(optim.SGD()) if kind is optim.Averager else kind())
    assert len(engine.push_many(EVENTS[:600]) + engine.flush()) == sum(
        not event.root for event in EVENTS[:600]
    )
    assert 0 < engine.stats().lambda_ != Engine().stats().lambda_


@pytest.mark.parametrize("rate", [1e300, math.inf, math.nan])
def test_an_absurd_rate_still_gives_probabilities(rate):
    assert all(0 <= record.probability <= 1 for record in run(EVENTS[:600], optimizer=optim.SGD(rate)))


@pytest.mark.parametrize("kind", [drift.ADWIN, drift.binary.DDM, drift.binary.HDDMA, drift.NoDrift])
def test_any_detector_watches_the_accuracy(kind):
    engine = Engine(window=12, drift_detector=kind())
    engine.push_many(changing_labels(400))
    assert (engine.stats().drifts > 0) == (kind is not drift.NoDrift)


def test_a_binary_detector_sees_each_error():
    errors = []

    class Listing(base.BinaryDriftDetector):
        update = errors.append

    engine = Engine(window=12, drift_detector=Listing())
    engine.push_many(changing_labels(200)[-120:])
    assert len(errors) == 110 and 1 - sum(errors) / 110 == pytest.approx(engine.stats().accuracy)


def test_a_snapshot_keeps_what_the_optimizer_learned_and_takes_it_back(tmp_path):
    whole, first = Engine(optimizer=optim.Adam(0.01)), Engine(optimizer=(optimizer := optim.Adam(0.01)))
    assert first.push_many(EVENTS[:700]) == whole.push_many(EVENTS[:700])
    first.save(tmp_path / "state")
    assert Engine.load(tmp_path / "state").stats() == first.stats()
    assert Engine.load(tmp_path / "state", optimizer=optimizer).push_many(EVENTS[700:]) == whole.push_many(
        EVENTS[700:]
    )


@pytest.mark.parametrize(
    "given", [{"optimizer": "adam"}, {"optimizer": optim.SGD}, {"drift_detector": optim.SGD()}]
)
def test_anything_else_is_refused(given):
    with pytest.raises(InputError, match=f"{next(iter(given))} must be an object from river"):
        Engine(**given)


def test_the_default_engine_does_not_pay_for_importing_river():
    code = "import streamcut, sys; streamcut.Engine().prepare(); sys.exit('river' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
