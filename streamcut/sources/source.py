"""Any number of files as one stream of events."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import UTC, date
from itertools import chain, islice
from operator import attrgetter
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pyarrow as pa

from streamcut.arrow import events_from_arrow, events_to_arrow
from streamcut.errors import InputError, StreamcutError
from streamcut.events import Event
from streamcut.sources.census import Selection
from streamcut.sources.detection import OpenText, check_format, open_file
from streamcut.sources.format import Events
from streamcut.sources.in_memory import paths_or_data
from streamcut.sources.options import Options
from streamcut.sources.ordering import Extent, Ordering
from streamcut.sources.plumbing.archives import File, file_groups, is_document, is_stream
from streamcut.sources.reader import Reader
from streamcut.sources.roots import RootFilter
from streamcut.sources.tally import MAX_NAMED, Tally, Voice, listed
from streamcut.sources.values.times import Clock
from streamcut.support.files import StrPath, open_output
from streamcut.support.wording import counted

SORT_MB = 128
EVERYTHING = Selection()
_LISTED_EVENTS = 1024
_is_root = attrgetter("root")


class Source:
    """Reads an input once, and accounts for every entry: read = events + skipped + rejected.

    The input is a path or several, a pandas, polars or Arrow table, or an iterable of events or dicts.
    Enter it as a context manager, which opens and closes the file of rejects.
    """

    def __init__(
        self,
        given: Any,
        *,
        rejects: StrPath | None = None,
        strict: bool = False,
        say: Voice | None = None,
        tell: Voice | None = None,
        **options: Any,
    ) -> None:
        found = paths_or_data(given)
        self.paths = found if isinstance(found, list) else []
        self._data = None if isinstance(found, list) else found
        self.is_stream = any(map(is_stream, self.paths))
        self.events = 0
        self.extent: Extent | None = None  # known once a sort has read the input
        self._stopped = False
        self._options = Options.checked(**options)
        check_format(self._options.format)
        self._tally = Tally(strict, say, tell)
        self._rejects = rejects
        self._stack = ExitStack()

    @property
    def skipped(self) -> int:
        return self._tally.skipped

    @property
    def rejected(self) -> int:
        return self._tally.rejected

    @property
    def read(self) -> int:
        return self.events + self.skipped + self.rejected

    def __enter__(self) -> Self:
        if self._rejects is not None:
            _check_apart(self._rejects, self.paths, "an input")
            self._tally.rejects = self._stack.enter_context(open_output(self._rejects))
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if isinstance(error, StreamcutError) and self.rejected:
            self._stack.close()  # the rejects may be what explains the failure
        else:
            self._stack.__exit__(kind, error, trace)

    def check_output(self, path: StrPath) -> None:
        """Refuse an output that would take the place of an input or of the rejects."""
        _check_apart(path, self.paths, "an input")
        if self._rejects is not None:
            if path == self._rejects == "-":
                raise InputError("the output and the rejects cannot both go to stdout")
            _check_apart(path, [self._rejects], "the file of rejects")

    def seconds(self, moment: object) -> int | float:
        """Read a time that the user gave, by the same zone and date order as the files."""
        clock = Clock("", self._options, self._tally, UTC)
        value = moment.isoformat() if isinstance(moment, date) else moment
        if isinstance(value, str) and len(value) == len("20110601"):
            clock.study([value])
        return clock.seconds(value)

    def began(self) -> float | None:
        """Return when the recording started, if the input is files recorded from a live stream."""
        starts = []
        for file in () if self.is_stream else chain.from_iterable(self._groups()):
            if is_document(file):
                continue
            try:
                opened = open_file(file, self._options, _unheard())
            except InputError:
                return None  # reading will say what is wrong
            if not isinstance(opened, OpenText) or (start := opened.format.began(opened.text)) is None:
                return None
            starts.append(start)
        return min(starts, default=None)

    def stop(self) -> None:
        """Make the reading give up soon. This is safe to call from another thread."""
        self._stopped = True

    def arrow_batches(
        self, sort: bool = True, memory_mb: float = SORT_MB, selection: Selection = EVERYTHING
    ) -> Iterator[pa.RecordBatch]:
        """Yield the events as Arrow batches, none of them empty.

        With `sort`, the whole input is read first. The events then come in time order and with their
        cascade's coverage, and each batch holds whole instants. Without it, they come as they arrive.
        """
        if sort:
            return self._sorted(memory_mb, selection)
        arriving = self._arriving(memory_mb)
        return (events_to_arrow(found) if isinstance(found, list) else found for found in arriving)

    def batches(self, sort: bool = True, memory_mb: float = SORT_MB) -> Iterator[list[Event]]:
        """Yield the same events in lists."""
        for found in self._sorted(memory_mb, EVERYTHING) if sort else self._arriving(memory_mb):
            yield from [found] if isinstance(found, list) else in_lists(found)

    def _sorted(self, memory_mb: float, selection: Selection) -> Iterator[pa.RecordBatch]:
        reader = Reader(self._options, self._tally, memory_mb)
        with Ordering(selection, memory_mb) as ordering:
            ordering.gather(self._read(reader))
            if not ordering.extent.events:
                raise InputError(self._why_nothing(reader))
            self.extent = ordering.extent
            if reader.readings or ordering.needs_count:
                coverage = ordering.count()
                self._tell_readings(reader, coverage.reposts, coverage.describe_counts())
                if shortfall := coverage.describe():
                    self._tally.tell(shortfall)
                if reader.repeats_roots:
                    self.extent = self.extent._replace(events=coverage.reposts + coverage.roots)
            for batch in ordering.in_order(reader.repeats_roots):
                self._check_not_stopped()
                self.events += len(batch)
                yield self._tally.deletions.scrub_batch(batch)
            self.events += ordering.left_out

    def _arriving(self, memory_mb: float) -> Iterator[Events]:
        reader = Reader(self._options, self._tally, memory_mb, is_live=self.is_stream)
        root_filter, roots = RootFilter(), 0
        self._tally.deletions.is_collecting = not self.is_stream  # an endless stream would fill the memory
        for found in self._read(reader):
            if isinstance(found, list):
                found = list(filter(root_filter.keeps, found)) if reader.repeats_roots else found
                roots += sum(map(_is_root, found))
            else:
                found = root_filter.filter(found) if reader.repeats_roots else found
                roots += found["root"].true_count
            if len(found):
                if self.is_stream and not self.events and _lacks_coverage(found):
                    self._tally.tell(
                        "a stream is taken as it comes, so its cascades get no coverage; if it is an export "
                        "that lacks reposts, give it as a file or pass it through `streamcut replay`"
                    )
                self.events += len(found)
                deletions = self._tally.deletions
                yield deletions.scrub(found) if isinstance(found, list) else deletions.scrub_batch(found)
        if not self.events:
            raise InputError(self._why_nothing(reader))
        reposts = self.events - roots
        self._tell_readings(reader, reposts, f"{counted(reposts, 'repost')}, {counted(roots, 'root')}")

    def _read(self, reader: Reader) -> Iterator[Events]:
        self._tally.deletions.read_beside(self.paths)
        for found in reader.read([self._data] if self._data else self._groups()):
            self._check_not_stopped()
            yield found
        if (dropped := self._tally.dropped) > 0:
            named = f" (the first {MAX_NAMED} are named)" * (dropped > MAX_NAMED)
            self._tally.say(f"bad values dropped from events that were kept: {dropped:,}{named}")

    def _check_not_stopped(self) -> None:
        if self._stopped:
            raise InterruptedError("reading was stopped")

    def _tell_readings(self, reader: Reader, reposts: int, counts: str) -> None:
        """Say how the files were understood, unless they all held plain events."""
        if reader.readings and reposts:
            ways = "; ".join(f"{listed(files)} as {way}" for way, files in islice(reader.readings.items(), 5))
            self._tally.tell(f"read {ways}{'; ...' * (len(reader.readings) > 5)}: {counts}")

    def _groups(self) -> Iterator[list[File]]:
        return chain.from_iterable(map(file_groups, self.paths))

    def _why_nothing(self, reader: Reader) -> str:
        names = listed(["stdin" if path == "-" else os.fspath(path) for path in self.paths])
        names = self._data.name if self._data else names
        if self.rejected:
            why = f"{self.rejected:,} rejected, the first at {self._tally.first_fault}"
        elif self.skipped:
            why = f"{self.skipped:,} skipped, as none is a repost"
        elif reader.why_left_out:
            why = f"every file was left out; for one, {reader.why_left_out}"
        else:
            why = "it is empty, or holds no data"
        return f"no usable line in {names}: {why}"


def in_lists(events: pa.RecordBatch | list[Event]) -> Iterator[list[Event]]:
    """Cut a batch into short lists, so that whoever takes one at a time stays responsive."""
    listed = events if isinstance(events, list) else events_from_arrow(events)
    return (listed[start : start + _LISTED_EVENTS] for start in range(0, len(listed), _LISTED_EVENTS))


def _lacks_coverage(found: Events) -> bool:
    """Tell whether some events have the platform's count, from which a file would get its coverage."""
    events = found if isinstance(found, list) else events_from_arrow(found)
    return any(event.platform_reposts and event.coverage is None for event in events)


def _unheard() -> Tally:
    return Tally(say=lambda message: None)


def _check_apart(output: StrPath, others: Iterable[StrPath], role: str) -> None:
    if output == "-" or is_stream(output):
        return
    if any(other != "-" and Path(other).resolve() == Path(output).resolve() for other in others):
        raise InputError(f"cannot write {os.fspath(output)}: it is also {role}")


def read_events(
    paths: StrPath | Iterable[StrPath], *, sort: bool = True, memory_mb: float = SORT_MB, **options: Any
) -> Iterator[Event]:
    """Yield the events of files, folders and archives, in time order.

    The options are the reading flags of the command line: `format`, `columns` (a dict), `timezone`,
    `date_order`, `encoding`, `uid_order`, `rejects` and `strict`. Bad lines and doubts are logged as
    warnings on the `streamcut` logger. An input that cannot be used raises `InputError`.

    Sorting reads the whole input first, in about `memory_mb`, and gives each event its cascade's `coverage`.
    With `sort=False`, events come as they are read, and no coverage is worked out.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "in.csv").write_text("cascade,user,time\\nc,bob,60\\nc,ann,1")
    ...     [event.user for event in read_events(folder)]
    ['ann', 'bob']
    """
    with Source(paths, **options) as source:
        for batch in source.batches(sort, memory_mb):
            yield from batch
