"""A run that can be killed and started again: its engine, how far it has read, and what it has written.

The folder holds `state`, which is replaced all at once, and `records.jsonl`, of which only the length noted
in `state` counts. A run that resumes skips the events it has had, and writes those records out again.
"""

import fcntl
import math
import mmap
import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec
import xxhash

from streamcut.engine import snapshot
from streamcut.engine.batch import bare
from streamcut.engine.facade import Engine
from streamcut.engine.snapshot import Capture
from streamcut.engine.stats import Counts
from streamcut.errors import InputError
from streamcut.events import Event
from streamcut.support.files import StrPath, replacing

LEAST_INTERVAL = 1.0  # seconds between checkpoints
SAVING_SHARE = 0.05  # of the run's time, at most

_encode_lines = msgspec.json.Encoder().encode_lines
_decode_event = msgspec.json.Decoder(Event).decode


class Progress(msgspec.Struct):
    before: Counts  # the engine's totals when this input began
    first_event: str = ""
    events: int = 0
    events_digest: str = ""
    record_bytes: int = 0
    records_digest: str = ""
    finished: bool = False
    # Up to release 0.2, the digests depended on whether the input spelled a whole time as 60 or as 60.0.
    has_plain_times: bool = False


def saved_settings(folder: StrPath) -> dict[str, Any] | None:
    """Return the settings of the state in a folder, if it has a sound one."""
    try:
        with Path(folder, "state").open("rb") as file:
            _, saved = next(snapshot.unpack(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)))
    except (OSError, ValueError, InputError):
        return None  # opening it will say what is wrong
    return dict(saved["settings"])


class Checkpoints:
    def __init__(self, folder: StrPath, engine: Engine, replace_model: bool = False) -> None:
        self._replace_model = replace_model
        self._folder, self._engine = Path(folder), engine
        self.progress = Progress(Counts())
        self._events, self._records = xxhash.xxh3_64(), xxhash.xxh3_64()
        self._stack = ExitStack()
        self._saving: Future[None] | None = None
        self._due, self._capture_seconds = time.monotonic() + LEAST_INTERVAL, 0.0

    def __enter__(self) -> "Checkpoints":
        with self._stack as stack:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                stack.callback(os.close, lock := os.open(self._folder, os.O_RDONLY))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._load(self._folder / "state")
                self._journal = stack.enter_context((self._folder / "records.jsonl").open("a+b"))
            except BlockingIOError:
                raise InputError(f"{self._folder} is in use by another run") from None
            except OSError as error:
                raise InputError(f"cannot keep state in {self._folder}: {error.strerror}") from None
            self._saver = stack.enter_context(ThreadPoolExecutor(1))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def resume(self, batches: Iterable[list[Event]], write: Callable[[bytes], Any]) -> Iterator[list[Event]]:
        """Write out the records of an earlier attempt at this input, and return the events that are left."""
        rest = iter(batches)
        first = next(rest)
        opening = xxhash.xxh3_64_hexdigest(_encode_events(first[:1]))
        as_float = msgspec.structs.replace(first[0], time=float(first[0].time))
        if self.progress.events and self.progress.first_event in (
            opening,
            xxhash.xxh3_64_hexdigest(_encode_events([as_float])),
        ):
            rest = self._skip(chain([first], rest))
            self._rewrite(write)
        elif self.progress.finished or not self.progress.events:
            rest = chain([first], rest)
            self.progress = Progress(
                msgspec.convert(self._engine.stats(), Counts, from_attributes=True), opening
            )
            self.save()
        else:
            raise self._other_input()
        self._journal.truncate(self.progress.record_bytes)
        for draft in self._folder.glob(".state.*.part"):  # left by a kill
            draft.unlink()
        return rest

    def capture_if_due(self) -> Capture | None:
        """Copy the engine's state for `note`, from the thread that drives it."""
        if time.monotonic() < self._due:
            return None
        self._due, began = math.inf, time.monotonic()
        capture = self._engine.capture()
        self._capture_seconds = time.monotonic() - began
        return capture

    def note(self, events: list[Event], records: bytes, capture: Capture | None = None) -> None:
        """Take note of a batch that the engine has had, of all that it gave back, and of its state then."""
        self._events.update(_encode_events(events))
        self._records.update(records)
        self._journal.write(records)
        self.progress.events += len(events)
        self.progress.record_bytes += len(records)
        if capture or (self._saving and self._saving.done()):
            self._await_saving()
        if capture:
            self._saving = self._saver.submit(self._write, capture, self._progress_now(False))

    def save(self, finished: bool = False) -> None:
        """Save an engine that has had only what is noted."""
        self._await_saving()
        self._write(self._engine.capture(), self._progress_now(finished))

    def _await_saving(self) -> None:
        saving, self._saving = self._saving, None
        if saving:
            saving.result()

    def _progress_now(self, finished: bool) -> Progress:
        self._journal.flush()
        digests = {"events_digest": self._events.hexdigest(), "records_digest": self._records.hexdigest()}
        return msgspec.structs.replace(self.progress, finished=finished, has_plain_times=True, **digests)

    def _write(self, capture: Capture, progress: Progress) -> None:
        began = time.monotonic() - self._capture_seconds
        os.fsync(self._journal.fileno())
        with replacing(self._folder / "state") as file:
            file.writelines(snapshot.pack([*capture.parts, ("run", progress)]))
        self._due = time.monotonic() + max(LEAST_INTERVAL, (time.monotonic() - began) / SAVING_SHARE)

    def _load(self, path: Path) -> None:
        if path.exists():
            with path.open("rb") as file:
                data: Any = (
                    mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if path.stat().st_size else b""
                )
            try:
                self._engine.restore(data, replace_model=self._replace_model)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            name, part = snapshot.last_part(data)
            if name == "run":  # a state from `Engine.save` has none
                self.progress = msgspec.convert(part, Progress)
        elif (self._folder / "records.jsonl").exists() and (self._folder / "records.jsonl").stat().st_size:
            raise InputError(f"{self._folder} holds a records.jsonl but no state; choose an empty folder")

    def _skip(self, batches: Iterator[list[Event]]) -> Iterator[list[Event]]:
        left = self.progress.events
        # An older digest may not be repeatable. It is then enough that each kept record has its event.
        unmet = set() if self.progress.has_plain_times else self._recorded_reposts()
        has_records = bool(unmet)
        for batch in batches:
            self._events.update(_encode_events(batch[:left]))
            if unmet:
                unmet -= {hash((event.cascade, event.user)) for event in batch[:left]}
            is_same = self._events.hexdigest() == self.progress.events_digest or (has_records and not unmet)
            if len(batch) >= left and is_same:
                return chain([batch[left:]], batches)
            left -= len(batch)
            if left <= 0:
                break
        raise self._other_input()

    def _recorded_reposts(self) -> set[int]:
        found, start = set(), b""
        for piece in self._kept_records():
            *lines, start = (start + piece).split(b"\n")
            with suppress(msgspec.DecodeError):  # `_rewrite` reports the damage
                found |= {hash((one.cascade, one.user)) for one in map(_decode_event, lines)}
        return found

    def _rewrite(self, write: Callable[[bytes], Any]) -> None:
        for piece in self._kept_records():
            self._records.update(piece)
        if self._records.hexdigest() != self.progress.records_digest:
            raise InputError(
                f"{self._journal.name} is damaged or cut short; start again with an empty folder"
            )
        for piece in self._kept_records():
            write(piece)

    def _kept_records(self) -> Iterator[bytes]:
        self._journal.seek(0)
        left = self.progress.record_bytes
        while piece := self._journal.read(min(left, 1 << 20)):
            left -= len(piece)
            yield piece

    def _other_input(self) -> InputError:
        return InputError(
            f"the state in {self._folder} is from a run on other events: "
            "give the same input again, or use another folder"
        )


def _encode_events(events: list[Event]) -> bytes:
    """Encode what the engine uses of some events, for a digest."""
    lines = _encode_lines(events)
    has_more = any(
        key in lines for key in (b'"name":', b'"text":', b'"url":', b'"platform_reposts":', b'"coverage":')
    )
    return _encode_lines(list(map(bare, events))) if has_more else lines
