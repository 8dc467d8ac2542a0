"""Keeping one root for each cascade, in formats where every repost repeats its original."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.events import Event
from streamcut.sources.recent import Recent

GENERATION = 200_000


class RootFilter:
    """Remembers the roots of at least the last `GENERATION` active cascades, and drops their repeats."""

    def __init__(self) -> None:
        self._rooted: Recent[str, bool] = Recent(GENERATION)

    def keeps(self, event: Event) -> bool:
        if event.root:
            return self._is_first(event.cascade)
        self._rooted.get(event.cascade)  # which marks the cascade as active
        return True

    def filter(self, events: pa.RecordBatch) -> pa.RecordBatch:
        """Return the events of a batch that `keeps` would keep."""
        for cascade in pc.unique(events["cascade"]).to_pylist():
            self._rooted.get(cascade)
        is_root = events["root"].to_numpy(zero_copy_only=False)
        kept = ~is_root
        kept[is_root] = np.fromiter(map(self._is_first, events["cascade"].filter(is_root).to_pylist()), bool)
        return events if kept.all() else events.filter(kept)

    def _is_first(self, cascade: str) -> bool:
        if self._rooted.get(cascade):
            return False
        self._rooted[cascade] = True
        return True
