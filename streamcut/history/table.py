"""The learned history as the kernels see it: a hash table of users, and a ring of the latest edges."""

import math
from typing import NamedTuple

from streamcut.support.arrays import Array
from streamcut.support.compiled import lean_kernel, step
from streamcut.support.memory import prefetch
from streamcut.support.structs import Float32, Int64, KernelStruct, Structs, dtype_of

MAX_WALK = 512  # only a user's latest edges in each direction are looked at
LOAD = 0.75  # of the slots for users, at most


class HistoryUser(KernelStruct):
    key: Int64
    seen: Int64  # the clock at the user's last appearance; 0 marks an empty slot
    last_in: Int64  # serial numbers of edges, each of which names the one before it
    last_out: Int64
    degree: Float32
    appearances: Float32
    watched: Float32  # appearances, each weighted by the share of labels that was visible around it
    received: Float32  # observed reposts from this user as a reposter
    received_as_root: Float32
    hosted: Float32  # labels in the cascades that this user started
    labels: Float32  # this user's own observed reposts
    root_labels: Float32  # those straight from the root


USER = dtype_of(HistoryUser)


class HistoryEdge(KernelStruct):
    source: Int64
    target: Int64
    previous_in: Int64
    previous_out: Int64


EDGE = dtype_of(HistoryEdge)


class HistoryExtent(KernelStruct):
    users: Int64
    clock: Int64
    first_edge: Int64
    next_edge: Int64


EXTENT = dtype_of(HistoryExtent)


class Table(NamedTuple):
    extent: Structs[HistoryExtent]  # just one
    users: Structs[HistoryUser]
    edges: Structs[HistoryEdge]
    most_slots: int
    most_edges: int  # once the ring is this long, the oldest edges are overwritten


@step
def has_room(table: Table, rows: int) -> bool:
    """Tell whether this many more users and edges would fit."""
    extent, slots = table.extent[0], min(len(table.users), table.most_slots)
    edges = min(extent.next_edge - extent.first_edge + rows, table.most_edges)
    return extent.users + rows <= LOAD * slots and edges <= len(table.edges)


@step
def user_slot(users: Structs[HistoryUser], key: int) -> int:
    """Return the slot of a user, or the empty one that the user would take."""
    slot = _first_slot(users, key)
    while users[slot].seen and users[slot].key != key:
        slot = slot + 1 if slot + 1 < len(users) else 0
    return slot


@step
def expect(users: Structs[HistoryUser], key: int) -> None:
    """Start to fetch a user's row, so that many lookups wait for memory together."""
    prefetch(users, _first_slot(users, key))


@step
def _first_slot(users: Structs[HistoryUser], key: int) -> int:
    return (key & 0xFFFFFFFF) * len(users) >> 32


@step
def touch(table: Table, key: int) -> HistoryUser:
    """Return a user's row for writing, adding it if need be."""
    extent, user = table.extent[0], table.users[user_slot(table.users, key)]
    if not user.seen:
        extent.users += 1
        user.key = key
    extent.clock += 1
    user.seen = extent.clock
    return user


@step
def is_kept(table: Table, serial: int) -> bool:
    return serial >= table.extent[0].first_edge


@step
def edge_at(table: Table, serial: int) -> HistoryEdge:
    return table.edges[serial % len(table.edges)]


@step
def connect(table: Table, source: HistoryUser, target: HistoryUser) -> None:
    """Record that `target` reposted from `source`, unless that is known."""
    serial = target.last_in
    for _ in range(MAX_WALK):
        if not is_kept(table, serial):
            break
        if edge_at(table, serial).source == source.key:
            return
        serial = edge_at(table, serial).previous_in
    extent = table.extent[0]
    edge = edge_at(table, extent.next_edge)
    edge.source, edge.target = source.key, target.key
    edge.previous_in, edge.previous_out = target.last_in, source.last_out
    target.last_in = source.last_out = extent.next_edge
    extent.next_edge += 1
    extent.first_edge = max(extent.first_edge, extent.next_edge - len(table.edges))
    source.degree += 1
    target.degree += 1


@step
def _worth(user: HistoryUser, patience: int) -> float:
    # Each doubling of what is known of a user buys `patience` more ticks of the clock.
    return user.seen + patience * math.log2(1 + user.appearances + user.received + user.received_as_root)


@lean_kernel
def list_worth(users: Structs[HistoryUser], patience: int, worth: Array) -> None:
    count = 0
    for user in users:
        if user.seen:
            worth[count] = _worth(user, patience)
            count += 1


@lean_kernel
def move_users(
    users: Structs[HistoryUser], patience: int, least_worth: float, target: Structs[HistoryUser]
) -> int:
    """Copy the users that are worth more than `least_worth` into an empty table, and count them."""
    count = 0
    for user in users:
        if user.seen and _worth(user, patience) > least_worth:
            target[user_slot(target, user.key)] = user
            count += 1
    return count
