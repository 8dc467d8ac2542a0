"""Events in the form that the kernels read: a row of numbers for each, and their ids as JSON."""

from struct import Struct
from typing import Any

import msgspec
import numpy as np
from xxhash import xxh3_64_intdigest as key_of

from streamcut.events import Event
from streamcut.support.arrays import struct

EVENT = struct(
    cascade="i8",  # keys, which are hashes of the ids
    user="i8",
    parent="i8",
    time="f8",
    followers="f4",  # negative when unknown
    root="?",
    has_parent="?",
    # Filled in on the way:
    row="i4",  # of its cascade
    due="f8",  # events up to this time need not be held any longer
    joined="f8",  # on a root from before the stream began: when that was; otherwise -inf
)
_pack = Struct("=QQQdf??26x").pack


class Batch:
    """Checked events, ready for an engine. One thread can make the next while another runs the kernel."""

    def __init__(self, events: list[Event]) -> None:
        self.events = events
        rows = [
            _pack(
                key_of(event.cascade.encode()),
                key_of(event.user.encode()),
                key_of(event.parent.encode()) if event.parent else 0,
                event.time,
                -1 if event.followers is None else event.followers,
                event.root,
                event.parent,
            )
            for event in events
        ]
        self.rows = np.frombuffer(bytearray().join(rows), EVENT)
        fields = [
            field for event in events for field in (event.cascade, event.user, event.time, event.parent)
        ]
        self.text = np.frombuffer(_encode_lines(fields), np.uint8)  # four lines for each event


def bare(event: Event) -> Event:
    """Return an event without the keys that the engine must not keep."""
    if event.name is event.text is event.url is event.platform_reposts is event.coverage is None:
        return event
    return Event(event.cascade, event.user, event.time, event.parent, event.root, event.followers)


def _plain(value: Any) -> Any:
    return value.item()  # a numpy scalar, in an event that the caller vouched for


_encode_lines = msgspec.json.Encoder(enc_hook=_plain).encode_lines
