"""The order of events with the same time: a root goes before its reposts, a parent before its children."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xxhash import xxh3_64_intdigest

from streamcut.events import Event
from streamcut.support.arrays import Array

_RANK_SEED = 0x9E3779B97F4A7C15  # differs from the seeds that choose which parents are hidden

time_of = attrgetter("time")


def mend_ties(events: pa.RecordBatch) -> pa.RecordBatch:
    """Put causes first in a sorted batch of whole instants.

    Nothing moves unless it stands after an event that it caused.
    """
    times = events["time"].to_numpy()
    if not len(instants := _instants_in_disorder(events, times)):
        return events
    rows = np.flatnonzero(np.isin(times, instants))
    columns = (events[name].take(rows).to_pylist() for name in ("cascade", "user", "time", "parent", "root"))
    order = np.arange(len(events))
    order[rows] = rows[_causal_order(list(map(Event, *columns)))]
    return events.take(order)


def _instants_in_disorder(events: pa.RecordBatch, times: Array) -> Array:
    """Return the times at which an event stands before its root or its parent."""
    ties_next = times[1:] == times[:-1]
    rows = np.flatnonzero(np.append(ties_next, False) | np.append(False, ties_next))
    tied = events.select(["cascade", "user", "parent", "root"]).take(rows)
    if tied["parent"].null_count == len(tied) and not tied["root"].true_count:
        return times[:0]
    # Numbers stand for the keys: `group` for (instant, cascade), and `key` for (instant, cascade, user).
    instant = np.append(0, np.cumsum(~ties_next))[rows]
    group = pa.array(instant * len(tied) + tied["cascade"].dictionary_encode().indices.to_numpy())
    parents = tied["parent"].dictionary_encode()
    base = pc.multiply(group, len(parents.dictionary))
    key = pc.add(base, pc.index_in(tied["user"], parents.dictionary))
    parent_at = pc.index_in(pc.add(base, parents.indices), key, skip_nulls=True)
    root_at = pc.index_in(group, pc.if_else(tied["root"], group, None))
    cause_at = pc.max_element_wise(parent_at, root_at, pa.scalar(-1, pa.int32())).to_numpy()
    return np.unique(times[rows[cause_at > np.arange(len(tied))]])


def causes_first(events: list[Event]) -> list[Event]:
    """Do what `mend_ties` does, for a list in time order."""
    return [events[index] for index in _causal_order(events)]


def without_trace(events: list[Event]) -> list[Event]:
    """Order each instant of a sorted list afresh, by nothing but its ids, roots and visible parents.

    Do this after hiding parents, since the order that ties came in may have been made from them.

    >>> ann, bob, cy = Event("c", "ann", 1, root=True), Event("c", "bob", 1), Event("c", "cy", 1)
    >>> without_trace([ann, bob, cy]) == without_trace([ann, cy, bob])
    True
    """
    ranked = (sorted(tied, key=_rank) if len(tied) > 1 else tied for tied in _instants(events))
    return causes_first(list(chain.from_iterable(ranked)))


def _rank(event: Event) -> int:
    return xxh3_64_intdigest(f"{event.user}\0{event.cascade}".encode(), _RANK_SEED)


def _instants(events: list[Event]) -> Iterator[list[Event]]:
    return (list(tied) for _, tied in groupby(events, time_of))


def _causal_order(events: list[Event]) -> list[int]:
    order: list[int] = []
    for tied in _instants(events):
        start = len(order)
        order += [start + index for index in _order_of_instant(tied)] if len(tied) > 1 else [start]
    return order


def _order_of_instant(tied: list[Event]) -> Iterable[int]:
    first: dict[tuple[str, str | None], int] = {}  # by cascade and user; the root is also under None
    for index, event in enumerate(tied):
        first.setdefault((event.cascade, event.user), index)
        if event.root:
            first.setdefault((event.cascade, None), index)
    placed: dict[int, None] = {}
    for index, event in enumerate(tied):
        if not event.root and (root := first.get((event.cascade, None))) is not None:
            placed[root] = None
        lineage: dict[int, None] = {}
        at: int | None = index
        while at is not None and at not in placed and at not in lineage:
            lineage[at] = None
            at = first.get((event.cascade, tied[at].parent)) if tied[at].parent else None
        placed.update(dict.fromkeys(reversed(lineage)))
    return placed
