"""A cascade as the kernels see it.

Adopters take positions 0, 1, 2, ... in order of arrival. A placeholder, which stands for an observed parent
that was never seen, takes -1, -2, ... from the far end of the same array, and so no place in any window.
"""

from typing import Annotated, NamedTuple

from streamcut.support.arrays import Array
from streamcut.support.structs import (
    Float32,
    Float64,
    Int8,
    Int16,
    Int32,
    Int64,
    KernelStruct,
    Structs,
    dtype_of,
)

NOBODY = -(2**31)
REPOST, ROOT, PLACEHOLDER, ARRIVED = range(4)  # ARRIVED: a placeholder whose own event came after all
VOTE_SPANS = (3.0, 12.0, 50.0)  # a label fades over this many positions
MAX_HUBS = 32


class TreeNode(KernelStruct):
    key: Int64
    time: Float64
    name_at: Int64  # in the cascade's text, where its time follows its name
    name_size: Int16
    time_size: Int16
    label: Int32  # the observed parent
    parent: Int32  # observed or inferred
    limit: Int32  # the first position among itself and its descendants; a guessed parent must come before it
    children: Int32  # observed ones
    labels_before: Int32
    voted_at: Int32
    votes: Annotated[Array, Float32, len(VOTE_SPANS)]  # its children, faded up to `voted_at`
    followers: Float32  # negative when unknown
    centrality: Float32  # kept up to date for the root and the working graph
    # What the history said of the user on joining:
    appearances: Float32
    watched: Float32
    received: Float32
    received_as_root: Float32
    audience: Float32
    vertex: Int32  # in the loaded graph
    column: Int16  # in the latest shortlist, if that column still names this node
    kind: Int8


NODE = dtype_of(TreeNode)


class Summary(KernelStruct):
    adopters: Int32
    placeholders: Int32
    assigned: Int32  # the adopters, and the placeholders, that have been in a task
    looked_up: Int32
    root: Int32  # always without a parent; until a root is marked, the top of the first tree
    labels: Int32
    votes: Annotated[Array, Float32, len(VOTE_SPANS)]  # all labels, faded up to `adopters`
    root_hosted: Float32
    hub_count: Int32
    hubs: Annotated[Array, Int32, MAX_HUBS]


SUMMARY = dtype_of(Summary)


class Tree(NamedTuple):
    summary: Structs[Summary]  # just one
    nodes: Structs[TreeNode]
    slots: Array  # a hash table from a user's key to a position
    ties: Array  # history edges inside the working graph: two bits for each earlier node, a row per node
