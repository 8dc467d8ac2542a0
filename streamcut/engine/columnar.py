"""Running an engine over Arrow batches of events, for the file pipeline."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from streamcut.arrow import events_from_arrow, records_to_arrow
from streamcut.engine.batch import Batch
from streamcut.engine.facade import Engine


def batch_from_arrow(events: pa.RecordBatch) -> Batch:
    """Return checked events in the form that `Engine.push_to_json` takes."""
    return Batch(events_from_arrow(events))


def infer_batches(engine: Engine, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Push checked events in time order, flush at their end, and yield the records as Arrow batches."""
    for batch in batches:
        yield records_to_arrow(engine.push_to_json(batch_from_arrow(batch)).records())
    for piece in engine.flush_to_json():
        yield records_to_arrow(piece.records())
