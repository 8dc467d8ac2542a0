"""Making and restoring a worker's engines. Each partition has one, and they share a model and a budget."""

import asyncio
from contextlib import suppress
from typing import Any

import msgspec
import xxhash

from streamcut.engine import Engine
from streamcut.errors import InputError
from streamcut.history.graph import to_graph
from streamcut.inference.weights import to_weights


class Engines:
    def __init__(self, engine_args: dict[str, Any], state_mb: float, replace_model: bool = False) -> None:
        graph, weights = (
            to_graph(engine_args["graph"]),
            to_weights(engine_args["weights"], engine_args["model"]),
        )
        self._args: dict[str, Any] = engine_args | {"graph": graph, "state_mb": state_mb}
        if engine_args["weights"]:  # read once, in case the file changes under a running worker
            self._args["weights"] = weights
        self._state_mb = state_mb
        self._replace_model = replace_model
        self.model = xxhash.xxh3_64_hexdigest(msgspec.msgpack.encode([weights, graph.header.digest]))
        # Restoring and saving each hold a second copy of an engine, so partitions take turns to save memory.
        self.restoring, self.saving = asyncio.Lock(), asyncio.Lock()
        self.new()  # bad settings are reported before anything is done in Kafka

    def share_between(self, partitions: int) -> None:
        """Divide the budget by the topic's partitions, not by those held now.

        The budget decides what is evicted, so it must not change with the owner; and any worker
        may end up owning every partition.
        """
        self._args["state_mb"] = self._state_mb / partitions

    def new(self, **settings: Any) -> Engine:
        return Engine(**self._args | settings)

    def replaces(self, model: str) -> bool:
        """Tell whether our model is to take over from the stored one with this digest."""
        return self._replace_model and model != self.model

    def as_it_was(self, data: bytes, settings: dict[str, Any], replacing: bool) -> Engine:
        """Open a snapshot with the settings and model that it had, so that its steps can be repeated."""
        if replacing:
            for graph in self._args["graph"], None:
                with suppress(InputError):
                    return _restored(self.new(**settings, weights=None, graph=graph), data)
        # When the model is being replaced and its old graph is gone, we use the new one. That can change the
        # guesses in the repeated steps, but not which reposts get a record.
        return _restored(self.new(**settings), data, replacing)

    def as_we_want(self, engine: Engine, replacing: bool) -> Engine:
        """Carry an engine's state over to our settings, and to our model if it replaces the old one."""
        ours = self.new()
        if ours.settings == engine.settings and not replacing:
            return engine
        return _restored(ours, engine.snapshot(), replacing)


def _restored(engine: Engine, data: bytes, replace_model: bool = False) -> Engine:
    engine.restore(data, replace_model=replace_model)
    return engine
