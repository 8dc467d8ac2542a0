"""The users that a cascade had before it was evicted: a hash set of keys, with two bits of state each."""

from numpy import int64

from streamcut.engine.kernel.structs import CascadeRow
from streamcut.inference.tree.structs import ARRIVED, Tree
from streamcut.support.arrays import Array
from streamcut.support.compiled import step
from streamcut.support.memory import array_at, resize

STRANGER, NAMED, ADOPTED = range(3)  # NAMED: as a parent, with no event of its own yet
_STATE = 3


@step
def past_of(cascade: CascadeRow, key: int) -> int:
    if not cascade.past.size:
        return STRANGER
    entries = array_at(cascade.past.address, cascade.past.size // 8, int64)
    return entries[_slot(entries, key)] & _STATE


@step
def add_to_past(cascade: CascadeRow, tree: Tree) -> None:
    summary = tree.summary[0]
    most = cascade.kept.past_users + summary.adopters + summary.placeholders
    if 8 * most >= 7 * (cascade.past.size // 8):
        _grow(cascade, most * 5 // 4 + 2)
    entries = array_at(cascade.past.address, cascade.past.size // 8, int64)
    for position in range(-summary.placeholders, summary.adopters):
        node = tree.nodes[position]
        if node.kind != ARRIVED:
            slot = _slot(entries, node.key)
            cascade.kept.past_users += entries[slot] == 0
            state = max(entries[slot] & _STATE, ADOPTED if position >= 0 else NAMED)
            entries[slot] = node.key & ~_STATE | state


@step
def _grow(cascade: CascadeRow, slots: int) -> None:
    # The old entries wait behind the new table while it fills.
    old = cascade.past.size // 8
    resize(cascade.past, 8 * (slots + old), 0, 8 * old)
    entries = array_at(cascade.past.address, slots, int64)
    for entry in array_at(cascade.past.address + 8 * slots, old, int64):
        if entry:
            entries[_slot(entries, entry)] = entry
    resize(cascade.past, 8 * slots, 8 * slots, 0)


@step
def _slot(entries: Array, key: int) -> int:
    slot = (key >> 32 & 0xFFFFFFFF) * len(entries) >> 32
    while entries[slot] and (entries[slot] ^ key) & ~_STATE:
        slot = slot + 1 if slot + 1 < len(entries) else 0
    return slot
