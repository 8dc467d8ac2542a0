from itertools import islice

import msgspec
import pytest

from replay.mocks.bluesky import reposts
from streamcut.sources.formats.jetstream import JetstreamMapper
from streamcut.sources.source import Source

ACTS = list(islice(reposts(step_us=5_000_000), 400))


@pytest.mark.parametrize(
    ("order", "began"),
    [
        (lambda event: 0, min(act.time_us for act in ACTS) / 1e6),
        (lambda event: event.time, None),
        (lambda event: event.cascade, None),
    ],
    ids=["as heard", "by time", "by cascade"],
)
def test_only_a_file_in_a_listeners_order_was_joined_late(tmp_path, order, began):
    mapper = JetstreamMapper()
    events = [event for seq, act in enumerate(ACTS) for event in mapper.events(act.frame(1, seq))]
    (path := tmp_path / "events.jsonl").write_bytes(
        msgspec.json.Encoder().encode_lines(sorted(events, key=order))
    )
    assert Source(path).began() == began
