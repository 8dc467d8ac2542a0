"""What an engine learns from its stream."""

from typing import Annotated

from streamcut.inference.network import HIDDEN
from streamcut.inference.patterns import PATTERN_WORDS, TRIADS
from streamcut.support.arrays import Array
from streamcut.support.structs import Float64, Int16, Int64, KernelStruct, dtype_of

# These are the parameters that learn online: log λ, log β, one bias for the root and one for someone else,
# four terms for followed candidates, the network's last layer, and a term for a reposter's followers.
LOG_LAMBDA, LOG_BETA, ROOT_BIAS, ELSE_BIAS, FOLLOW_TERMS = range(5)
OUTPUT = FOLLOW_TERMS + 4
FAME = OUTPUT + HIDDEN
PARAMETERS = FAME + 1
NAMES = (
    *("log_lambda", "log_beta", "root_bias", "someone_else_bias"),
    *("followed", "followed_latest", "followed_fame", "followed_delay"),
    *(f"output_{unit}" for unit in range(HIDDEN)),
    "fame",
)


class Lesson(KernelStruct):
    """What comes of predicting some observed parents."""

    gradient: Annotated[Array, Float64, PARAMETERS]
    scored: Int64
    hits: Int64
    root_hits: Int64  # those of the rule "always the root"


class RecentLabels(KernelStruct):
    reposts: Float64
    labels: Float64
    root_labels: Float64
    firsts: Float64
    first_labels: Float64


class LabelCounts(KernelStruct):
    """What is known of how often parents are shown. `inference/labels.py` explains the fields."""

    counts: Annotated[Array, Float64, 5, 3]
    run_squares: Float64  # the sum of the squared weights of the reposts after a run
    cascades: Float64
    stale: Int64  # reposts since the shares were last worked out
    other_share: Float64
    root_share: Float64
    recent: RecentLabels


class StepSums(KernelStruct):
    reposts: Int64
    scored: Int64
    hits: Int64
    root_hits: Int64


class Learned(KernelStruct):
    parameters: Annotated[Array, Float64, PARAMETERS]
    gradient: Annotated[Array, Float64, PARAMETERS]  # of the loss, summed for the next step
    sums: StepSums  # also for the next step
    labels: LabelCounts
    motif_counts: Annotated[Array, Int64, TRIADS]  # by pattern
    seen_patterns: Annotated[Array, Int16, TRIADS]  # the most frequent first
    seen_count: Int64
    chosen_motifs: Annotated[Array, Int64, PATTERN_WORDS]  # a bit for each pattern


LEARNED = dtype_of(Learned)
