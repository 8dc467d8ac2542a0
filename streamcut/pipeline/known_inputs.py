"""What a state folder remembers of each input, and finding out whether a new input is one of those."""

from collections.abc import Callable, Iterable, Iterator

import msgspec
import pyarrow as pa

from streamcut.engine.stats import Counts
from streamcut.errors import InputError
from streamcut.pipeline.input_digests import InputDigest, ReleasedDigest


class NoRecordsError(InputError):
    """The state has had this input before, and cannot give its records again."""


class Progress(msgspec.Struct):
    """How many events of one input the engine has had, and the records that it gave for them."""

    before: Counts  # the engine's totals when this input began
    events: int = 0
    events_digest: str = ""
    milestones: list[str] = []
    record_bytes: int = 0
    records_digest: str = ""
    finished: bool = False
    is_all_duplicates: bool = False
    first_event: str = ""  # only releases 0.1 and 0.2 stored this, and their `events_digest` is another kind


class Recognizer:
    """Finds the longest known input that a new one begins with, reading no further than it must."""

    def __init__(self, known: list[Progress], records_of: Callable[[Progress], Iterable[bytes]]) -> None:
        self.found: Progress | None = None
        self.digest = InputDigest()  # of the events that `found` covers
        self._running = InputDigest()
        self._candidates = [progress for progress in known if progress.events]
        self._released = {
            id(it): ReleasedDigest(it.first_event, it.events_digest, lambda it=it: records_of(it))  # type: ignore[misc]
            for it in self._candidates
            if it.first_event
        }

    def study(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Take batches until the answer is certain, and yield them for the caller to keep."""
        while self._candidates and (batch := next(batches, None)) is not None:
            yield batch
            while self._candidates and len(batch):
                stop = min(self._running.next_milestone, *(it.events for it in self._candidates))
                count = min(stop - self._running.events, len(batch))
                self._compare(batch.slice(0, count))
                batch = batch.slice(count)

    def _compare(self, events: pa.RecordBatch) -> None:
        running, remaining = self._running, []
        running.add(events)
        for progress in self._candidates:
            released = self._released.get(id(progress))
            reached = running.milestones
            if not (released.add(events) if released else progress.milestones[: len(reached)] == reached):
                continue
            if progress.events > running.events:
                remaining.append(progress)
            elif released.matches() if released else progress.events_digest == running.value:
                self.found, self.digest = progress, running.copy()
        self._candidates = remaining
