"""Ordering the adopters that share one time.

Readers put a parent before its child. If we kept that order, it would give the hidden parents away.
"""

import numpy as np
from msgspec.structs import replace

from streamcut.events import Event
from streamcut.sources.ties import causes_first, time_of, without_trace
from streamcut.support.arrays import Array


def blind_order(bare: list[Event]) -> Array:
    """Return the indexes of events without parents, in the order that `replay --hide-parents 1` gives."""
    line = {id(event): at for at, event in enumerate(bare)}
    return np.array([line[id(event)] for event in without_trace(sorted(bare, key=time_of))], int)


def parents_first(events: Array, instant: Array, named: Array) -> Array:
    """Return the adopters in the order that a reader gives them, who sees only the `named` parents.

    `instant` numbers the groups of equal time, in ascending order. Adopters move only within their group.
    """
    order = np.arange(len(events))
    too_early = (named > order) & (instant[named] == instant)
    for tied in np.unique(instant[too_early]):
        adopters = range(*np.searchsorted(instant, [tied, tied + 1]))
        seen = [
            events[at] if too_early[at] or 0 <= named[at] < at else replace(events[at], parent=None)
            for at in adopters
        ]
        place = {event.user: at for at, event in zip(adopters, seen, strict=True)}
        order[adopters] = [place[event.user] for event in causes_first(seen)]
    return order
