"""Fitting infercut-plus: shuffled training on many views of real cascades, then simulated follow edges."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

from streamcut.engine import Engine
from streamcut.errors import InputError
from streamcut.events import Event
from streamcut.fitting.cuts import Random
from streamcut.fitting.examples import Examples, collect
from streamcut.fitting.network import UNITS, Network, train
from streamcut.fitting.showing import Cascades
from streamcut.fitting.views import ANY, NONE, SOME, VIEWS, View
from streamcut.history.graph import to_graph
from streamcut.inference.network import INPUTS
from streamcut.inference.weights import Layer, Weights, to_weights

Worlds = Callable[[Random], Iterator[tuple[list[Event], Any]]]
Say = Callable[[str], None]

BATCH = 5000
LEAST_LABELS = 200
FOLLOW_INPUTS = ("audience", "follows_known", "followed", "follows", "latest_followed")
SIMULATED_SHARE = 0.06  # simulated examples for each real one
EXAMPLES_PER_WORLD = 1500


def fit_plus(
    events: list[Event],
    *,
    worlds: Worlds,
    graph: Any = None,
    window: int = 40,
    examples: int = 1_000_000,
    epochs: int = 3,
    from_scratch: bool = False,
    without: Collection[str] = (),
    seed: int = 0,
    say: Say = lambda message: None,
) -> Weights:
    """Fit on time-ordered events, from the shipped weights or from scratch. `without` names inputs."""
    _check_labels(events)
    random, graph = np.random.default_rng(seed), to_graph(graph)
    # The inputs do not depend on the network, so the shipped one can run the engine for any fit.
    start = _with_usual_rates(to_weights(None, "infercut-plus"), events, graph=graph, window=window)
    found = Examples.joined(
        gather(Cascades(events), start, examples, random, say, graph=graph, window=window)
    )
    has_follows = graph.header.kind == "follows"
    network = Network(
        found,
        without if has_follows else (*without, *FOLLOW_INPUTS),
        UNITS if from_scratch else _units(start),
    )
    if from_scratch:
        network.randomize(random)
    else:
        network.start_from(start)
    for epoch, loss in enumerate(train(network, found, epochs, 5e-3 if from_scratch else 5e-4, seed), 1):
        say(f"epoch {epoch} of {epochs}: loss {loss:.4f}")
    layers, output = network.layers()
    inputs, credit = (
        {layer: list(names) for layer, names in INPUTS.items()},
        "" if from_scratch else start.credit,
    )
    fitted = replace(start, layers=layers, output=output, inputs=inputs, credit=credit)
    if has_follows:
        return fitted
    say("learning follow edges from simulations")
    return with_follows(fitted, worlds, int(SIMULATED_SHARE * len(found.sizes)), window, random, without)


def gather(
    cascades: Cascades, weights: Weights, wanted: int, random: Random, say: Say, **engine_args: Any
) -> Iterator[Examples]:
    count, unit = 0, wanted / sum(view.weight for view in VIEWS)
    for number, view in enumerate(VIEWS, 1):
        part = collect(cascades, view, int(unit * view.weight), weights, random, **engine_args)
        count += len(part.sizes)
        say(f"view {number} of {len(VIEWS)}: {count:,} examples")
        yield part


def with_follows(
    weights: Weights, worlds: Worlds, wanted: int, window: int, random: Random, without: Collection[str] = ()
) -> Weights:
    """Fit the inputs that only a follow graph fills. Without such a graph, no score changes."""
    parts, streams = [], worlds(random)
    for number in range(wanted // EXAMPLES_PER_WORLD + 3):
        (events, graph), view = next(streams), View(1, (NONE, SOME, ANY)[number % 3])
        parts.append(
            collect(Cascades(events), view, EXAMPLES_PER_WORLD, weights, random, graph=graph, window=window)
        )
    found = Examples.joined(parts)
    network = Network(found, without, _units(weights))
    network.free_only(FOLLOW_INPUTS)
    network.start_from(weights)
    list(train(network, found, 8, 1e-2, 0))
    layers = dict(weights.layers)
    for name, names in INPUTS.items():
        matrix = np.where(
            np.isin(names, FOLLOW_INPUTS), network.layers()[0][name].weights, layers[name].weights
        )
        layers[name] = Layer(matrix.tolist(), layers[name].bias)
    return replace(weights, layers=layers)


def _units(weights: Weights) -> dict[str, int]:
    return {name: len(layer.bias) for name, layer in weights.layers.items()}


def _with_usual_rates(weights: Weights, events: list[Event], **engine_args: Any) -> Weights:
    """Set λ and β to their medians over an online pass, so that a short run starts where a long one lives."""
    start = Weights(model="infercut", lambda_=weights.lambda_, beta=weights.beta)
    engine, rates = Engine(model="infercut", weights=start, top=1, **engine_args), []
    for at in range(0, len(events), BATCH):
        engine.push_many(events[at : at + BATCH], trusted=True)
        rates.append((engine.stats().lambda_, engine.stats().beta))
    lambda_, beta = np.median(rates, axis=0).tolist()
    return replace(weights, lambda_=lambda_, beta=beta)


def _check_labels(events: list[Event]) -> None:
    roots = {event.cascade: event.user for event in events if event.root}
    labels = [event for event in events if event.parent and not event.root]
    if len(labels) < LEAST_LABELS:
        raise InputError(
            f"fitting needs at least {LEAST_LABELS} observed parents, and the input has {len(labels)}"
        )
    rooted = [event.parent == roots[event.cascade] for event in labels if event.cascade in roots]
    if sum(rooted) < 0.01 * len(rooted):
        raise InputError(
            "almost no observed parent is the root, as on Bluesky, so a fit would learn that the root never "
            "is one; use the shipped weights, which allow for that and learn from such labels online"
        )
