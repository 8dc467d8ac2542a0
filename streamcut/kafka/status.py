"""What a worker has done, as of its last commits: the source of its logs, metrics and health."""

import logging
import math
import time
from dataclasses import dataclass, field
from typing import Any

from streamcut.engine.stats import Stats
from streamcut.kafka.journal import PartitionProgress, Snapshot
from streamcut.kafka.processor import Outcome, Processor

WARN_EVERY_SECONDS = 10
STUCK_SECONDS = 60

log = logging.getLogger(__name__)


@dataclass
class PartitionStatus:
    partition: int
    serving: bool = False
    stats: Stats | None = None
    progress: PartitionProgress | None = None
    end_offset: int | None = None
    group_offset: int | None = None  # stands in for the progress until the first recovery
    stalled: bool = False
    restarts: int = 0
    cut_records: int = 0
    recovery_seconds: float | None = None
    snapshot_bytes: int | None = None
    _behind_since: float | None = None
    _warned: dict[str, float] = field(default_factory=dict)

    @property
    def lag(self) -> int | None:
        offset = self.progress.offset if self.progress else self.group_offset
        return None if self.end_offset is None or offset is None else max(0, self.end_offset - offset)

    def measured(self, end_offset: int, patience: float) -> None:
        """Note where the input ends. Input that waits `patience` seconds with no commit counts as a stall."""
        self.end_offset = end_offset
        if not self.lag:
            self._behind_since, self.stalled = None, False
        elif self._behind_since is None:
            self._behind_since = time.monotonic()
        elif time.monotonic() - self._behind_since >= patience:
            self.stalled = True
            self._warn("input is waiting, but none of it is being committed", lag=self.lag)

    def recovered(self, processor: Processor, replayed: int, seconds: float) -> None:
        self.progress, self.stats = processor.progress, processor.engine.stats()
        self.serving, self.recovery_seconds = True, seconds
        self._log("serving a partition", offset=self.progress.offset, replayed=replayed, seconds=seconds)

    def committed(self, outcome: Outcome, cut_records: int) -> None:
        if outcome.progress.offset != (self.progress and self.progress.offset):
            self._behind_since, self.stalled = None, False
        self.progress, self.stats = outcome.progress, outcome.stats
        self.cut_records += cut_records
        if cut_records:
            message = "cut the lists of a record that was too large; raise the output's max.message.bytes"
            self._warn(message, total=self.cut_records)
        if outcome.rejected:
            first = outcome.rejected[0]
            self._warn(
                "rejected a message", offset=first.offset, cause=first.cause, total=self.progress.rejected
            )
        if outcome.miskeyed:
            message = "an event is not keyed by its cascade, which may now be split between partitions"
            self._warn(message, offset=outcome.miskeyed[0], total=self.progress.miskeyed)

    def saved(self, snapshot: Snapshot, paused: float, seconds: float) -> None:
        self.snapshot_bytes = snapshot.size
        offset = snapshot.progress.offset
        self._log("saved a snapshot", offset=offset, bytes=snapshot.size, seconds=seconds, paused=paused)

    def failed(self, error: BaseException) -> None:
        self.serving = False
        self.restarts += 1
        self._warn("lost hold of a partition; will recover it if it is still ours", cause=repr(error))

    def released(self) -> None:
        """Log the partition's totals under all its owners. `read` is the sum of the other counts."""
        if self.stats and self.progress:
            rejected = self.progress.rejected
            counts = {
                name: getattr(self.stats, name) for name in ("records", "roots", "duplicates", "waiting")
            }
            shares = {name: getattr(self.stats, name) for name in ("root_label_share", "other_label_share")}
            read = self.stats.events + rejected
            self._log("released a partition", read=read, **counts, rejected=rejected, **shares)

    def _warn(self, message: str, **details: Any) -> None:
        if time.monotonic() - self._warned.get(message, -math.inf) >= WARN_EVERY_SECONDS:
            self._warned[message] = time.monotonic()
            self._log(message, logging.WARNING, **details)

    def _log(self, message: str, level: int = logging.INFO, **details: Any) -> None:
        log.log(level, message, extra={"partition": self.partition, **details})


@dataclass
class WorkerStatus:
    """The monitoring thread reads this, so `partitions` is replaced and never changed in place."""

    partitions: dict[int, PartitionStatus] = field(default_factory=dict)
    phase: str = "starting"
    outage: str | None = None
    pulse: float | None = None

    def why_not_alive(self) -> str | None:
        stuck = self.pulse is not None and time.monotonic() - self.pulse > STUCK_SECONDS
        return "the event loop is stuck" if stuck else None

    def why_not_ready(self) -> str | None:
        if self.outage or self.phase != "serving":
            return self.outage or self.phase
        partitions = self.partitions.values()
        if stalled := [str(status.partition) for status in partitions if status.stalled]:
            return f"input is waiting in partitions {', '.join(stalled)}, but none of it is being committed"
        if recovering := [str(status.partition) for status in partitions if not status.serving]:
            return f"recovering partitions {', '.join(recovering)}"
        return self.why_not_alive()
