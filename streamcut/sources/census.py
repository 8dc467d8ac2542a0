"""Counting each cascade of an input, within a memory budget. Ids are compared by their 64-bit hashes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcut.sources.sorter import Sorter, whole_groups
from streamcut.support.arrays import Array

# Sorting by `pair` brings each user's events in a cascade together. Its top bits are those of the cascade's
# hash, so the cascades come in groups, and the counts of one group are complete before the next begins.
_PAIR_BITS = 52


class Selection(NamedTuple):
    """The part of an input to play: a range of time, and the cascades with enough users in it."""

    since: float = -np.inf
    until: float = np.inf
    min_size: int = 1

    def covers(self, time: Array, may_be_earlier: Array | bool) -> Array:
        return ((time >= self.since) | may_be_earlier) & (time < self.until)


class Facts(NamedTuple):
    """What is known of some cascades, with an element for each. NaN means unknown."""

    cascade: Array  # the hash of its id
    reposts: Array
    held: Array  # distinct reposters
    before_end: Array  # those before the end of the selection
    played: Array  # those within it
    size: Array  # the same, with the author
    posted: Array  # the root's time
    counted: Array  # the platform's largest count
    stated: Array  # the lowest coverage that an event came with


_COMBINED_BY = {"posted": np.fmin, "counted": np.fmax, "stated": np.fmin}  # the other facts are summed


def count_cascades(
    events: Iterable[pa.RecordBatch], selection: Selection, memory_mb: float
) -> Iterator[Facts]:
    """Yield the facts of every cascade once, from events in any order."""
    with Sorter("pair", memory_mb) as sorter:
        for batch in events:
            sorter.add(_as_numbers(batch))
        partial = (_count(batch, selection) for batch in whole_groups(sorter.sorted(), "pair"))
        for batch in whole_groups(map(_with_group, partial), "group"):
            yield _combined(Facts(*(batch[name].to_numpy() for name in Facts._fields)))


def hashes(ids: pa.Array, repeats_often: bool = True) -> Array:
    if repeats_often:
        distinct = ids.dictionary_encode()
        return hashes(distinct.dictionary, False)[distinct.indices.to_numpy()]
    return np.fromiter(map(hash, ids.to_pylist()), np.int64, len(ids))


def _as_numbers(events: pa.RecordBatch) -> pa.RecordBatch:
    cascade = hashes(events["cascade"])
    user = 3 * hashes(events["user"], repeats_often=False)  # an id that is in both must not cancel out
    pair = cascade ^ (user & (2**_PAIR_BITS - 1))
    others = {name: events[name] for name in ("time", "root", "platform_reposts", "coverage")}
    return pa.record_batch({"pair": pair, "cascade": cascade, **others})


def _count(events: pa.RecordBatch, selection: Selection) -> Facts:
    pair, cascade, time, root, counted, stated = (
        one.to_numpy(zero_copy_only=False) for one in events.columns
    )

    def once_a_user(is_chosen: Array) -> Array:
        rows, is_first = np.flatnonzero(is_chosen), np.zeros(len(pair), bool)
        is_first[rows[:1]] = True
        is_first[rows[1:]] = pair[rows[1:]] != pair[rows[:-1]]
        return is_first

    chosen = ~root, ~root & selection.covers(time, True), ~root & selection.covers(time, False)
    held, before_end, played, size = map(once_a_user, [*chosen, selection.covers(time, root)])
    posted = np.where(root, time, np.nan)
    return _combined(Facts(cascade, ~root, held, before_end, played, size, posted, counted, stated))


def _combined(facts: Facts) -> Facts:
    """Combine the elements that belong to one cascade. The result is in the order of the hashes."""
    order = np.argsort(facts.cascade, kind="stable")
    cascade = facts.cascade[order]
    starts = np.flatnonzero(np.append(True, cascade[1:] != cascade[:-1]))
    combined = (
        _COMBINED_BY.get(name, np.add).reduceat(values[order].astype(float), starts)
        for name, values in zip(Facts._fields[1:], facts[1:], strict=True)
    )
    return Facts(cascade[starts], *combined)


def _with_group(facts: Facts) -> pa.RecordBatch:
    return pa.record_batch({"group": facts.cascade >> _PAIR_BITS, **facts._asdict()})
