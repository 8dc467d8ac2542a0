"""Finding a cascade's row in the store, and keeping the rows in lists."""

from numpy import uint8

from streamcut.engine.kernel.structs import (
    BY_ACTIVITY,
    BY_WAIT,
    FREE,
    LIVE,
    NO_ROW,
    WAITING,
    CascadeRow,
    Store,
)
from streamcut.support.compiled import step
from streamcut.support.memory import array_at, release
from streamcut.support.structs import Structs

Span = tuple[int, int]  # the address and size of some text


@step
def find_row(store: Store, key: int, id: Span) -> int:
    row = store.buckets[key & len(store.buckets) - 1]
    while row != NO_ROW and not (store.rows[row].kept.key == key and _has_id(store.rows[row], id)):
        row = store.rows[row].next_in_bucket
    return row


@step
def has_free_row(store: Store) -> bool:
    return store.head[0].rows_used < len(store.rows) or first(store.rows, FREE) != NO_ROW


@step
def new_row(store: Store, key: int) -> int:
    """Return a row that is on no list yet."""
    row = first(store.rows, FREE)
    if row == NO_ROW:
        row = store.head[0].rows_used
        store.head[0].rows_used += 1
    else:
        leave(store, row)
    kept = store.rows[row].kept
    kept.key = key
    kept.first_window = kept.text_used = kept.held_before = 0
    kept.coverage = kept.count = 0
    index(store, row)
    return row


@step
def drop_row(store: Store, row: int) -> None:
    """Free the row of a bare stub."""
    rows, bucket = store.rows, store.rows[row].kept.key & len(store.buckets) - 1
    other = store.buckets[bucket]
    if other == row:
        store.buckets[bucket] = rows[row].next_in_bucket
    else:
        while rows[other].next_in_bucket != row:
            other = rows[other].next_in_bucket
        rows[other].next_in_bucket = rows[row].next_in_bucket
    release(rows[row].text)
    leave(store, row)
    enter(store, row, FREE, 0)


@step
def index(store: Store, row: int) -> None:
    bucket = store.rows[row].kept.key & len(store.buckets) - 1
    store.rows[row].next_in_bucket, store.buckets[bucket] = store.buckets[bucket], row


@step
def enter(store: Store, row: int, state: int, size: int) -> None:
    """Put a row last on the list of a state, and count its bytes there."""
    head, kept = store.head[0], store.rows[row].kept
    kept.state, kept.bytes = state, size
    head.live += state == LIVE
    if state != FREE:
        head.bytes[state] += size
    _append(store, row, state, BY_ACTIVITY)


@step
def leave(store: Store, row: int) -> None:
    head, kept = store.head[0], store.rows[row].kept
    head.live -= kept.state == LIVE
    if kept.state != FREE:
        head.bytes[kept.state] -= kept.bytes
    _remove(store.rows, row, BY_ACTIVITY)


@step
def charge(store: Store, cascade: CascadeRow, size: int) -> None:
    cascade.kept.bytes += size
    store.head[0].bytes[LIVE] += size


@step
def begin_wait(store: Store, row: int) -> None:
    _append(store, row, WAITING, BY_WAIT)


@step
def end_wait(store: Store, row: int) -> None:
    _remove(store.rows, row, BY_WAIT)


@step
def first(rows: Structs[CascadeRow], end: int) -> int:
    """Return the oldest row of a list, or NO_ROW."""
    row = rows[end].after[BY_WAIT if end == WAITING else BY_ACTIVITY]
    return NO_ROW if row == end else row


@step
def _append(store: Store, row: int, end: int, place: int) -> None:
    rows, last = store.rows, store.rows[end].before[place]
    rows[row].before[place], rows[row].after[place] = last, end
    rows[last].after[place] = rows[end].before[place] = row
    store.head[0].stamp += 1
    rows[row].kept.stamps[place] = store.head[0].stamp


@step
def _remove(rows: Structs[CascadeRow], row: int, place: int) -> None:
    before, after = rows[row].before[place], rows[row].after[place]
    rows[before].after[place], rows[after].before[place] = after, before


@step
def _has_id(cascade: CascadeRow, id: Span) -> bool:
    address, size = id
    ours, theirs = array_at(cascade.text.address, size, uint8), array_at(address, size, uint8)
    same = 0
    while same < size == cascade.kept.id_size and ours[same] == theirs[same]:
        same += 1
    return same == size
