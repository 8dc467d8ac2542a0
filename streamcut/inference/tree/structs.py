"""A cascade as the kernels see it.

Adopters take positions 0, 1, 2, ... in order of arrival. A placeholder, which stands for an observed parent
that was never seen, takes -1, -2, ... from the far end of the same array, and so no place in any window.
"""

from typing import NamedTuple

from streamcut.support.arrays import Array, struct

NOBODY = -(2**31)
REPOST, ROOT, PLACEHOLDER, ARRIVED = range(4)  # ARRIVED: a placeholder whose own event came after all
VOTE_SPANS = (3.0, 12.0, 50.0)  # a label fades over this many positions
MAX_HUBS = 32

NODE = struct(
    key="i8",
    time="f8",
    name_at="i8",  # in the cascade's text, where its time follows its name
    name_size="i2",
    time_size="i2",
    label="i4",  # the observed parent
    parent="i4",  # observed or inferred
    limit="i4",  # the first position among itself and its descendants; a guessed parent must come before it
    children="i4",  # observed ones
    labels_before="i4",
    voted_at="i4",
    votes=("f4", len(VOTE_SPANS)),  # its children, faded up to `voted_at`
    followers="f4",  # negative when unknown
    centrality="f4",  # kept up to date for the root and the working graph
    # What the history said of the user on joining:
    appearances="f4",
    watched="f4",
    received="f4",
    received_as_root="f4",
    audience="f4",
    vertex="i4",  # in the loaded graph
    column="i2",  # in the latest shortlist, if that column still names this node
    kind="i1",
)

SUMMARY = struct(
    adopters="i4",
    placeholders="i4",
    assigned="i4",  # the adopters, and the placeholders, that have been in a task
    looked_up="i4",
    root="i4",  # always without a parent; until a root is marked, the top of the first tree
    labels="i4",
    votes=("f4", len(VOTE_SPANS)),  # all labels, faded up to `adopters`
    root_hosted="f4",
    hub_count="i4",
    hubs=("i4", MAX_HUBS),
)


class Tree(NamedTuple):
    summary: Array  # one SUMMARY
    nodes: Array
    slots: Array  # a hash table from a user's key to a position
    ties: Array  # history edges inside the working graph: two bits for each earlier node, a row per node
