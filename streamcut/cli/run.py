"""`streamcut run`: files or a stream in, records out."""

import gc
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import TYPE_CHECKING, Any

import click
import pyarrow as pa

from streamcut.cli.allocator import reuse_freed_memory
from streamcut.cli.engine_options import engine_options, memory_option, state_share
from streamcut.cli.garbage import importing
from streamcut.cli.inputs import Source, input_options, say, suited_to
from streamcut.cli.live import LiveInput
from streamcut.cli.progress import with_progress
from streamcut.cli.summary import summarize
from streamcut.engine.stats import Counts
from streamcut.errors import StreamcutError
from streamcut.support.files import open_output

if TYPE_CHECKING:
    from streamcut.engine import Engine
    from streamcut.pipeline.checkpoints import Checkpoints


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
    reuse_freed_memory()
    with importing():
        from streamcut.engine import Engine
        from streamcut.pipeline.known_inputs import NoRecordsError
        from streamcut.pipeline.running import write_records

        engine = Engine(state_mb=state_share(memory), **suited_to(source, engine_args, state))
    source.check_output(output)
    live = LiveInput(source.arrow_batches(sort=False)) if source.is_stream else None
    # A stream cannot be read twice, so what it gave before Ctrl-C is kept, beside any older output.
    partial = f"{output.removesuffix('.gz')}.partial" + ".gz" * output.endswith(".gz")
    has_old_output = output != "-" and os.path.isfile(output) and os.path.getsize(output) > 0
    try:
        with ExitStack() as stack:
            stack.enter_context(source)
            checkpoints = stack.enter_context(_checkpoints(state, engine, replace_model)) if state else None
            file = stack.enter_context(
                open_output(output, lambda: partial if live and live.interrupted else None)
            )
            batches = _started(with_progress(live or source.arrow_batches(), output), engine)
            rest = checkpoints.resume(batches, file.write) if checkpoints else batches
            if rest is not None:
                write_records(engine, rest, file, checkpoints, is_live=live is not None)
            # Another selection of old reposts is not recognized as an old input, and gives no records.
            if has_old_output and checkpoints and checkpoints.is_all_duplicates:
                raise NoRecordsError
    except NoRecordsError:
        if not has_old_output:
            raise
        say(f"{state} has had every repost of this input before, so {output} is left as it was")
        return
    if rest is None:
        say(f"{state} has had this input before, so the records that it gave then were written again")
    else:
        before = checkpoints.progress.before if checkpoints else Counts()
        summarize(engine.stats(), before, source.skipped, source.rejected, time.perf_counter() - began)
    if live and live.interrupted:
        kept = output != "-" and os.path.exists(partial)
        raise StreamcutError(f"interrupted; the records so far are in {partial}" if kept else "interrupted")


def _checkpoints(folder: str, engine: "Engine", replace_model: bool) -> "Checkpoints":
    from streamcut.pipeline.checkpoints import Checkpoints  # it needs file locks, which Windows lacks

    return Checkpoints(folder, engine, replace_model)


def _started(batches: Iterator[pa.RecordBatch], engine: "Engine") -> Iterator[pa.RecordBatch]:
    """Load the kernels, but only once the input has proved usable, since they may have to be compiled."""
    with importing():
        import streamcut.engine.machine  # noqa: F401 (with numba loaded, the readers use their kernels too)

        first = next(batches)
        engine.prepare()
    gc.set_threshold(100_000, 50, 1000)
    sys.setswitchinterval(0.0002)  # the engine's thread needs the GIL briefly between two calls of a kernel
    return chain([first], batches)
