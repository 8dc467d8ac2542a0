"""Fitted weights, and their file: versioned JSON."""

import json
import math
import os
from functools import cache
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import UNSET, Meta, UnsetType

from streamcut.errors import InputError
from streamcut.inference.network import INPUTS, JOINED, LAYERS
from streamcut.support.arrays import Array
from streamcut.support.files import StrPath, replacing

FORMAT = "streamcut weights"
VERSION = 3
MAX_BYTES = 16 << 20
SHIPPED = Path(__file__).parent / "plus" / "weights.json"

Rate = Annotated[float, Meta(ge=1e-30, le=1e12)]
Number = Annotated[float, Meta(ge=-1e4, le=1e4)]


class Layer(msgspec.Struct, frozen=True):
    weights: list[list[Number]]
    bias: list[Number]


class HubRule(msgspec.Struct, frozen=True):
    """How older adopters are chosen as candidates. A network keeps the rule that it was fitted under."""

    fame: Number  # the weight of log followers
    assumed_followers: Number  # where the count is unknown
    jump: Number  # the weight of the jump in pace, where it is known


# Version 1 names neither its inputs nor its rule.
_VERSION_1_RULE = HubRule(fame=0.7, assumed_followers=0, jump=1.2)
_VERSION_1_INPUTS = {
    "candidate_1": """
        is_root is_unmarked_root is_placeholder is_someone_else followers followers_known audience position
        age appearances watched received received_as_root names_root names_other events_after time_after jump
        after_1 after_2 after_3 after_5 after_8 after_16 after_32 after_96
        before_1 before_2 before_4 before_8 before_16 before_48""",
    "repost_1": """
        position age root_followers root_followers_known root_hosted root_kept via labels label_rate
        root_share votes_3 votes_12 votes_50 root_votes_3 root_votes_12 root_votes_50
        appearances own_labels own_root_labels followers follows_known followed events_after
        after_1 after_3 after_8 after_24 before_1 before_3 before_8 before_24 before_96""",
    "pair_1": """
        delay gap votes_3 votes_12 votes_50 children labels_since transmission exposure motifs silence
        reposted_before reposted_back follows latest_followed""",
}


class Weights(msgspec.Struct, frozen=True, kw_only=True):
    format: str = FORMAT
    version: int = 1  # the oldest that can hold them
    model: Literal["infercut", "infercut-plus"]
    credit: str = ""
    lambda_: Rate = msgspec.field(name="lambda", default=1e-7)
    beta: Rate = 0.01
    # infercut:
    reach_hours: Annotated[float, Meta(gt=0)] = 720.0
    exposure: bool = True
    # infercut-plus:
    layers: dict[str, Layer] = {}
    output: list[Number] = []
    # From version 2. Left unset, they are not written, so stored digests of older weights still match.
    inputs: dict[str, list[str]] | UnsetType = UNSET  # by layer, the name of each column
    hub_rule: HubRule | UnsetType = UNSET

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.lambda_, self.beta, self.reach_hours))):
            raise ValueError("lambda, beta and reach_hours must be finite")
        if self.model == "infercut-plus":
            self._check_inputs()
            self._check_shapes()

    def _check_inputs(self) -> None:
        if (self.version > 1) != bool(self.inputs) or self.input_names.keys() != INPUTS.keys():
            raise ValueError("from version 2, and only then, `inputs` names those of each first layer")
        for layer, names in self.input_names.items():
            if unknown := [name for name in names if name not in INPUTS[layer]]:
                raise ValueError(f"{layer} reads {unknown[0]!r}, an input that needs a newer streamcut")
            if len(set(names)) < len(names):
                raise ValueError(f"{layer} names an input twice")

    def _check_shapes(self) -> None:
        shapes = {name: np.shape(layer.weights) for name, layer in self.layers.items()}
        if shapes.keys() != LAYERS.keys() or any(len(shape) != 2 for shape in shapes.values()):
            raise ValueError("the layers do not have the shapes of infercut-plus")
        units = {name: len(layer.bias) for name, layer in self.layers.items()}
        inputs = {name: len(names) for name, names in self.input_names.items()}
        inputs |= {f"{part}_2": units[f"{part}_1"] for part in ("candidate", "repost", "pair")}
        fit = all(
            shapes[name] == (units[name], inputs[name]) and units[name] <= LAYERS[name][0] for name in LAYERS
        )
        joined = {units[name] for name in ("candidate_2", "repost_2", "pair_1")}
        if not fit or joined != {JOINED} or len(self.output) != units["pair_2"]:
            raise ValueError("the layers do not have the shapes of infercut-plus")

    @property
    def knows_unseen(self) -> bool:
        return "is_unseen" in self.input_names["candidate_1"]

    @property
    def knows_shares(self) -> bool:
        """Whether the model takes the label shares as numbers. The paper's model has no use for them."""
        return self.version >= 3

    @property
    def rule(self) -> HubRule:
        return self.hub_rule or _VERSION_1_RULE

    @property
    def input_names(self) -> dict[str, list[str]]:
        return self.inputs or {layer: names.split() for layer, names in _VERSION_1_INPUTS.items()}

    def full_layers(self) -> dict[str, tuple[Array, Array]]:
        """Return each layer's matrix and bias in today's shapes. What these weights never read gets zeros."""
        full = {}
        for name, layer in self.layers.items():
            matrix, bias = np.zeros(LAYERS[name]), np.zeros(LAYERS[name][0])
            rows, depth = np.shape(layer.weights)
            columns = (
                list(map(INPUTS[name].index, self.input_names[name])) if name in INPUTS else range(depth)
            )
            matrix[:rows, columns], bias[:rows] = layer.weights, layer.bias
            full[name] = matrix, bias
        return full

    def save(self, path: StrPath) -> None:
        with replacing(path) as file:
            file.write(msgspec.json.encode(self) + b"\n")

    @classmethod
    def load(cls, path: StrPath) -> "Weights":
        try:
            with open(path, "rb") as file:
                data = file.read(MAX_BYTES)
            fields = msgspec.json.decode(data.decode(json.detect_encoding(data)))
            if not isinstance(fields, dict) or fields.get("format") != FORMAT:
                raise ValueError("they have no format mark")
            if isinstance(fields.get("version"), int) and fields["version"] > VERSION:
                raise InputError(
                    f"{os.fspath(path)}: weights format {fields['version']} needs a newer streamcut"
                )
            return msgspec.convert(fields, cls)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
        except (msgspec.MsgspecError, ValueError, RecursionError) as error:
            raise InputError(f"{os.fspath(path)}: not weights from `streamcut fit`: {error}") from None


def to_weights(weights: Weights | StrPath | None, model: str) -> Weights:
    """Return the weights to start a model with: the given ones, or those that it ships with."""
    if weights is None:
        return _shipped() if model == "infercut-plus" else Weights(model="infercut")
    found = weights if isinstance(weights, Weights) else Weights.load(weights)
    if found.model != model:
        raise InputError(f"these weights are for the model {found.model}, not {model}: choose that model")
    return found


def load_network(network: Array, weights: Weights) -> None:
    """Fill the kernel's `NetworkWeights`."""
    for name, (matrix, bias) in weights.full_layers().items():
        network[name], network[f"{name}_bias"] = matrix, bias
        if name in ("candidate_1", "repost_1", "pair_2"):
            network["units"][name] = len(weights.layers[name].bias)


@cache
def _shipped() -> Weights:
    return Weights.load(SHIPPED)
