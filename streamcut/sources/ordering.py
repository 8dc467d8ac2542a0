"""From events in any order to events in time order, with their coverage, within a memory budget."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import NamedTuple

import pyarrow as pa

from streamcut.arrow import events_to_arrow
from streamcut.events import Event
from streamcut.sources.census import Selection, count_cascades
from streamcut.sources.coverage import Coverage, Timeline
from streamcut.sources.format import Events
from streamcut.sources.roots import RootFilter
from streamcut.sources.sorter import Sorter, whole_groups
from streamcut.sources.ties import mend_ties

_CONVERTED_EVENTS = 8192
_COUNTS = "platform_reposts", "coverage"


class Extent(NamedTuple):
    """How many events an input holds, and the times of its first and last."""

    events: int
    first: float
    last: float


class Ordering(ExitStack):
    """Holds a whole input. Call `gather`, then `count` if the cascades matter, and then `in_order`."""

    def __init__(self, selection: Selection, memory_mb: float) -> None:
        super().__init__()
        self.left_out = 0  # events that the selection did not take
        self._selection, self._memory_mb = selection, memory_mb
        self._timeline = Timeline()
        self._events = self.enter_context(Sorter("time", memory_mb))
        self._coverage: Coverage | None = None
        self._has_counts = False

    def gather(self, found: Iterable[Events]) -> None:
        for batch in _as_batches(found):
            self._timeline.add(batch)
            self._has_counts |= any(batch[name].null_count < len(batch) for name in _COUNTS)
            self._events.add(batch)

    @property
    def extent(self) -> Extent:
        return Extent(self._events.rows, self._timeline.first, self._timeline.last)

    @property
    def needs_count(self) -> bool:
        """Tell whether counting the cascades could change an event. Most plain events are spared the cost."""
        has_older_post = self._timeline.first < self._timeline.missed_before
        return self._has_counts or has_older_post or self._selection != Selection()

    def count(self) -> Coverage:
        cascades = count_cascades(self._events.unsorted(), self._selection, self._memory_mb / 2)
        coverage = Coverage(cascades, self._timeline, self._selection)
        self._coverage = coverage if self.needs_count else None
        return coverage

    def in_order(self, repeats_roots: bool) -> Iterator[pa.RecordBatch]:
        """Yield the selected events. No batch is empty, and each holds whole instants."""
        batches = self._events.sorted()
        if repeats_roots:
            batches = map(RootFilter().filter, batches)
        for batch in map(mend_ties, whole_groups(batches, "time")):
            played = self._coverage.apply(batch) if self._coverage else batch
            self.left_out += len(batch) - len(played)
            if len(played):
                yield played


def _as_batches(found: Iterable[Events]) -> Iterator[pa.RecordBatch]:
    """Gather lists of events into Arrow batches of a useful size, keeping their order. None is empty."""
    waiting: list[Event] = []
    for events in found:
        is_list = isinstance(events, list)
        if is_list:
            waiting += events
        if waiting and (not is_list or len(waiting) >= _CONVERTED_EVENTS):
            yield events_to_arrow(waiting)
            waiting = []
        if not is_list and len(events):
            yield events
    if waiting:
        yield events_to_arrow(waiting)
