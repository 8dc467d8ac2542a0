"""From any input to its records in Arrow batches. Events are sorted and inferred, and records are read."""

import os
import re
import shutil
import tempfile
from collections.abc import Collection, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import pyarrow as pa

from streamcut.engine.settings import Settings
from streamcut.errors import InputError, StreamcutError, option
from streamcut.pipeline import progress
from streamcut.pipeline.captions import Captions
from streamcut.pipeline.kinds import holds_records, is_paths, settled
from streamcut.pipeline.provenance import Provenance
from streamcut.pipeline.stored_records import RecordReader
from streamcut.sources.plumbing.archives import as_paths, file_groups, is_stream
from streamcut.sources.source import Source
from streamcut.sources.tally import Voice
from streamcut.support.wording import counted

_SORT_SHARE = 0.45  # the memory for reading and sorting, over that for the engine's state


class Recording(NamedTuple):
    """What the user says of the input: its share of all reposts, and when it began. None is unstated."""

    coverage: float | None = None
    joined_at: float | None = None


@dataclass(frozen=True)
class Request:
    """What to read, and how.

    `source` holds events or records, and `events` are the events behind records. `reading` goes to the
    reader, and `settings` to the engine. `given` names the options that the user set, since the commands
    pass their defaults too. `say` is for warnings, and `tell` for how the input was understood.
    """

    source: Any
    say: Voice
    tell: Voice
    events: Any = None
    reading: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    given: Collection[str] = ()
    also_for_records: Collection[str] = ()  # reading options for which the caller has a use of its own


class Pipeline:
    """Carries out one request. Its attributes are complete once `records` has been read to its end."""

    def __init__(self, request: Request) -> None:
        self.captions = Captions()
        self.notes: list[str] = []  # on what had to be left out
        self.provenance = Provenance()
        self.has_inferred = False
        stated = {name: request.settings[name] for name in Recording._fields if name in request.given}
        checked = Settings.checked(**stated)
        self.recording = Recording(**{name: getattr(checked, name) for name in stated})
        self._request = request
        self._copies = ""  # the folder to which streams are copied

    def records(self, accept_records: bool = True) -> Generator[pa.RecordBatch, None, None]:
        source = settled(self._request.source)
        with self._streams_on_disk(source) as source:
            if not holds_records(source):
                yield from self._infer(source)
            elif accept_records:
                yield from self._read(source)
            else:
                raise InputError("the input holds no events: it is empty, or it holds records already")
        if (has_counts := self.captions.has_follower_counts) is not None:
            self.provenance = msgspec.structs.replace(self.provenance, follower_counts=has_counts)

    def _infer(self, events: Any) -> Iterator[pa.RecordBatch]:
        from streamcut.engine import Engine
        from streamcut.engine.columnar import infer_batches

        request = self._request
        if request.events is not None:
            raise InputError(
                f"{option('events')} goes with records, but the input holds events; leave it out"
            )
        with self._source(events) as source:
            self._note_start(source)
            settings: dict[str, Any] = request.settings | {"joined_at": self.recording.joined_at}
            engine = Engine(**settings)
            with closing(self._captioned(source)) as batches:  # so that an error also ends the progress bar
                yield from infer_batches(engine, batches)
        self.has_inferred = True
        reading = {name: value for name, value in request.reading.items() if name in request.given}
        self.provenance = Provenance.of_run(engine.settings, request.settings, reading)
        stats = engine.stats()
        if source.rejected:
            self.notes.append(f"Left out {counted(source.rejected, 'unreadable line')} of the input.")
        if stats.duplicates:
            self.notes.append(
                f"Left out {counted(stats.duplicates, 'repost')} by an account already in its cascade."
            )
        if stats.evicted:
            self.notes.append(
                f"To stay within its memory, the engine evicted a cascade {counted(stats.evicted, 'time')}. "
                "A repost that came afterwards could not be credited to an earlier reposter, "
                f"so depths may be too low. A larger {option('state_mb')} avoids this."
            )

    def _read(self, records: Any) -> Iterator[pa.RecordBatch]:
        request = self._request
        idle = {*request.settings, *(request.reading if request.events is None else ())}
        useful = {"seed", "threads", *Recording._fields, *request.also_for_records}
        for name in sorted(idle.intersection(request.given) - useful):
            raise InputError(f"{option(name)} applies to events, but the input holds records")
        reader = RecordReader(self.notes)
        for batch in progress.shown(reader.read(records), "records", weigh=len):
            self.captions.add_records(batch)
            yield batch
        if request.events is not None:
            with self._source(request.events) as source:
                self._note_start(source)
                for _ in self._captioned(source):
                    pass
        self.provenance = reader.provenance or self.provenance
        if self.recording.joined_at is None and self.provenance.settings:
            self.recording = self.recording._replace(joined_at=self.provenance.settings.get("joined_at"))

    def _note_start(self, source: Source) -> None:
        if self.recording.joined_at is None:
            self.recording = self.recording._replace(joined_at=source.began())

    def _captioned(self, source: Source) -> Generator[pa.RecordBatch, None, None]:
        state_mb = self._request.settings.get("state_mb", Settings().state_mb)
        memory_mb = self._request.reading.get("memory_mb", _SORT_SHARE * state_mb)
        batches = source.arrow_batches(memory_mb=memory_mb)
        for batch in progress.shown(batches, "events", lambda: source.extent and source.extent[0], len):
            self.captions.add_events(batch)
            yield batch

    def _source(self, events: Any) -> Source:
        request = self._request
        return Source(
            events,
            say=lambda message: request.say(self._naming_streams(message)),
            tell=lambda message: request.tell(self._naming_streams(message)),
            **{name: value for name, value in request.reading.items() if name != "memory_mb"},
        )

    @contextmanager
    def _streams_on_disk(self, source: Any) -> Iterator[Any]:
        """Copy pipes to files, because an input is opened once to tell its kind, and again to read it."""
        if not is_paths(source) or not any(map(is_stream, as_paths(source))):
            yield source
            return
        with tempfile.TemporaryDirectory() as self._copies:
            try:
                yield [self._copy(path, n) if is_stream(path) else path for n, path in enumerate(source)]
            except StreamcutError as error:
                error.args = (self._naming_streams(str(error)),)
                raise

    def _copy(self, path: str, number: int) -> str:
        ((stream,),) = file_groups(path)
        copy = Path(self._copies, str(number), os.path.basename(stream.name))
        copy.parent.mkdir()
        with stream.open() as content, copy.open("wb") as file:
            shutil.copyfileobj(content, file)
        return str(copy)

    def _naming_streams(self, message: str) -> str:
        """Make a message name a stream, and not the path of its copy."""
        if not self._copies:
            return message
        return re.sub(re.escape(os.path.join(self._copies, "")) + r"\d+[/\\]", "", message)
