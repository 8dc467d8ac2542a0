"""The posts that wait to be joined, as tuples or as Arrow batches."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from streamcut.arrow import EVENT_SCHEMA
from streamcut.events import Event

LOST_PARENT = "lost parent", "a parent post that is not in the input is read as unknown"


class Original(NamedTuple):
    """A post that may have been reposted: a row of its own, or what a repost says of it."""

    id: str
    is_row: bool
    user: str
    time: int | float | None
    followers: int | None = None
    name: str | None = None
    text: str | None = None
    url: str | None = None
    platform_reposts: int | None = None
    key: str | None = None  # by which a repost that lacks the exact id finds it


class Repost(NamedTuple):
    """An event's fields, followed by its links to other posts."""

    cascade: str
    user: str
    time: int | float
    parent: str | None = None
    root: bool = False
    followers: int | None = None
    name: str | None = None
    text: str | None = None
    url: str | None = None
    platform_reposts: int | None = None
    coverage: float | None = None
    id: str | None = None
    key: str | None = None  # of its original, if `cascade` may not be the exact id
    is_chained: bool = False  # `cascade` may be the id of another repost
    parent_post: str | None = None
    parent_name: str | None = None  # empty, and not None, if other rows of its table may name a parent

    def event(self) -> Event:
        fields: Any = self[: len(EVENT_SCHEMA)]
        return Event(*fields)


Post = TypeVar("Post", Original, Repost)

_TYPES = {field.name: field.type for field in EVENT_SCHEMA} | {"is_row": pa.bool_(), "is_chained": pa.bool_()}
ORIGINAL_SCHEMA = pa.schema({name: _TYPES.get(name, pa.string()) for name in Original._fields})
REPOST_SCHEMA = pa.schema({name: _TYPES.get(name, pa.string()) for name in Repost._fields})


class Posts(NamedTuple):
    reposts: list[Repost] | pa.RecordBatch
    originals: list[Original] | pa.RecordBatch

    def count_rows(self) -> int:
        """Count the originals that are rows of the input."""
        found = self.originals
        return sum(one.is_row for one in found) if isinstance(found, list) else found["is_row"].true_count


def as_tuples(posts: list[Post] | pa.RecordBatch, kind: type[Post]) -> list[Post]:
    if isinstance(posts, list):
        return posts
    columns = {name: posts[name].to_pylist() for name in kind._fields}
    columns["time"] = map(_whole, columns["time"])
    return list(map(kind, *columns.values()))


def as_arrow(posts: list[Any] | pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    if not isinstance(posts, list):
        return posts
    return pa.record_batch([[post[at] for post in posts] for at in range(len(schema))], schema)


def make_root(originals: Iterable[Original], first_repost: float) -> tuple[Event, bool]:
    """Make a root from the original's own row, and fill its gaps from what the reposts say.

    Also return whether the original has a row.
    """
    best, *others = sorted(originals, key=lambda one: (not one.is_row, one.time or 0))
    for other in (other for other in others if not other.is_row):
        best = Original._make(
            given if given is not None else said for given, said in zip(best, other, strict=True)
        )
    time = first_repost if best.time is None else best.time if best.is_row else min(best.time, first_repost)
    details = best.followers, best.name, best.text, best.url, best.platform_reposts
    return Event(best.id, best.user, _whole(time), None, True, *details), best.is_row


def _whole(time: Any) -> Any:
    return int(time) if isinstance(time, float) and time.is_integer() else time
