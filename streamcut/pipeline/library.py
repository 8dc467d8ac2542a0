"""The pipeline as Python programs call it: options are keywords, and doubts are Python warnings."""

import inspect
import logging
import os
import warnings
from pathlib import Path
from typing import Any

import pyarrow as pa

from streamcut.arrow import RECORD_SCHEMA
from streamcut.engine import Engine
from streamcut.errors import InputError
from streamcut.pipeline.captions import with_captions
from streamcut.pipeline.inferring import Pipeline, Request
from streamcut.pipeline.kinds import is_empty, settled
from streamcut.pipeline.provenance import stamped
from streamcut.sources.options import Options

_READING = {*Options.__struct_fields__, "rejects", "strict", "memory_mb"}
_PACKAGE = os.path.join(Path(__file__).parents[1], "")


def infer(source: Any, **settings: Any) -> pa.Table:
    """Sort events, infer their parents, and return the records as a table.

    Parameters
    ----------
    source
        Whatever `streamcut run` reads, as a path or a list of paths; a pandas, polars or Arrow table, whose
        columns are found as in a file; or events in a list. The order of the rows does not matter.
    **settings
        The settings of `Engine`, such as `top` or `weights`, and the options of `read_events`, such as
        `columns` or `timezone`.

    Returns
    -------
    pyarrow.Table
        A row for each repost, with the fields of `Record`. Further columns hold what the events said of
        handles, posts and coverage, so that the functions of `streamcut.reports` need only this table.

    Examples
    --------
    >>> events = [
    ...     {"cascade": "c1", "user": "bob", "time": 61},
    ...     {"cascade": "c1", "user": "ann", "time": 0, "root": True},
    ... ]
    >>> infer(events).select(["user", "parent", "source"]).to_pylist()
    [{'user': 'bob', 'parent': 'ann', 'source': 'inferred'}]
    """
    pipeline = Pipeline(request_from_keywords(source, settings))
    records = pa.Table.from_batches(list(pipeline.records(accept_records=False)), RECORD_SCHEMA)
    for note in pipeline.notes:
        warn(note)
    return stamped(
        with_captions(records, pipeline.captions, pipeline.recording.coverage), pipeline.provenance
    )


def request_from_keywords(source: Any, keywords: dict[str, Any], events: Any = None) -> Request:
    """Sort a caller's keywords into reading options and engine settings. One that is None is not given."""
    engine_settings = inspect.signature(Engine).parameters
    for name in keywords.keys() - _READING - engine_settings.keys():
        raise InputError(f"unknown setting {name!r}; the settings are those of Engine and of read_events")
    given = {name: value for name, value in keywords.items() if value is not None}
    return Request(
        source,
        say=warn,
        tell=logging.getLogger("streamcut").info,
        events=None if events is None or is_empty(events := settled(events)) else events,
        reading={name: value for name, value in given.items() if name in _READING},
        settings={name: value for name, value in given.items() if name not in _READING},
        given=given.keys(),
    )


def warn(message: str) -> None:
    """Give a warning that points at the line which called streamcut."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)
