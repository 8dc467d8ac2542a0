"""Joining forests that share no cascade, in little more memory than the result takes."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.pipeline.buckets import PART_ROWS, give_back_memory
from streamcut.reports.forest import Forest
from streamcut.reports.ragged import Ragged


def join_forests(parts: Iterable[Forest]) -> Forest:
    """Lay one or more forests end to end."""
    # A byte array grows in place, where a concatenation would hold everything twice.
    buffers: dict[str, bytearray] = defaultdict(bytearray)
    cascade_ids, user_ids, posts = [], [], []
    nodes = users = 0
    for part in parts:
        arrays = _arrays(part, nodes, users)
        for name, values in arrays.items():
            buffers[name] += values.data
        cascade_ids.append(part.cascade_ids)
        user_ids.append(part.user_ids)
        posts.append(part.posts)
        nodes, users = nodes + len(part), users + len(part.user_ids)
    if len(posts) == 1:
        return part
    joined: dict[str, Any] = {
        name: np.frombuffer(buffers.pop(name), values.dtype) for name, values in arrays.items()
    }
    distinct, number = _distinct(user_ids)
    for name in "user", "exposures":
        joined[name] = number[joined[name]]
    for name in "listed", "exposures":
        joined[name] = Ragged.of(joined.pop(f"{name} lengths"), joined[name])
    if nodes > PART_ROWS:
        give_back_memory()
    joined["posts"] = pa.concat_tables(posts).combine_chunks()
    starts = np.append(joined.pop("roots"), nodes)
    return replace(
        part, cascade_ids=pa.concat_arrays(cascade_ids), user_ids=distinct, starts=starts, **joined
    )


def _arrays(part: Forest, first_node: int, first_user: int) -> dict[str, np.ndarray]:
    """Return a forest's arrays, with its nodes and users counted from later numbers."""
    same = ("first_row", "draw_keys", "root_known", "time", "window", "source", "unseen", "chances")
    return {name: getattr(part, name) for name in same} | {
        "roots": part.roots + first_node,
        "user": part.user + first_user,
        "parent": part.parent + first_node,
        "listed": part.listed.values + first_node,
        "listed lengths": np.diff(part.listed.starts),
        "exposures": part.exposures.values + first_user,
        "exposures lengths": np.diff(part.exposures.starts),
    }


def _distinct(parts: list[pa.Array]) -> tuple[pa.Array, np.ndarray]:
    """Return each id once, in the order first met, and the new number of every entry. Empties `parts`."""
    ids = pa.concat_arrays(parts)
    parts.clear()
    kind = pc.rank(ids, tiebreaker="dense").to_numpy().astype(np.int32)  # hashing would take far more memory
    entries = np.arange(len(ids), dtype=np.int32)
    first = np.full(len(ids) + 1, len(ids), np.int32)
    np.minimum.at(first, kind, entries)
    first = first[kind]
    is_first = first == entries
    return ids.filter(pa.array(is_first)), (np.cumsum(is_first, dtype=np.int32) - 1)[first]
