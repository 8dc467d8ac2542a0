"""From events in any order to events in time order, with their coverage, within a memory budget."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from typing import NamedTuple

import pyarrow as pa

from streamcut.arrow import EVENT_SCHEMA, events_to_arrow
from streamcut.events import Event
from streamcut.sources.coverage import Census, Selection, Timeline
from streamcut.sources.format import Events
from streamcut.sources.roots import RootFilter
from streamcut.sources.spilling import Spool
from streamcut.sources.ties import mend_ties, whole_instants

_CONVERTED_EVENTS = 8192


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
        self._events = self._spool(1)
        self._census: Census | None = None
        self._verdicts: Spool | None = None
        self._tells_coverage = False

    def gather(self, found: Iterable[Events]) -> None:
        self._events.fill(map(self._studied, _as_batches(found)))

    @property
    def extent(self) -> Extent:
        return Extent(self._events.rows, self._timeline.first, self._timeline.last)

    @property
    def needs_count(self) -> bool:
        """Tell whether counting the cascades could change an event. Most plain events are spared the cost."""
        has_older_post = self._timeline.first < self._timeline.missed_before
        return self._tells_coverage or has_older_post or self._selection != Selection()

    def count(self) -> Census:
        census = Census(self._timeline, self._selection)
        with self._spool(1) as columns:
            columns.fill(map(census.columns, self._events.batches()))
            with closing(columns.grouped("cascade", census.aggregates)) as cascades:
                verdicts = self._spool(1 / 4).fill(map(census.judge, cascades))
        if self.needs_count:
            self._census, self._verdicts = census, verdicts
        return census

    def in_order(self, repeats_roots: bool) -> Iterator[pa.RecordBatch]:
        """Yield the selected events. No batch is empty, and each holds whole instants."""
        batches: Iterator[pa.RecordBatch]
        if self._timeline.is_sorted and self._verdicts is None:
            batches = self._events.drain()
        else:
            batches = self.enter_context(closing(self._events.sorted("time", self._verdicts)))
        if repeats_roots:
            batches = map(RootFilter().filter, batches)
        for batch in map(mend_ties, whole_instants(batches)):
            if self._census:
                batch, is_played = self._census.apply(batch)
                if is_played.false_count:
                    self.left_out += is_played.false_count
                    batch = batch.filter(is_played)
            if len(batch):
                yield pa.record_batch(batch.select(EVENT_SCHEMA.names).columns, EVENT_SCHEMA)

    def _spool(self, share: float) -> Spool:
        return self.enter_context(Spool(self._memory_mb * share))

    def _studied(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        self._timeline.add(batch)
        self._tells_coverage |= any(
            batch[name].null_count < len(batch) for name in ("platform_reposts", "coverage")
        )
        return batch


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
