import numpy as np
import pytest

from streamcut.inference.columns import LANES
from streamcut.inference.vector import dense, fast_exp, rough_log
from streamcut.support.arrays import struct
from streamcut.support.compiled import kernel

LAYER = struct(
    weights=("f4", (11, 5)),
    bias=("f4", 11),
    inputs=("f4", (5, 40)),
    offsets=("f4", (11, 33)),
    outputs=("f4", (11, 20)),
)


@kernel
def apply(layers):
    layer = layers[0]
    dense(layer.weights, layer.bias, (layer.inputs, 7), (layer.outputs, 2), (layer.offsets, 1), 0)


@kernel
def exps(values):
    return np.array([fast_exp(value) for value in values])


@kernel
def logs(values):
    return np.array([rough_log(value) for value in values])


def test_dense_equals_numpy_and_writes_only_its_columns():
    layers = np.random.default_rng(0).normal(size=LAYER.itemsize // 4).astype("f4").view(LAYER)
    weights, bias, inputs, offsets, expected = (layers[name][0].copy() for name in LAYER.names)
    sums = weights @ inputs[:, 7 : 7 + LANES] + bias[:, None] + offsets[:, 1 : 1 + LANES]
    expected[:, 2 : 2 + LANES] = np.maximum(sums, 0)
    apply(layers)
    assert layers["outputs"][0] == pytest.approx(expected, abs=1e-5)


def test_the_quick_exp_and_log_keep_their_stated_error():
    powers = np.linspace(-55, 0, 5000)
    assert exps(powers) == pytest.approx(np.exp(powers), rel=1e-5, abs=0)
    assert logs(2.0**-powers) == pytest.approx(-powers, abs=0.09)
