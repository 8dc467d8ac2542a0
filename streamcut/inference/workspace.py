"""The scratch space in which a thread scores one task after another.

It is a single struct of fixed shape, so a kernel passes it around as one pointer and knows every stride.
The pages that a small window never touches cost no memory.
"""

import mmap
from typing import Annotated, Any

import msgspec
import numpy as np

from streamcut.inference.columns import COLUMNS, ROWS
from streamcut.inference.limits import MAX_DRAWS, MAX_TOP, MAX_WINDOW
from streamcut.inference.network import Activations, Evidence, NetworkWeights
from streamcut.inference.task import TaskOptions
from streamcut.inference.tree.structs import VOTE_SPANS
from streamcut.inference.weights import Weights, load_network
from streamcut.support.arrays import Array
from streamcut.support.structs import Float32, Float64, Int32, Int64, KernelStruct, VectorStruct, dtype_of


class Shortlist(VectorStruct):
    """The task's columns again, with an array for each field so that loops become vectors."""

    node: Annotated[Array, Int32, COLUMNS]
    since: Annotated[Array, Int32, COLUMNS]
    time: Annotated[Array, Float64, COLUMNS]
    centrality: Annotated[Array, Float32, COLUMNS]
    label: Annotated[
        Array, Int32, ROWS
    ]  # for each of the task's adopters, the column of its observed parent, or NOBODY
    own: Annotated[
        Array, Int32, ROWS
    ]  # the same if no other label put that column on the list; otherwise SOMEONE_ELSE
    unseen_prior: Float32
    root_tilt: Float32  # what the lack of a label adds to the root's score


INFERRED, OBSERVED, ORIGIN = range(3)


class RepostAnswer(KernelStruct):
    """One record. Users are positions in the cascade."""

    source: Int64
    parent: Int64
    probability: Float64
    unseen: Float64  # negative when every parent is in the data
    alternative_count: Int64
    exposure_count: Int64
    alternatives: Annotated[Array, Int32, MAX_TOP]
    alternative_probabilities: Annotated[Array, Float64, MAX_TOP]
    exposures: Annotated[Array, Int32, MAX_WINDOW]
    draws: Annotated[Array, Int32, MAX_DRAWS]


class Desk(KernelStruct):
    """The much smaller scratch space of the thread that prepares tasks."""

    options: TaskOptions
    times: Annotated[Array, Float64, 2 * MAX_WINDOW]  # of the working graph
    centralities: Annotated[Array, Float32, 2 * MAX_WINDOW]
    promise: Annotated[Array, Float32, COLUMNS]
    exposures: Annotated[Array, Int32, MAX_WINDOW]


DESK = dtype_of(Desk)


class Work(VectorStruct):
    shortlist: Shortlist
    network: NetworkWeights
    evidence: Evidence
    activations: Activations
    best_exposure: Annotated[Array, Float64, COLUMNS]
    exposed_to: Int64
    likelihoods: Annotated[Array, Float64, COLUMNS]
    scores: Annotated[Array, Float32, 1, COLUMNS]
    odds: Annotated[Array, Float32, COLUMNS]
    running_odds: Annotated[Array, Float64, COLUMNS]
    rank_keys: Annotated[Array, Int64, COLUMNS]
    ranking: Annotated[Array, Int32, MAX_TOP]
    answer: RepostAnswer


WORK = dtype_of(Work)


def new_desk(weights: Weights, **options: Any) -> Array:
    """Return one DESK, with the given `TaskOptions` and those that the weights decide."""
    desk = np.zeros(1, DESK)
    options |= {
        "plus": weights.model == "infercut-plus",
        "use_exposure": weights.exposure,
        "reach": weights.reach_hours * 3600,
        "knows_unseen": weights.knows_unseen,
        "knows_shares": weights.knows_shares,
        "hub_rule": msgspec.structs.astuple(weights.rule),
    }
    for name, value in options.items():
        desk["options"][name] = value
    return desk


def new_work(weights: Weights) -> Array:
    """Return one WORK that scores with these weights."""
    # A memory map is all zeros, and starts on a cache line.
    work = np.ndarray(1, WORK, mmap.mmap(-1, WORK.itemsize, access=mmap.ACCESS_COPY))
    load_network(work["network"], weights)
    distances = np.abs(np.arange(-ROWS, ROWS))
    fading = np.exp(np.maximum(-distances / np.array(VOTE_SPANS)[:, None], -30))
    work["evidence"]["fading"], work["evidence"]["around"] = fading[:, ROWS:], fading * (distances > 0)
    return work
