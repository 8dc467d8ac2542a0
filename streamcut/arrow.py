"""Events and records as Arrow batches, the form in which they travel from a reader to a report."""

from collections.abc import Sequence
from functools import cache
from itertools import repeat
from operator import attrgetter

import pyarrow as pa

from streamcut.events import Event
from streamcut.records import Record

_SHARED_NULLS = 1 << 16

# The columns are the fields of `Event`, in its order. `cascade`, `user`, `time` and `root` are never null.
EVENT_SCHEMA = pa.schema(
    {
        "cascade": pa.string(),
        "user": pa.string(),
        "time": pa.float64(),
        "parent": pa.string(),
        "root": pa.bool_(),
        "followers": pa.int64(),
        "name": pa.string(),
        "text": pa.string(),
        "url": pa.string(),
        "platform_reposts": pa.int64(),
        "coverage": pa.float64(),
    }
)

# The columns are the fields of `Record`. A key that a record's JSON leaves out is null here.
RECORD_SCHEMA = pa.schema(
    {
        "cascade": pa.string(),
        "user": pa.string(),
        "time": pa.float64(),
        "window": pa.int64(),
        "parent": pa.string(),
        "source": pa.string(),
        "probability": pa.float64(),
        "alternatives": pa.list_(pa.struct({"parent": pa.string(), "probability": pa.float64()})),
        "exposures": pa.list_(pa.string()),
        "draws": pa.list_(pa.string()),
        "unseen": pa.float64(),
    }
)


def events_to_arrow(events: Sequence[Event]) -> pa.RecordBatch:
    """Return checked events as one batch.

    >>> events_from_arrow(events_to_arrow([Event("c1", "bob", 61)])) == [Event("c1", "bob", 61)]
    True
    """
    columns = []
    for field in EVENT_SCHEMA:
        values = list(map(attrgetter(field.name), events))
        is_empty = values[:1] == [None] and values.count(None) == len(values)
        columns.append(nulls(len(values), field.type) if is_empty else pa.array(values, field.type))
    return pa.record_batch(columns, EVENT_SCHEMA)


def events_from_arrow(batch: pa.RecordBatch) -> list[Event]:
    """Return the events of a batch. A time in whole seconds becomes an integer."""
    columns = {
        name: batch[name].to_pylist() if batch[name].null_count < len(batch) else repeat(None)
        for name in EVENT_SCHEMA.names
    }
    columns["time"] = [int(time) if time.is_integer() else time for time in batch["time"].to_pylist()]
    return list(map(Event, *columns.values()))


def nulls(length: int, kind: pa.DataType) -> pa.Array:
    """Return a column without values. Such columns share their memory, since most events have several."""
    return _shared_nulls(kind).slice(0, length) if length <= _SHARED_NULLS else pa.nulls(length, kind)


@cache
def _shared_nulls(kind: pa.DataType) -> pa.Array:
    return pa.nulls(_SHARED_NULLS, kind)


def records_to_arrow(records: Sequence[Record]) -> pa.RecordBatch:
    """Return records as one batch."""
    columns = {name: [getattr(record, name) for record in records] for name in RECORD_SCHEMA.names}
    columns["alternatives"] = [
        [(runner_up.parent, runner_up.probability) for runner_up in listed]
        for listed in columns["alternatives"]
    ]
    return pa.record_batch(list(columns.values()), RECORD_SCHEMA)
