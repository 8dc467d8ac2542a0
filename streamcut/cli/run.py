"""`streamcut run`: files or a stream in, records out."""

import gc
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from streamcut.cli.engine_options import engine_options, memory_option, state_share
from streamcut.cli.garbage import importing
from streamcut.cli.inputs import Source, input_options, suited_to
from streamcut.cli.live import LiveInput
from streamcut.cli.progress import with_progress
from streamcut.cli.summary import summarize
from streamcut.engine.stats import Counts
from streamcut.errors import StreamcutError
from streamcut.events import Event
from streamcut.support.files import open_output
from streamcut.support.threads import map_in_thread

if TYPE_CHECKING:
    from streamcut.engine import Engine
    from streamcut.engine.checkpoints import Checkpoints
    from streamcut.engine.snapshot import Capture

# Each call of the kernel waits for the GIL, so files go to it in large batches, and a few are kept ready.
LISTED_USERS = 40_000  # in a batch's records
AHEAD = 3


@click.command()
@click.option(
    "-o", "--output", default="-", metavar="FILE", help="Where records go; - is stdout, .gz compresses."
)
@click.option(
    "--state",
    type=click.Path(file_okay=False),
    metavar="DIR",
    help="Keep checkpoints here. The same command resumes after a kill; the next input carries on from it.",
)
@click.option(
    "--replace-model",
    is_flag=True,
    help="Carry on from the cascades in --state with the given --weights and --graph.",
)
@engine_options
@memory_option
@input_options
def run(
    source: Source,
    engine_args: dict[str, Any],
    output: str,
    state: str | None,
    replace_model: bool,
    memory: int,
) -> None:
    """Infer a parent for every repost in files, folders, archives or - (stdin).

    Files are put in time order first. A stream is taken as it comes, within --lateness.
    """
    began = time.perf_counter()
    with ExitStack() as stack:
        with importing():
            from streamcut.engine import Engine

        engine = Engine(state_mb=state_share(memory), **suited_to(source, engine_args, state))
        source.check_output(output)
        stack.enter_context(source)
        live = LiveInput(source.batches(sort=False)) if source.is_stream else None
        checkpoints = stack.enter_context(_checkpoints(state, engine, replace_model)) if state else None
        # A stream cannot be read twice, so what it gave before Ctrl-C is kept, beside any older output.
        partial = f"{output.removesuffix('.gz')}.partial" + ".gz" * output.endswith(".gz")
        file = stack.enter_context(
            open_output(output, lambda: partial if live and live.interrupted else None)
        )
        batches = _started(live or source.batches(), engine)
        if checkpoints:
            batches = checkpoints.resume(batches, file.write)
        _infer(engine, with_progress(batches, output), file, checkpoints, live is not None)
        stats = engine.stats()
    before = checkpoints.progress.before if checkpoints else Counts()
    summarize(stats, before, source.skipped, source.rejected, time.perf_counter() - began)
    if live and live.interrupted:
        kept = output != "-" and os.path.exists(partial)
        raise StreamcutError(f"interrupted; the records so far are in {partial}" if kept else "interrupted")


def _checkpoints(folder: str, engine: "Engine", replace_model: bool) -> "Checkpoints":
    from streamcut.engine.checkpoints import Checkpoints

    return Checkpoints(folder, engine, replace_model)


def _started(batches: Iterable[list[Event]], engine: "Engine") -> Iterator[list[Event]]:
    """Load the kernels only once the input has proved usable."""
    rest = iter(batches)
    with importing():
        first = next(rest)
        engine.prepare()
    gc.set_threshold(100_000, 50, 1000)
    sys.setswitchinterval(0.0002)
    return chain([first], rest)


def _infer(
    engine: "Engine",
    batches: Iterable[list[Event]],
    file: BinaryIO,
    checkpoints: "Checkpoints | None",
    live: bool,
) -> None:
    """Read and write in this thread. For files, the kernel runs in another meanwhile."""
    from streamcut.engine.batch import Batch

    def answer(batch: Batch) -> tuple[list[Event], bytes, "Capture | None"]:
        lines = engine.push_to_json(batch, None if engine.settings.max_wait is None else time.time())
        return (
            batch.events,
            lines.data,
            checkpoints.capture_if_due() if checkpoints and batch.events else None,
        )

    def write(events: list[Event], lines: bytes, capture: "Capture | None" = None) -> None:
        file.write(lines)
        if live and lines:
            file.flush()
        if checkpoints and (events or lines):
            checkpoints.note(events, lines, capture)

    if not live:
        batches = _at_least(LISTED_USERS // (2 + engine.settings.top + engine.settings.draws), batches)
    with closing(map_in_thread(answer, map(Batch, batches), 0 if live else AHEAD)) as answers:
        for answered in answers:
            write(*answered)
    for piece in engine.flush_to_json():
        write([], piece.data)
    if checkpoints:
        checkpoints.save(finished=True)


def _at_least(size: int, batches: Iterable[list[Event]]) -> Iterator[list[Event]]:
    events: list[Event] = []
    for batch in batches:
        events += batch
        if len(events) >= size:
            yield events
            events = []
    yield events
