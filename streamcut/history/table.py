"""The learned history as the kernels see it: a hash table of users, and a ring of the latest edges."""

import math
from typing import NamedTuple

from streamcut.support.arrays import Array, Row, struct
from streamcut.support.compiled import lean_kernel, step
from streamcut.support.memory import prefetch

MAX_WALK = 512  # only a user's latest edges in each direction are looked at
LOAD = 0.75  # of the slots for users, at most

USER = struct(
    key="i8",
    seen="i8",  # the clock at the user's last appearance; 0 marks an empty slot
    last_in="i8",  # serial numbers of edges, each of which names the one before it
    last_out="i8",
    degree="f4",
    appearances="f4",
    watched="f4",  # appearances, each weighted by the share of labels that was visible around it
    received="f4",  # observed reposts from this user as a reposter
    received_as_root="f4",
    hosted="f4",  # labels in the cascades that this user started
    labels="f4",  # this user's own observed reposts
    root_labels="f4",  # those straight from the root
)
EDGE = struct(source="i8", target="i8", previous_in="i8", previous_out="i8")
EXTENT = struct(users="i8", clock="i8", first_edge="i8", next_edge="i8")


class Table(NamedTuple):
    extent: Array  # one EXTENT
    users: Array
    edges: Array
    most_slots: int
    most_edges: int  # once the ring is this long, the oldest edges are overwritten


@step
def has_room(table: Table, rows: int) -> bool:
    """Tell whether this many more users and edges would fit."""
    extent, slots = table.extent[0], min(len(table.users), table.most_slots)
    edges = min(extent.next_edge - extent.first_edge + rows, table.most_edges)
    return extent.users + rows <= LOAD * slots and edges <= len(table.edges)


@step
def user_slot(users: Array, key: int) -> int:
    """Return the slot of a user, or the empty one that the user would take."""
    slot = _first_slot(users, key)
    while users[slot].seen and users[slot].key != key:
        slot = slot + 1 if slot + 1 < len(users) else 0
    return slot


@step
def expect(users: Array, key: int) -> None:
    """Start to fetch a user's row, so that many lookups wait for memory together."""
    prefetch(users, _first_slot(users, key))


@step
def _first_slot(users: Array, key: int) -> int:
    return (key & 0xFFFFFFFF) * len(users) >> 32


@step
def touch(table: Table, key: int) -> Row:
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
def edge_at(table: Table, serial: int) -> Row:
    return table.edges[serial % len(table.edges)]


@step
def connect(table: Table, source: Row, target: Row) -> None:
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
def _worth(user: Row, patience: int) -> float:
    # Each doubling of what is known of a user buys `patience` more ticks of the clock.
    return user.seen + patience * math.log2(1 + user.appearances + user.received + user.received_as_root)


@lean_kernel
def list_worth(users: Array, patience: int, worth: Array) -> None:
    count = 0
    for user in users:
        if user.seen:
            worth[count] = _worth(user, patience)
            count += 1


@lean_kernel
def move_users(users: Array, patience: int, least_worth: float, target: Array) -> int:
    """Copy the users that are worth more than `least_worth` into an empty table, and count them."""
    count = 0
    for user in users:
        if user.seen and _worth(user, patience) > least_worth:
            target[user_slot(target, user.key)] = user
            count += 1
    return count
