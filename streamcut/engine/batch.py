"""Events in the form that the kernels read: a row of numbers for each, and their ids and times as JSON."""

from collections.abc import Callable
from struct import Struct
from struct import error as StructError
from typing import Annotated, Self

import msgspec
import numpy as np
from xxhash import xxh3_64_intdigest as key_of

from streamcut.events import MAX_FOLLOWERS, MAX_ID_LENGTH, MAX_SECONDS, Event, check_events
from streamcut.support.arrays import Array
from streamcut.support.structs import Float32, Float64, Int16, Int32, Int64, KernelStruct, Structs, dtype_of


class PackedEvent(KernelStruct):
    cascade: Int64  # these three are keys, which are hashes of the ids
    user: Int64
    parent: Int64
    time: Float64
    coverage: Float64  # 0 when unknown
    count: Float64  # likewise
    followers: Float32  # negative when unknown
    sizes: Annotated[
        Array, Int16, 4
    ]  # of its cascade, user, time and parent, which follow one another in the text
    root: bool
    has_parent: bool
    # These are filled in on the way:
    row: Int32  # of its cascade
    due: Float64  # events up to this time need not be held any longer
    joined: Float64  # on a root from before the stream began: when that was; otherwise -inf


EVENT = dtype_of(PackedEvent)
_pack = Struct("=QQQdddfhhhh??26x").pack
_encode = msgspec.json.Encoder().encode


class Batch:
    """Events that are ready for an engine. One thread can make the next while another runs the kernel.

    The kernels check nothing, so a batch makes sure that even events that were vouched for are safe for them.
    """

    def __init__(self, events: list[Event]) -> None:
        try:
            rows, text = _packed(events)
        except (AttributeError, TypeError, ValueError, OverflowError, StructError):
            events = check_events(events)  # this names the bad event, or mends it
            rows, text = _packed(events)
        self.rows, self.text = np.frombuffer(rows, EVENT), np.frombuffer(text, np.uint8)
        self.to_events: Callable[[], list[Event]] = lambda: events

    @classmethod
    def from_rows(cls, rows: Structs[PackedEvent], text: Array, to_events: Callable[[], list[Event]]) -> Self:
        """Wrap rows and text that are known to be safe. `to_events` is needed only for `lateness`."""
        batch = cls.__new__(cls)
        batch.rows, batch.text, batch.to_events = rows, text, to_events
        return batch


def bare(event: Event) -> Event:
    """Return an event without the keys that the engine must not keep."""
    if event.name is event.text is event.url is None:
        return event
    return msgspec.structs.replace(event, name=None, text=None, url=None)


def _packed(events: list[Event]) -> tuple[bytearray, bytearray]:
    rows: list[bytes] = []
    texts: list[bytes] = []
    for event in events:
        cascade, user, time, parent = event.cascade, event.user, event.time, event.parent or ""
        followers, count, coverage = event.followers, event.platform_reposts or 0, event.coverage or 0
        is_safe = (
            (type(time) is int or type(time) is float)
            and -MAX_SECONDS < time < MAX_SECONDS
            and 0 < len(cascade) <= MAX_ID_LENGTH >= len(user) > 0
            and len(parent) <= MAX_ID_LENGTH
            and (followers is None or 0 <= followers <= MAX_FOLLOWERS)
            and 0 <= count <= MAX_FOLLOWERS
            and 0 <= coverage <= 1
        )
        if not is_safe:
            raise ValueError
        first, second, third, fourth = _encode(cascade), _encode(user), _encode(time), _encode(parent)
        texts += first, second, third, fourth
        rows.append(
            _pack(
                key_of(cascade.encode()),
                key_of(user.encode()),
                key_of(parent.encode()) if parent else 0,
                time,
                coverage,
                count,
                -1 if followers is None else followers,
                len(first),
                len(second),
                len(third),
                len(fourth),
                event.root,
                parent,
            )
        )
    return bytearray().join(rows), bytearray().join(texts)
