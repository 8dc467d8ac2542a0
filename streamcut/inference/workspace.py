"""The scratch space in which a thread scores one task after another.

It is a single struct of fixed shape, so a kernel passes it around as one pointer and knows every stride.
The pages that a small window never touches cost no memory.
"""

from typing import Any

import msgspec
import numpy as np

from streamcut.inference.columns import COLUMNS, ROWS
from streamcut.inference.limits import MAX_DRAWS, MAX_TOP, MAX_WINDOW
from streamcut.inference.plus.structs import ACTIVATIONS, EVIDENCE, NETWORK
from streamcut.inference.task import OPTIONS
from streamcut.inference.tree.structs import VOTE_SPANS
from streamcut.inference.weights import Weights, load_network
from streamcut.support.arrays import Array, struct

SHORTLIST = struct(  # the task's columns again, with an array for each field so that loops become vectors
    node=("i4", COLUMNS),
    since=("i4", COLUMNS),
    time=("f8", COLUMNS),
    centrality=("f4", COLUMNS),
    label=("i4", ROWS),  # for each of the task's adopters, the column of its observed parent, or NOBODY
    own=("i4", ROWS),  # the same if no other label put that column on the list; otherwise SOMEONE_ELSE
    unseen_prior="f4",
    root_tilt="f4",  # what the lack of a label adds to the root's score
)

INFERRED, OBSERVED, ORIGIN = range(3)

ANSWER = struct(  # one record. Users are positions in the cascade.
    source="i8",
    parent="i8",
    probability="f8",
    unseen="f8",  # negative when every parent is in the data
    alternative_count="i8",
    exposure_count="i8",
    alternatives=("i4", MAX_TOP),
    alternative_probabilities=("f8", MAX_TOP),
    exposures=("i4", MAX_WINDOW),
    draws=("i4", MAX_DRAWS),
)

DESK = struct(  # the much smaller scratch space of the thread that prepares tasks
    options=OPTIONS,
    times=("f8", 2 * MAX_WINDOW),  # of the working graph
    centralities=("f4", 2 * MAX_WINDOW),
    promise=("f4", COLUMNS),
    exposures=("i4", MAX_WINDOW),
)

WORK = struct(
    shortlist=SHORTLIST,
    network=NETWORK,
    evidence=EVIDENCE,
    activations=ACTIVATIONS,
    best_exposure=("f8", COLUMNS),
    exposed_to="i8",
    likelihoods=("f8", COLUMNS),
    scores=("f4", (1, COLUMNS)),
    odds=("f4", COLUMNS),
    running_odds=("f8", COLUMNS),
    rank_keys=("i8", COLUMNS),
    ranking=("i4", MAX_TOP),
    answer=ANSWER,
)


def new_desk(weights: Weights, **options: Any) -> Array:
    """Return one DESK, with the given OPTIONS and those that the weights decide."""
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
    work = np.zeros(1, WORK)
    load_network(work["network"], weights)
    distances = np.abs(np.arange(-ROWS, ROWS))
    fading = np.exp(np.maximum(-distances / np.array(VOTE_SPANS)[:, None], -30))
    work["evidence"]["fading"], work["evidence"]["around"] = fading[:, ROWS:], fading * (distances > 0)
    return work
