"""From the inputs of `report`, `measure` and `export` to trees: records are read, and events inferred."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from streamcut.cli.engine_options import state_share
from streamcut.cli.inputs import Source, say, suited_to
from streamcut.cli.outputs import check_outputs
from streamcut.cli.progress import with_progress
from streamcut.errors import InputError, StreamcutError
from streamcut.reports.building import build_forest
from streamcut.reports.captions import Captions
from streamcut.reports.columns import INFERRED, OBSERVED
from streamcut.reports.coverage import describe_coverage
from streamcut.reports.forest import Forest, Recording
from streamcut.reports.lines import Line
from streamcut.reports.pseudonyms import with_pseudonyms
from streamcut.reports.reading import decode_records, holds_records, read_files
from streamcut.reports.text import counted
from streamcut.sources.plumbing.archives import file_groups, is_stream

_ALSO_FOR_RECORDS = {"seed", "coverage", "joined_at"}
_SAMPLE = 10_000  # accounts, to tell whether events and records belong together


@dataclass(frozen=True)
class Request:
    """What to make trees of. `given` maps the options that the user typed to their flags."""

    inputs: Sequence[str]
    events: Sequence[str]
    reading: dict[str, Any]
    engine_args: dict[str, Any]
    memory: int
    pseudonyms: bool
    given: dict[str, str]

    @property
    def seed(self) -> int:
        return self.engine_args["seed"]


def load(request: Request, output: str = "-") -> Forest:
    """Return the trees, and say on stderr what they lack."""
    _check_paths(request, output)
    with tempfile.TemporaryDirectory() as folder:
        forest = _Loader(request, output, folder).load()
    for note in forest.notes:
        say(note)
    if coverage := describe_coverage(forest):
        say(" ".join(coverage))
    return with_pseudonyms(forest) if request.pseudonyms else forest


def _check_paths(request: Request, output: str) -> None:
    paths = [*request.inputs, *request.events]
    if paths.count("-") > 1:
        raise InputError("standard input can be read only once")
    models = request.engine_args["weights"], request.engine_args["graph"]
    check_outputs(Source(paths, **request.reading), output, keep=models)


def _has_captions(forest: Forest) -> bool:
    users = forest.user_ids.take(forest.user[:_SAMPLE])
    return any(post.user for post in forest.posts) or forest.captions.names_of(users).null_count < len(users)


class _Loader:
    """Streams are copied to `folder` first: their kind must be known, and their events sorted."""

    def __init__(self, request: Request, output: str, folder: str) -> None:
        self._request, self._output, self._folder = request, output, folder
        self._captions = Captions()

    def load(self) -> Forest:
        try:
            paths = [self._on_disk(path, number) for number, path in enumerate(self._request.inputs)]
            return self._read(paths) if self._are_records(paths) else self._infer(paths)
        except StreamcutError as error:
            error.args = (self._reworded(str(error)),)
            raise

    def _on_disk(self, path: str, number: int) -> str:
        if not is_stream(path):
            return path
        ((stream,),) = file_groups(path)
        copy = Path(self._folder, str(number), os.path.basename(stream.name))
        copy.parent.mkdir()
        with stream.open() as source, copy.open("wb") as file:
            shutil.copyfileobj(source, file)
        return str(copy)

    def _are_records(self, paths: list[str]) -> bool:
        names = {
            holds_records(file): file.name for path in paths for files in file_groups(path) for file in files
        }
        if True in names and False in names:
            raise InputError(
                f"{names[True]} holds records, and {names[False]} does not. "
                "Give the events alone, or the records with --events FILE"
            )
        return False not in names

    def _read(self, paths: list[str]) -> Forest:
        request = self._request
        idle = {*request.engine_args, "memory", *(() if request.events else request.reading)}
        for name in sorted(idle.intersection(request.given) - _ALSO_FOR_RECORDS):
            raise InputError(f"{request.given[name]} applies to events, but the input holds records")
        stated = {name: request.engine_args[name] for name in Recording._fields if name in request.given}
        if request.events:
            with self._source(request.events) as source:
                stated.setdefault("joined_at", source.began())
                for batch in source.batches():
                    self._captions.add(batch)
        forest = read_files(paths, self._captions)
        if request.events and len(forest) and not _has_captions(forest):
            say("the events give no handle or post for these records")
        return replace(forest, recording=Recording(**stated))

    def _infer(self, paths: list[str]) -> Forest:
        request = self._request
        if request.events:
            raise InputError("--events goes with records, but the input holds events; leave it out")
        notes: list[str] = []
        with self._source(paths) as source:
            settings = suited_to(source, request.engine_args)
            forest = build_forest(self._records(source, settings, notes), self._captions, notes)
        observed, inferred = (forest.count(kind).sum() for kind in (OBSERVED, INFERRED))
        say(f"{counted(len(forest.sizes), 'cascade')}; parents: {observed:,} observed, {inferred:,} inferred")
        return replace(forest, recording=Recording(*map(settings.get, Recording._fields)))

    def _records(self, source: Source, settings: dict[str, Any], notes: list[str]) -> Iterator[Line]:
        """Yield the engine's records. It is gone, with its memory, before the trees are built."""
        from streamcut.engine import Engine

        engine = Engine(state_mb=state_share(self._request.memory), **settings)
        for batch in with_progress(source.batches(), self._output):
            self._captions.add(batch)
            yield from decode_records(engine.push_to_json(batch).data)
        for lines in engine.flush_to_json():
            yield from decode_records(lines.data)
        stats = engine.stats()
        if source.rejected:
            notes.append(f"Left out {counted(source.rejected, 'unreadable line')} of the input.")
        if stats.duplicates:
            notes.append(
                f"Left out {counted(stats.duplicates, 'repost')} by an account already in its cascade."
            )
        if stats.evicted:
            notes.append(
                f"To stay within --memory, the engine evicted a cascade {counted(stats.evicted, 'time')}. "
                "A repost that came afterwards could not be credited to an earlier reposter, "
                "so depths may be too low. A larger --memory avoids this."
            )

    def _source(self, paths: Sequence[str]) -> Source:
        def reword(message: str) -> None:
            say(self._reworded(message))

        return Source(paths, say=reword, tell=reword, **self._request.reading)

    def _reworded(self, message: str) -> str:
        """Name a stream and not its copy."""
        copies = re.escape(os.path.join(self._folder, "")) + r"\d+[/\\]"
        return re.sub(copies, "", message)
