"""Joining records into trees, whatever their order and however they contradict each other."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.pipeline.captions import Captions
from streamcut.pipeline.inferring import Recording
from streamcut.reports.forest import ASSUMED, INFERRED, ROOT, Forest
from streamcut.reports.joining import join_forests
from streamcut.reports.numbering import NumberedRecords, by_cascade, hashes_of
from streamcut.reports.ragged import Ragged
from streamcut.reports.text import counted, web_address
from streamcut.support.compiled import lean_kernel

MAX_TEXT = 30_000  # characters of a post; a spreadsheet's cell holds few more

_WAITING, _CLIMBING, _PLACED, _PLACED_UNDER_ROOT = range(4)


class Repairs(NamedTuple):
    repeats: int
    loops: int


def forest_of(
    records: Iterable[pa.RecordBatch],
    events: Iterable[pa.RecordBatch] = (),
    recording: Recording | None = None,
) -> Forest:
    """Build the trees of the engine's own records, with the handles and posts that some events give."""
    captions = Captions()
    for batch in events:
        captions.add_events(batch)
    return replace(build_forest(records, captions, []), recording=recording or Recording())


def build_forest(records: Iterable[pa.RecordBatch], captions: Captions, notes: list[str]) -> Forest:
    """Build the trees, and add any repairs to `notes`. The captions may grow while the records are read."""
    repairs: list[Repairs] = []
    posts = None

    def build(part: NumberedRecords) -> Forest:
        nonlocal posts
        posts = _cleaned(captions.posts()) if posts is None else posts
        own_posts = posts.take(pc.index_in(part.cascade_ids, posts["cascade"].combine_chunks()))
        forest, repaired = _build_part(part, own_posts, captions)
        repairs.append(repaired)
        return forest

    forest = join_forests(map(build, by_cascade(records)))
    repeats, loops = map(sum, zip(*repairs, strict=True))
    if repeats:
        notes.append(f"Left out {counted(repeats, 'record')} of an account already in its cascade.")
    if loops:
        notes.append(f"Broke {counted(loops, 'loop')} of parents by crediting one repost to the root.")
    assert posts is not None  # there is always a part, if only an empty one
    quiet = posts.filter(pc.invert(pc.is_in(posts["cascade"], forest.cascade_ids)))
    return replace(
        forest,
        notes=notes,
        input_nodes=len(forest),
        quiet_posts=pc.count(quiet["user"]).as_py(),
        quiet_reposts=pc.sum(quiet["platform_reposts"], min_count=0).as_py(),
    )


def _cleaned(posts: pa.Table) -> pa.Table:
    """Cut long posts short, and keep only links to the web."""
    text = pc.utf8_slice_codeunits(posts["text"], 0, MAX_TEXT)
    url = pa.array(map(web_address, posts["url"].to_pylist()), pa.string())
    return posts.drop_columns(["text", "url"]).append_column("text", text).append_column("url", url)


def _build_part(records: NumberedRecords, posts: pa.Table, captions: Captions) -> tuple[Forest, Repairs]:
    user_ids, posted, authors = _with_authors(records.user_ids, posts["user"].combine_chunks())
    # A node is a pair of cascade and user that has a record, that a record names, or that made the post.
    stride = max(len(user_ids), 1)
    base = records.cascade.astype(np.int64) * stride
    listed_rows = records.listed.rows()
    pairs = [base + records.user, base[listed_rows] + records.listed.values, posted * stride + authors]
    # Nodes are numbered as they are first mentioned, so those with a record come first.
    numbered = pa.array(np.concatenate(pairs)).dictionary_encode()
    own, listed, author = np.split(numbered.indices.to_numpy(), np.cumsum(list(map(len, pairs[:-1]))))
    cascade, user = np.divmod(numbered.dictionary.to_numpy(), stride)
    is_repeat = own <= np.maximum.accumulate(np.append(-1, own))[:-1]
    record = np.flatnonzero(~is_repeat)
    recorded = np.arange(len(user)) < len(record)

    def per_node(column: np.ndarray, missing: float) -> np.ndarray:
        return np.append(column[record], np.full(len(user) - len(record), missing, column.dtype))

    time, source = per_node(records.time, np.nan), per_node(records.source, ASSUMED)
    by_time = np.lexsort((np.where(recorded, time, -np.inf), cascade))
    roots = _find_roots(cascade, source, np.bincount(listed, records.chances, len(user)), by_time, len(posts))
    marked = ~recorded[author]  # an author with a record came too late for the engine to make it the root
    roots[posted[marked]] = author[marked]
    time[author[marked]] = posts["time"].to_numpy()[posted[marked]]
    # Records alone cannot tell a marked root from a placeholder. Events can, since a root has one.
    root_known = ~recorded[roots] & ~posts["has_events"].fill_null(False).to_numpy()
    root_known[posted] = roots[posted] == author
    root = roots[cascade]
    parent = per_node(_first_or_none(Ragged(records.listed.starts, listed)), -1)
    source[parent < 0] = ASSUMED
    parent = np.where(parent < 0, root, parent)
    source[root], parent[root] = ROOT, root
    order, state = np.empty_like(by_time), np.zeros(len(user), np.int8)
    _put_parents_first(by_time, parent, root, state, np.empty_like(by_time), order)
    loops = np.flatnonzero(state == _PLACED_UNDER_ROOT)
    source[loops], parent[loops] = ASSUMED, root[loops]

    place = np.empty(len(user), np.int32)
    place[order] = np.arange(len(user))
    holder = np.where(is_repeat, -1, place[own])  # the node that each record speaks for
    has_edge = (source[own] != ROOT) & (source[own] != ASSUMED)
    named = has_edge[listed_rows] & (place[listed] < holder[listed_rows])
    slots = Ragged.gather(holder[listed_rows[named]], np.flatnonzero(named), len(user))
    exposed = holder[records.exposures.rows()]
    first_row = np.full(len(posts), np.iinfo(np.int64).max)
    np.minimum.at(first_row, records.cascade, records.row)
    forest = Forest(
        records.cascade_ids,
        user_ids,
        starts=np.append(0, np.cumsum(np.bincount(cascade, minlength=len(posts)))),
        first_row=first_row,
        draw_keys=hashes_of(records.cascade_ids),
        root_known=root_known,
        user=user[order].astype(np.int32),
        time=time[order],
        window=per_node(records.window, -1)[order],
        source=source[order],
        parent=place[parent[order]],
        unseen=np.where(source == INFERRED, per_node(records.unseen, np.nan), np.nan)[order],
        listed=Ragged(slots.starts, place[listed[slots.values]]),
        chances=records.chances[slots.values],
        exposures=Ragged.gather(exposed[exposed >= 0], records.exposures.values[exposed >= 0], len(user)),
        posts=posts.drop_columns(["cascade", "has_events"]),
        captions=captions,
    )
    return forest, Repairs(len(own) - len(record), len(loops))


def _with_authors(user_ids: pa.Array, authors: pa.Array) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """Return the ids with any new authors added, the cascades that have an author, and those authors."""
    users = pa.concat_arrays([user_ids, authors.drop_null()]).dictionary_encode()
    posted = np.flatnonzero(pc.is_valid(authors).to_numpy(zero_copy_only=False))
    return users.dictionary, posted, users.indices.to_numpy()[len(user_ids) :]


def _first_or_none(rows: Ragged) -> np.ndarray:
    return np.where(np.diff(rows.starts) > 0, np.append(rows.values, -1)[rows.starts[:-1]], -1)


def _find_roots(
    cascade: np.ndarray, source: np.ndarray, credit: np.ndarray, by_time: np.ndarray, cascades: int
) -> np.ndarray:
    """Return each cascade's root: the origin that opens it, else the most credited account with no record.

    A marked root has no record, and neither has a placeholder. An origin further on is what the engine
    writes when a cascade comes back after eviction.
    """

    def firsts(nodes: np.ndarray) -> np.ndarray:
        place = np.full(cascades, len(nodes))
        np.minimum.at(place, cascade[nodes], np.arange(len(nodes)))
        return nodes[place]

    unrecorded = source == ASSUMED
    earliest = firsts(by_time[~unrecorded[by_time]])
    openers = np.concatenate([earliest, firsts(np.arange(len(cascade)))])
    claim = np.where(unrecorded, 2.0 + credit, 0.0)
    claim[earliest] = 1.0
    claim[openers[source[openers] == ROOT]] = np.inf
    claimants = np.flatnonzero(claim)
    return firsts(claimants[np.argsort(-claim[claimants], kind="stable")])


@lean_kernel
def _put_parents_first(
    by_time: np.ndarray,
    parent: np.ndarray,
    root: np.ndarray,
    state: np.ndarray,
    path: np.ndarray,
    order: np.ndarray,
) -> None:
    """Fill `order` with the nodes in the order of time, but bring a parent that comes late forward.

    Where parents form a loop, one node of the loop is left in the state `_PLACED_UNDER_ROOT`.
    """
    placed = 0
    for start in by_time:
        if state[root[start]] == _WAITING:
            state[root[start]], order[placed] = _PLACED, root[start]
            placed += 1
        node, length = start, 0
        while state[node] == _WAITING:
            state[node], path[length] = _CLIMBING, node
            node, length = parent[node], length + 1
        # If the climb met itself, that node is placed first, and the rest of the loop hangs below it.
        is_loop, top = state[node] == _CLIMBING, length - 1
        while is_loop and path[top] != node:
            top -= 1
        for step in range(length):
            below = path[(top - step + length) % length]
            state[below], order[placed] = _PLACED, below
            placed += 1
        if is_loop:
            state[node] = _PLACED_UNDER_ROOT
