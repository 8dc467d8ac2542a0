"""Any number of files as one stream of events."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import UTC, date
from itertools import chain, islice
from operator import attrgetter
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from streamcut.arrow import events_from_arrow, events_to_arrow
from streamcut.errors import InputError, StreamcutError
from streamcut.events import Event
from streamcut.sources.census import Census
from streamcut.sources.detection import OpenText, is_document, open_file
from streamcut.sources.formats import jsonl
from streamcut.sources.in_memory import paths_or_data
from streamcut.sources.options import Options
from streamcut.sources.plumbing.archives import File, file_groups, is_stream
from streamcut.sources.plumbing.text import Text
from streamcut.sources.reader import Reader
from streamcut.sources.roots import RootFilter
from streamcut.sources.sorting.by_time import Batches, sort_by_time
from streamcut.sources.sorting.instants import causes_first
from streamcut.sources.tally import MAX_NAMED, Tally, Voice, listed
from streamcut.sources.values.times import Clock
from streamcut.support.files import StrPath, open_output

if TYPE_CHECKING:
    import pyarrow as pa

SORT_MB = 128
_COVERAGE_SLACK = 1.5  # a stated coverage within this factor of the measured one stands
_platform_count = attrgetter("platform_reposts")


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
        self.paths, self._data = (found, None) if isinstance(found, list) else ([], found)
        self.is_stream = any(map(is_stream, self.paths))
        self.events = 0
        self.assumed_coverage: float | None = None  # set it to be told if the input belies it
        self.census = Census()
        self._stopped = False
        self._options = Options.checked(**options)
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
        """Make `batches` give up soon, even in the middle of a sort. Safe from another thread."""
        self._stopped = True

    def batches(self, sort: bool = True, memory_mb: float = SORT_MB) -> Iterator[list[Event]]:
        """Yield the events in time order or, without `sort`, as they arrive. No batch is empty."""
        reader = Reader(self._options, self._tally, is_live=self.is_stream and not sort)
        batches: Batches = self._counted(reader)
        if sort and not self._known_sorted():
            batches = sort_by_time(batches, memory_mb)
        keeps = RootFilter().keeps
        batches = (list(filter(keeps, batch)) if reader.repeats_roots else batch for batch in batches)
        for batch in filter(None, causes_first(batches) if sort else batches):
            self.events += len(batch)
            yield batch
        if not self.events:
            raise InputError(self._why_nothing(reader))

    def arrow_batches(self, sort: bool = True, memory_mb: float = SORT_MB) -> Iterator["pa.RecordBatch"]:
        """Yield the same events as Arrow batches."""
        return map(events_to_arrow, self.batches(sort, memory_mb))

    def _counted(self, reader: Reader) -> Iterator[list[Event]]:
        """Pass the reader's events on, and say at their end what they were."""
        is_counting = False  # plain events are spared the cost, unless they carry the platform's counts
        for found in reader.read([self._data] if self._data else self._groups()):
            batch = found if isinstance(found, list) else events_from_arrow(found)
            if self._stopped:
                raise InterruptedError("reading was stopped")
            if is_counting := is_counting or bool(reader.readings) or any(map(_platform_count, batch)):
                self.census.add(batch)
            yield batch
        if reader.readings and self.census.reposts:
            ways = "; ".join(f"{listed(files)} as {way}" for way, files in islice(reader.readings.items(), 5))
            self._tally.tell(f"read {ways}{'; ...' * (len(reader.readings) > 5)}: {self.census}")
        if (dropped := self._tally.dropped) > 0:
            named = f" (the first {MAX_NAMED} are named)" * (dropped > MAX_NAMED)
            self._tally.say(f"bad values dropped from events that were kept: {dropped:,}{named}")
        self._check_coverage()

    def _check_coverage(self) -> None:
        assumed, found = self.assumed_coverage, self.census.shortfall()
        if assumed is None or found is None:
            return
        if assumed == 1 or max(assumed / found.share, found.share / assumed) > _COVERAGE_SLACK:
            self._tally.say(str(found))

    def _groups(self) -> Iterator[list[File]]:
        return chain.from_iterable(map(file_groups, self.paths))

    def _known_sorted(self) -> bool:
        """Look over plain events' times first: that costs much less than sorting them."""
        if (
            self._data
            or self.is_stream
            or self._options.columns
            or self._options.format not in (None, "jsonl")
        ):
            return False
        files = chain.from_iterable(self._groups())
        try:
            return jsonl.in_time_order(Text(file, self._options.encoding, _unheard()) for file in files)
        except InputError:
            return False  # reading will say what is wrong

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

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "in.csv").write_text("cascade,user,time\\nc,bob,60\\nc,ann,1")
    ...     [event.user for event in read_events(folder)]
    ['ann', 'bob']
    """
    with Source(paths, **options) as source:
        for batch in source.batches(sort, memory_mb):
            yield from batch
