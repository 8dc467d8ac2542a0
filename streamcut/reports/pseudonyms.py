"""A forest that can be shared: numbers in place of ids, and no handle, text or link.

A pseudonym is a place in a list. Unlike a hash, it cannot be worked out from a known id.
"""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.pipeline.captions import Captions
from streamcut.reports.forest import Forest

_PLACE = re.compile(r", starting at .*", re.DOTALL)


def with_pseudonyms(forest: Forest) -> Forest:
    """Number the cascades from the largest, and the accounts as they appear in those."""
    place = _places(forest.by_size)
    cascade_ids = _named("cascade", place)
    sizes = forest.sizes[forest.by_size]
    shift = (np.cumsum(sizes) - sizes)[place] - forest.roots
    appearance = np.arange(len(forest), dtype=np.int32) + np.repeat(shift.astype(np.int32), forest.sizes)
    first = np.full(len(forest.user_ids), len(forest), np.int32)
    np.minimum.at(first, forest.user, appearance)
    posts = forest.posts
    for name in "user", "text", "url":
        posts = posts.drop_columns(name).append_column(name, pa.nulls(len(posts), pa.string()))
    return replace(
        forest,
        cascade_ids=cascade_ids,
        real_cascade_ids=forest.cascade_ids,
        user_ids=_named("account", _places(np.argsort(first, kind="stable"))),
        posts=posts,
        captions=Captions(),
        notes=[_PLACE.sub(".", note) for note in forest.notes],  # a file's name may identify people
    )


def _places(order: np.ndarray) -> np.ndarray:
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    return place


def _named(kind: str, places: np.ndarray) -> pa.Array:
    return pc.binary_join_element_wise(kind, pa.array(places + 1).cast(pa.string()), "-")
