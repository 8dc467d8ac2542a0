"""Data frames and lists of rows, as tables."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from streamcut.sources.options import Options
from streamcut.sources.plumbing.rows import Row
from streamcut.sources.tables.nested import as_cell, flattened
from streamcut.sources.tables.table import Table, studied
from streamcut.sources.tally import Tally


def read_frame(frame: Any, name: str, options: Options, tally: Tally) -> Iterator[Table]:
    if hasattr(frame, "itertuples"):
        frame = frame.reset_index() if any(frame.index.names) else frame
        frame = frame.astype(object).where(frame.notna(), None).to_dict("records")
    elif not isinstance(frame, list):
        frame = pa.table(frame.collect() if hasattr(frame, "collect") else frame).to_pylist()
    objects = list(map(flattened, frame))
    names = list(dict.fromkeys(key for one in objects for key in one))
    rows = [Row(at, b"", [as_cell(one.get(key)) for key in names]) for at, one in enumerate(objects, 1)]
    yield Table(name, names, *studied(iter([rows])), unit="row", has_nulls=True)
