"""The network's named inputs, its shape, and the scratch space in which it runs."""

from collections import namedtuple
from typing import Any

from streamcut.inference.columns import COLUMNS, LANES, ROWS
from streamcut.inference.tree.structs import VOTE_SPANS
from streamcut.support.arrays import struct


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

NETWORK = struct(
    **{name: ("f4", shape) for name, shape in LAYERS.items()},
    **{f"{name}_bias": ("f4", shape[0]) for name, shape in LAYERS.items()},
    units=struct(candidate_1="i8", repost_1="i8", pair_2="i8"),  # how many outputs these weights use
)

SAMPLES = 32  # of the older adopters without a column
PULLERS = struct(  # the samples, then the columns
    fame=("f4", SAMPLES + COLUMNS),
    lead=("f4", SAMPLES + COLUMNS),  # seconds before the task's first event
    since=("i4", SAMPLES + COLUMNS),
    weight=("f4", SAMPLES + COLUMNS),
)

REACH_BACK, REACH_ON = 400, 300  # the furthest that a pace looks, in positions

EVIDENCE = struct(  # what the inputs are made from
    label_count="i8",
    label_rows=("i4", ROWS),
    votes=("f4", (len(VOTE_SPANS), COLUMNS)),
    children=("f4", COLUMNS),
    labels_since=("f4", COLUMNS),
    motifs=("f4", COLUMNS),
    exposure=("f4", COLUMNS),
    silence=("f4", COLUMNS),
    silence_to="i8",
    freshness=("f4", ROWS),
    fading=("f4", (len(VOTE_SPANS), ROWS)),  # what a vote is worth at each distance
    around=("f4", (len(VOTE_SPANS), 2 * ROWS)),  # the same on both sides of ROWS, where it is 0
    root_votes=("f4", (len(VOTE_SPANS), ROWS)),
    root_children=("f4", ROWS),
    times=("f8", REACH_BACK + 2 * ROWS + REACH_ON),
    all_votes=("f4", (len(VOTE_SPANS), ROWS)),
    latest_followed="i8",  # its column, for the repost in hand
    pullers=PULLERS,
    crowd="f4",  # the mean fame of the working graph's reposters
    first_crowd="f4",
    counts_known="f4",
)

ACTIVATIONS = struct(
    candidate=("f4", (len(CANDIDATE), COLUMNS)),
    repost=("f4", (len(REPOST), COLUMNS)),
    pair=("f4", (len(PAIR), COLUMNS)),
    candidate_1=("f4", (LAYERS["candidate_1"][0], LANES)),
    repost_1=("f4", (LAYERS["repost_1"][0], LANES)),
    pair_1=("f4", (LAYERS["pair_1"][0], COLUMNS)),
    candidate_2=("f4", (LAYERS["candidate_2"][0], COLUMNS)),
    repost_2=("f4", (LAYERS["repost_2"][0], COLUMNS)),
    pair_2=("f4", (HIDDEN, COLUMNS)),
    pair_bias=("f4", LAYERS["pair_1"][0]),
    fame=("f4", COLUMNS),  # what the online term for followers multiplies
    output=("f4", (1, HIDDEN)),
    output_bias=("f4", 1),
)
