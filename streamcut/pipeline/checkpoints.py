"""The state folder of `streamcut run`, which lets a run be killed, repeated, or followed by the next input.

Its file `state` is replaced all at once. It holds the engine, how far the latest input was read, and digests
of the earlier inputs. The engine must get each event only once, so a run first finds out whether it has had
its input before. If so, it skips those events and writes out the records that were kept for them.
"""

import fcntl
import math
import mmap
import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, Self

import msgspec
import pyarrow as pa

from streamcut.engine import snapshot
from streamcut.engine.facade import Engine
from streamcut.engine.snapshot import Capture
from streamcut.engine.stats import Counts
from streamcut.errors import InputError
from streamcut.pipeline.input_digests import InputDigest
from streamcut.pipeline.kept_records import KeptRecords
from streamcut.pipeline.known_inputs import NoRecordsError, Progress, Recognizer
from streamcut.sources.spilling import Spool
from streamcut.support.files import StrPath, replacing

LEAST_INTERVAL = 1.0  # seconds between checkpoints
SAVING_SHARE = 0.05  # of the run's time, at most
HELD_MB = 96  # of events that wait while the input is being recognized; more go to a temporary file


def saved_settings(folder: StrPath) -> dict[str, Any] | None:
    """Return the settings of the state in a folder, if it has a sound one."""
    try:
        _, saved = next(snapshot.unpack(_mapped(Path(folder, "state"))))
    except (OSError, ValueError, InputError):
        return None  # opening it will say what is wrong
    return dict(saved["settings"])


class Checkpoints:
    """Enter it to lock the folder and restore the engine. Then call `resume`, and `note` each batch."""

    def __init__(self, folder: StrPath, engine: Engine, replace_model: bool = False) -> None:
        self._folder, self._engine, self._replace_model = Path(folder), engine, replace_model
        self.progress = Progress(Counts())
        self.is_all_duplicates = False  # the input gave no record, since the engine has had its reposts
        self._earlier: list[Progress] = []
        self._digest = InputDigest()
        self._stack = ExitStack()
        self._saving: Future[None] | None = None
        self._due, self._capture_seconds = time.monotonic() + LEAST_INTERVAL, 0.0

    def __enter__(self) -> Self:
        with self._stack as stack:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                stack.callback(os.close, lock := os.open(self._folder, os.O_RDONLY))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._load(self._folder / "state")
            except BlockingIOError:
                raise InputError(f"{self._folder} is in use by another run") from None
            except OSError as error:
                raise InputError(f"cannot keep state in {self._folder}: {error.strerror}") from None
            self._records = KeptRecords(self._folder)
            stack.callback(self._records.close)
            self._saver = stack.enter_context(ThreadPoolExecutor(1))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def resume(
        self, batches: Iterator[pa.RecordBatch], write: Callable[[bytes], Any]
    ) -> Iterator[pa.RecordBatch] | None:
        """Write out the records that are kept for this input, and return the events that are left.

        Return None for an earlier input that has nothing new. The state then stays as it is.
        """
        recognizer = Recognizer([*self._earlier, self.progress], self._kept_for)
        held = self._stack.enter_context(Spool(HELD_MB)).fill(recognizer.study(batches))
        found = recognizer.found
        rest = chain(_after(found.events if found else 0, held.batches()) if held.rows else (), batches)
        if found is self.progress:
            if not self._records.are_whole(found, is_latest=True):
                path = self._records.latest_path
                raise InputError(f"{path} is damaged or cut short; start again with an empty folder")
            self._records.carry_on(found)
            _write_all(self._kept_for(found), write)
        elif found:
            if not self._records.are_whole(found, is_latest=False):
                raise NoRecordsError(f"{self._folder} has had this input, and no longer keeps its records")
            _write_all(self._kept_for(found), write)
            if (more := next(filter(len, rest), None)) is None:
                self.is_all_duplicates = found.is_all_duplicates
                return None
            self._begin_input()  # the earlier input has grown since
            _write_all(self._kept_for(found), self._records.append)
            rest = chain([more], rest)
        else:
            self._begin_input()
        self._digest = recognizer.digest
        for draft in chain(self._folder.glob(".state.*.part"), self._folder.glob("earlier/.*.part")):
            draft.unlink()  # left by a kill
        return rest

    def capture_if_due(self) -> Capture | None:
        """Copy the engine's state for `note`. Call this from the thread that drives the engine."""
        if time.monotonic() < self._due:
            return None
        self._due, began = math.inf, time.monotonic()
        capture = self._engine.capture()
        self._capture_seconds = time.monotonic() - began
        return capture

    def note(self, events: pa.RecordBatch | None, records: bytes, capture: Capture | None = None) -> None:
        """Note a batch that the engine has had and its records. Save any capture from just after it."""
        if events is not None:
            self._digest.add(events)
        self._records.append(records)
        if capture or (self._saving and self._saving.done()):
            self._await_saving()
        if capture:
            self._saving = self._saver.submit(self._write, capture, self._progress_now(finished=False))

    def finish(self) -> None:
        """Save an engine that has been flushed, once all its records are noted."""
        self._await_saving()
        progress = self._progress_now(finished=True)
        has_duplicates = self._engine.stats().duplicates > progress.before.duplicates
        progress.is_all_duplicates = self.is_all_duplicates = has_duplicates and not progress.record_bytes
        self._write(self._engine.capture(), progress)

    def _kept_for(self, progress: Progress) -> Iterator[bytes]:
        return self._records.read(progress, is_latest=progress is self.progress)

    def _begin_input(self) -> None:
        if self.progress.events and not self.progress.finished:
            raise InputError(
                f"the state in {self._folder} is from an unfinished run on other events: "
                "give that input again to finish it, or use another folder"
            )
        if self.progress.events:
            self._records.put_away(self.progress)
            self._earlier.append(self.progress)
        self.progress = Progress(msgspec.convert(self._engine.stats(), Counts, from_attributes=True))
        self._write(self._engine.capture(), self.progress)  # first, since the old state counts on its records
        self._records.carry_on(self.progress)

    def _await_saving(self) -> None:
        saving, self._saving = self._saving, None
        if saving:
            saving.result()

    def _progress_now(self, finished: bool) -> Progress:
        digest, records = self._digest, self._records
        read = digest.events, digest.value, list(digest.milestones)
        return Progress(self.progress.before, *read, records.size, records.digest, finished)

    def _write(self, capture: Capture, progress: Progress) -> None:
        began = time.monotonic() - self._capture_seconds
        self._records.sync()
        run = msgspec.structs.asdict(progress) | {"earlier": self._earlier}
        with replacing(self._folder / "state") as file:
            file.writelines(snapshot.pack([*capture.parts, ("run", run)]))
        self._due = time.monotonic() + max(LEAST_INTERVAL, (time.monotonic() - began) / SAVING_SHARE)

    def _load(self, path: Path) -> None:
        if not path.exists():
            if (records := self._folder / "records.jsonl").exists() and records.stat().st_size:
                raise InputError(f"{self._folder} holds a records.jsonl but no state; choose an empty folder")
            return
        data = _mapped(path)
        try:
            self._engine.restore(data, replace_model=self._replace_model)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        name, part = snapshot.last_part(data)
        if name == "run":  # a state from `Engine.save` has no such part
            self.progress = msgspec.convert(part, Progress)
            self._earlier = msgspec.convert(part.get("earlier", []), list[Progress])


def _mapped(path: Path) -> Any:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if path.stat().st_size else b""


def _after(count: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        if len(batch) > count:
            yield batch.slice(count)
        count = max(count - len(batch), 0)


def _write_all(pieces: Iterator[bytes], write: Callable[[bytes], Any]) -> None:
    for piece in pieces:
        write(piece)
