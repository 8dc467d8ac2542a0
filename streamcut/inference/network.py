"""The network's named inputs, its shape, and the scratch space in which it runs."""

from collections import namedtuple
from typing import Annotated, Any

from streamcut.inference.columns import COLUMNS, LANES, ROWS
from streamcut.inference.tree.structs import VOTE_SPANS
from streamcut.support.arrays import Array
from streamcut.support.structs import Float32, Float64, Int32, Int64, KernelStruct, VectorStruct


def _numbered(names: str) -> Any:
    return namedtuple("Inputs", names)(*range(len(names.split())))


# These are the rows of the network's three input matrices, which docs/models.md describes. The rows from
# `coverage` on are zero in a whole cascade, and those from `reposted_before` on for most reposts. They are
# skipped then.
CANDIDATE = _numbered("""
    is_root is_unmarked_root is_placeholder is_someone_else followers followers_known audience position
    age appearances watched received received_as_root names_root names_other events_after time_after jump
    after_1 after_2 after_3 after_5 after_8 after_16 after_32 after_96
    before_1 before_2 before_4 before_8 before_16 before_48
    is_unseen over_crowd over_root after_300 before_200
    earlier_children earlier_labels earlier_votes_12 earlier_votes_50 counts_known batch_pace tilt
    coverage first_delay held
""")
REPOST = _numbered("""
    position age root_followers root_followers_known root_hosted root_kept via labels label_rate root_share
    votes_3 votes_12 votes_50 root_votes_3 root_votes_12 root_votes_50
    appearances own_labels own_root_labels followers follows_known followed events_after
    after_1 after_3 after_8 after_24 before_1 before_3 before_8 before_24 before_96
    after_all before_400 before_half first_8 first_32
    counts_known followers_known crowd first_crowd near_crowd over_crowd root_over_crowd
    crowd_appearances
    pull_1 pull_2 pull_3 root_pull_1 root_pull_2 root_pull_3
    others_pull_1 others_pull_2 others_pull_3 outside_pull_1 outside_pull_2 outside_pull_3
    tilt others_shown roots_shown stream_labels stream_root_share
    coverage missing missed watched count_known lacking held progress first_delay since_first
""")
PAIR = _numbered("""
    delay gap votes_3 votes_12 votes_50 children labels_since transmission exposure motifs silence
    pull_1 pull_2 pull_3 reposted_before reposted_back follows latest_followed
""")
INPUTS = {"candidate_1": CANDIDATE._fields, "repost_1": REPOST._fields, "pair_1": PAIR._fields}

JOINED = HIDDEN = 16
LAYERS = {  # the most outputs and inputs that each layer can have
    "candidate_1": (64, len(CANDIDATE)),
    "candidate_2": (JOINED, 64),
    "repost_1": (64, len(REPOST)),
    "repost_2": (JOINED, 64),
    "pair_1": (JOINED, len(PAIR)),
    "pair_2": (HIDDEN, JOINED),
}


class LayerUnits(KernelStruct):
    candidate_1: Int64
    repost_1: Int64
    pair_2: Int64


class NetworkWeights(KernelStruct):
    candidate_1: Annotated[Array, Float32, LAYERS["candidate_1"]]
    candidate_2: Annotated[Array, Float32, LAYERS["candidate_2"]]
    repost_1: Annotated[Array, Float32, LAYERS["repost_1"]]
    repost_2: Annotated[Array, Float32, LAYERS["repost_2"]]
    pair_1: Annotated[Array, Float32, LAYERS["pair_1"]]
    pair_2: Annotated[Array, Float32, LAYERS["pair_2"]]
    candidate_1_bias: Annotated[Array, Float32, LAYERS["candidate_1"][0]]
    candidate_2_bias: Annotated[Array, Float32, LAYERS["candidate_2"][0]]
    repost_1_bias: Annotated[Array, Float32, LAYERS["repost_1"][0]]
    repost_2_bias: Annotated[Array, Float32, LAYERS["repost_2"][0]]
    pair_1_bias: Annotated[Array, Float32, LAYERS["pair_1"][0]]
    pair_2_bias: Annotated[Array, Float32, LAYERS["pair_2"][0]]
    units: LayerUnits  # how many outputs these weights use


SAMPLES = 32  # of the older adopters without a column


class Pullers(VectorStruct):
    """The adopters that may pull a repost. Each array holds the samples first, and then the columns."""

    fame: Annotated[Array, Float32, SAMPLES + COLUMNS]
    lead: Annotated[Array, Float32, SAMPLES + COLUMNS]  # seconds before the task's first event
    since: Annotated[Array, Int32, SAMPLES + COLUMNS]
    weight: Annotated[Array, Float32, SAMPLES + COLUMNS]


REACH_BACK, REACH_ON = 400, 300  # the furthest that a pace looks, in positions


class Evidence(VectorStruct):
    """What the inputs are made from."""

    label_count: Int64
    label_rows: Annotated[Array, Int32, ROWS]
    votes: Annotated[Array, Float32, len(VOTE_SPANS), COLUMNS]
    children: Annotated[Array, Float32, COLUMNS]
    labels_since: Annotated[Array, Float32, COLUMNS]
    motifs: Annotated[Array, Float32, COLUMNS]
    exposure: Annotated[Array, Float32, COLUMNS]
    silence: Annotated[Array, Float32, COLUMNS]
    silence_to: Int64
    freshness: Annotated[Array, Float32, ROWS]
    fading: Annotated[Array, Float32, len(VOTE_SPANS), ROWS]  # what a vote is worth at each distance
    # The same on both sides of the column ROWS, where it is 0:
    around: Annotated[Array, Float32, len(VOTE_SPANS), 2 * ROWS]
    root_votes: Annotated[Array, Float32, len(VOTE_SPANS), ROWS]
    root_children: Annotated[Array, Float32, ROWS]
    times: Annotated[Array, Float64, REACH_BACK + 2 * ROWS + REACH_ON]
    all_votes: Annotated[Array, Float32, len(VOTE_SPANS), ROWS]
    latest_followed: Int64  # its column, for the repost in hand
    pullers: Pullers
    crowd: Float32  # the mean fame of the working graph's reposters
    first_crowd: Float32
    counts_known: Float32


class Activations(VectorStruct):
    candidate: Annotated[Array, Float32, len(CANDIDATE), COLUMNS]
    repost: Annotated[Array, Float32, len(REPOST), COLUMNS]
    pair: Annotated[Array, Float32, len(PAIR), COLUMNS]
    candidate_1: Annotated[Array, Float32, LAYERS["candidate_1"][0], LANES]
    repost_1: Annotated[Array, Float32, LAYERS["repost_1"][0], LANES]
    pair_1: Annotated[Array, Float32, LAYERS["pair_1"][0], COLUMNS]
    candidate_2: Annotated[Array, Float32, LAYERS["candidate_2"][0], COLUMNS]
    repost_2: Annotated[Array, Float32, LAYERS["repost_2"][0], COLUMNS]
    pair_2: Annotated[Array, Float32, HIDDEN, COLUMNS]
    pair_bias: Annotated[Array, Float32, LAYERS["pair_1"][0]]
    fame: Annotated[Array, Float32, COLUMNS]  # what the online term for followers multiplies
    output: Annotated[Array, Float32, 1, HIDDEN]
    output_bias: Annotated[Array, Float32, 1]
