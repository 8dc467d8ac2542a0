"""The loop of `streamcut run`: Arrow batches of events go through an engine, and JSON lines come out."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, BinaryIO

import pyarrow as pa

from streamcut.engine.batch import Batch
from streamcut.engine.columnar import batch_from_arrow
from streamcut.engine.facade import Engine
from streamcut.engine.snapshot import Capture
from streamcut.support.threads import map_in_thread

if TYPE_CHECKING:
    from streamcut.pipeline.checkpoints import Checkpoints

# The engine's threads fall idle at the end of each call, so a file goes to it in large batches. Their size is
# set by how many users their records list, since that decides the memory which the output takes.
LISTED_USERS = 200_000
LEAST_EVENTS = 1024
AHEAD = 2  # batches that are kept ready for the engine


def write_records(
    engine: Engine,
    batches: Iterable[pa.RecordBatch],
    output: BinaryIO,
    checkpoints: "Checkpoints | None" = None,
    is_live: bool = False,
) -> None:
    """Push every batch, flush the engine at the end, and write the records.

    For a file, the engine works in another thread while this one reads and writes. A live input is answered
    batch by batch, and its empty batches let the engine see that time passes.
    """
    settings = engine.settings

    def prepare(events: pa.RecordBatch) -> tuple[pa.RecordBatch, Batch]:
        return events, batch_from_arrow(events) if len(events) else Batch([])

    def answer(prepared: tuple[pa.RecordBatch, Batch]) -> tuple[pa.RecordBatch, bytes, Capture | None]:
        events, batch = prepared
        lines = engine.push_to_json(batch, None if settings.max_wait is None else time.time())
        return events, lines.data, checkpoints.capture_if_due() if checkpoints and len(events) else None

    def write(events: pa.RecordBatch | None, lines: bytes, capture: Capture | None = None) -> None:
        output.write(lines)
        if is_live and lines:
            output.flush()
        if checkpoints:
            checkpoints.note(events, lines, capture)

    if not is_live:
        batches = resized(batches, max(LISTED_USERS // (2 + settings.top + settings.draws), LEAST_EVENTS))
    with closing(map_in_thread(answer, map(prepare, batches), 0 if is_live else AHEAD)) as answers:
        for answered in answers:
            write(*answered)
    for piece in engine.flush_to_json():
        write(None, piece.data)
    if checkpoints:
        checkpoints.finish()


def resized(batches: Iterable[pa.RecordBatch], size: int) -> Iterator[pa.RecordBatch]:
    """Yield the same rows in batches of one size, apart from the last.

    >>> batches = [pa.record_batch({"number": numbers}) for numbers in ([1], [2, 3, 4, 5, 6], [7])]
    >>> [batch["number"].to_pylist() for batch in resized(batches, 3)]
    [[1, 2, 3], [4, 5, 6], [7]]
    """
    held: list[pa.RecordBatch] = []
    room = size
    for batch in batches:
        while len(batch) >= room:
            yield pa.concat_batches([*held, batch.slice(0, room)])
            held, room, batch = [], size, batch.slice(room)
        if len(batch):
            held.append(batch)
            room -= len(batch)
    if held:
        yield pa.concat_batches(held)
