"""What an engine learns from its stream."""

from streamcut.inference.motifs.patterns import PATTERN_WORDS, TRIADS
from streamcut.inference.plus.structs import HIDDEN
from streamcut.support.arrays import struct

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

LESSON = struct(  # what comes of predicting some observed parents
    gradient=("f8", PARAMETERS),
    scored="i8",
    hits="i8",
    root_hits="i8",  # those of the rule "always the root"
)

LABELS = struct(  # `inference/labels.py` explains these
    counts=("f8", (5, 3)),
    run_squares="f8",  # the sum of the squared weights of the reposts after a run
    cascades="f8",
    stale="i8",  # reposts since the shares were last worked out
    other_share="f8",
    root_share="f8",
    recent=struct(reposts="f8", labels="f8", root_labels="f8", firsts="f8", first_labels="f8"),
)

LEARNED = struct(
    parameters=("f8", PARAMETERS),
    gradient=("f8", PARAMETERS),  # of the loss, summed for the next step
    sums=struct(reposts="i8", scored="i8", hits="i8", root_hits="i8"),  # also for the next step
    labels=LABELS,
    motif_counts=("i8", TRIADS),  # by pattern
    seen_patterns=("i2", TRIADS),  # the most frequent first
    seen_count="i8",
    chosen_motifs=("i8", PATTERN_WORDS),  # a bit for each pattern
)
