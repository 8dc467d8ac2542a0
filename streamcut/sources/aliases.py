"""Cascades that have several ids, as a post that was edited does."""

import pyarrow as pa
import pyarrow.compute as pc

from streamcut.arrow import events_to_arrow
from streamcut.events import Event


class Aliases(dict[str, str]):
    """Maps a cascade's other ids to the one that names it. A reader may learn of them after their events."""

    def apply(self, events: list[Event] | pa.RecordBatch) -> list[Event] | pa.RecordBatch:
        if not self:
            return events
        batch = events_to_arrow(events) if isinstance(events, list) else events
        ids = pc.dictionary_encode(batch["cascade"])
        names = pa.array([self.get(one, one) for one in ids.dictionary.to_pylist()], pa.string())
        return batch.set_column(0, "cascade", names.take(ids.indices))
