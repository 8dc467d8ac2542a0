"""The network of infercut-plus in numpy, with its gradients, for shuffled training."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from streamcut.fitting.examples import Examples
from streamcut.fitting.noise import Noise
from streamcut.fitting.optimizer import Soap
from streamcut.inference.network import CANDIDATE, INPUTS, JOINED, LAYERS, REPOST
from streamcut.inference.weights import Layer, Weights
from streamcut.support.arrays import Array

BATCH = 512
UNITS = {"candidate_1": 48, "repost_1": 64, "pair_2": 8}  # more cost time, and predict no better
DECAY = 0.03  # of the weights, per unit of learning rate


class Network:
    """All parameters are views of one vector. They act on standardised inputs; `layers` folds that in."""

    def __init__(
        self, examples: Examples, without: Collection[str] = (), units: dict[str, int] = UNITS
    ) -> None:
        shapes = {}
        for part in "candidate", "repost", "pair":
            first, second = (units.get(f"{part}_{number}", JOINED) for number in (1, 2))
            shapes[f"{part}_1"], shapes[f"{part}_2"] = (
                (len(INPUTS[f"{part}_1"]) + 1, first),
                (first + 1, second),
            )
        shapes["output"] = units["pair_2"], 1
        ends = np.cumsum([rows * columns for rows, columns in shapes.values()])
        self.vector, self.gradient = np.zeros((2, ends[-1]), np.float32)
        self._w, self._g = (  # a layer's last row is its bias
            {
                name: part.reshape(shapes[name])
                for name, part in zip(shapes, np.split(flat, ends[:-1]), strict=True)
            }
            for flat in (self.vector, self.gradient)
        )
        some = Examples(*(part[:: len(part) // 200_000 + 1] for part in examples)).unpacked()
        self._centres = {name: inputs.mean(0) for name, inputs in _inputs(some).items()}
        self._scales = {name: 1 / np.maximum(inputs.std(0), 0.3) for name, inputs in _inputs(some).items()}
        for layer, names in INPUTS.items():
            self._scales[layer][np.isin(names, list(without))] = 0
        self._free: dict[str, Any] = dict.fromkeys(shapes, slice(None))  # the rows that training may change
        self._optimizers: dict[str, Soap] = {}

    def free_only(self, inputs: Collection[str]) -> None:
        """Let training change nothing but what these inputs add when they are not zero. Call it first."""
        self._free = {layer: np.flatnonzero(np.isin(names, list(inputs))) for layer, names in INPUTS.items()}
        for layer, rows in self._free.items():
            self._centres[layer][rows] = 0

    def randomize(self, random: np.random.Generator) -> None:
        for name, weights in self._w.items():
            weights[:] = random.normal(0, len(weights) ** -0.5, weights.shape) * (
                0.5 if name.endswith("t_2") else 1
            )

    def start_from(self, start: Weights) -> None:
        self._w["output"][:, 0] = start.output
        for name, (matrix, bias) in start.full_layers().items():
            rows, units = self._w[name].shape
            weights, bias = matrix.T[: rows - 1, :units], bias[:units]
            if name in self._scales:
                bias += self._centres[name] @ weights
                weights /= np.where(self._scales[name], self._scales[name], np.inf)[:, None]
            self._w[name][:] = np.vstack([weights, bias])

    def layers(self) -> tuple[dict[str, Layer], list[float]]:
        layers = {}
        for name in LAYERS:
            weights, bias = (part.astype(float) for part in self._plain(name))
            layers[name] = Layer(weights.T.round(5).tolist(), bias.round(5).tolist())
        return layers, self._w["output"][:, 0].astype(float).round(5).tolist()

    def loss(self, batch: Examples) -> float:
        """Return the mean log loss, and leave its gradient in `self.gradient`."""
        x = _inputs(batch)
        starts = np.cumsum(batch.sizes) - batch.sizes
        x["candidate_2"] = _relu(self._forward("candidate_1", x))
        x["repost_2"] = _relu(self._forward("repost_1", x))
        joined = self._forward("pair_1", x)
        joined += self._forward("candidate_2", x)
        joined += self._forward("repost_2", x).repeat(batch.sizes, axis=0)
        x["pair_2"] = _relu(joined)
        hidden = _relu(self._forward("pair_2", x))
        scores = hidden @ self._w["output"][:, 0] + batch.candidates[:, -1]

        scores -= np.maximum.reduceat(scores, starts).repeat(batch.sizes)
        odds = np.exp(np.maximum(scores, -40))
        totals = np.add.reduceat(odds, starts)
        slopes = odds / totals.repeat(batch.sizes)
        slopes[starts] -= 1
        slopes /= len(starts)

        self._g["output"][:, 0] = slopes @ hidden
        at_join = self._backward("pair_2", x, np.outer(slopes, self._w["output"]) * (hidden > 0))
        self._backward("pair_1", x, at_join)
        self._backward("candidate_1", x, self._backward("candidate_2", x, at_join))
        self._backward("repost_1", x, self._backward("repost_2", x, np.add.reduceat(at_join, starts)))
        return float(np.mean(np.log(totals) - scores[starts]))

    def descend(self, rate: float) -> None:
        """Take a step against the gradient that `loss` left."""
        for name, rows in self._free.items():
            gradient = self._g[name][rows]
            if name not in self._optimizers:
                self._optimizers[name] = Soap(gradient.shape)
            self._w[name][rows] -= rate * (
                self._optimizers[name].direction(gradient) + DECAY * self._w[name][rows]
            )

    def _forward(self, name: str, inputs: dict[str, Array]) -> Array:
        weights, bias = self._plain(name)
        outputs = inputs[name] @ weights
        outputs += bias
        return outputs

    def _plain(self, name: str) -> tuple[Array, Array]:
        """Return the weights and bias that act on a layer's inputs as they are."""
        weights, bias = self._w[name][:-1], self._w[name][-1]
        if name not in self._scales:
            return weights, bias
        weights = weights * self._scales[name][:, None]
        return weights, bias - self._centres[name] @ weights

    def _backward(self, name: str, inputs: dict[str, Array], slopes: Array) -> Array:
        """Note a layer's gradient, and return the slopes before the rectifier that feeds it."""
        of_weights, of_bias = self._g[name][:-1], self._g[name][-1]
        of_weights[:], of_bias[:] = inputs[name].T @ slopes, np.ones(len(slopes), np.float32) @ slopes
        if name in self._scales:
            of_weights -= np.outer(self._centres[name], of_bias)
            of_weights *= self._scales[name][:, None]
            return slopes
        before = slopes @ self._w[name][:-1].T
        before *= inputs[name] > 0
        return before


def train(network: Network, examples: Examples, epochs: int, rate: float, seed: int) -> Iterator[float]:
    """Train on shuffled batches, with a rate that falls to nothing, and yield each epoch's loss."""
    random = np.random.default_rng(seed)
    noise = Noise(random)
    starts, batches = np.cumsum(examples.sizes) - examples.sizes, -(-len(examples.sizes) // BATCH)
    for epoch in range(epochs):
        losses: list[float] = []
        for chosen in np.array_split(random.permutation(len(starts)), batches):
            done = (epoch + len(losses) / batches) / epochs
            losses.append(network.loss(noise.add_to(take(examples, starts, chosen))))
            network.descend(rate * min(0.01 + 50 * done, 1 - done))
        yield float(np.mean(losses))


def take(examples: Examples, starts: Array, chosen: Array) -> Examples:
    sizes = examples.sizes[chosen]
    rows = (starts[chosen] - np.cumsum(sizes) + sizes).repeat(sizes) + np.arange(sizes.sum())
    return Examples(examples.reposts[chosen], sizes, examples.candidates.take(rows, axis=0)).unpacked()


def _inputs(examples: Examples) -> dict[str, Array]:
    return {
        "candidate_1": examples.candidates[:, : len(CANDIDATE)],
        "pair_1": examples.candidates[:, len(CANDIDATE) : -1],
        "repost_1": examples.reposts[:, : len(REPOST)],
    }


def _relu(values: Array) -> Array:
    return np.maximum(values, 0, out=values)
