"""The figures of the cascades on show. They come from the same trees and the same code as the report's."""

import heapq
from collections.abc import Iterator
from itertools import chain
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from streamcut.arrow import EVENT_SCHEMA, RECORD_SCHEMA, events_to_arrow
from streamcut.events import Event
from streamcut.pipeline.inferring import Recording
from streamcut.records import Record
from streamcut.reports.building import forest_of
from streamcut.reports.carriers import carriers_of, describe_carriers
from streamcut.reports.cautions import cautions
from streamcut.reports.credit import credit_of
from streamcut.reports.drawings import Draftsman, by_importance, completeness_of
from streamcut.reports.forest import INFERRED
from streamcut.reports.text import as_prose, printable
from streamcut.watch.board import MAX_TEXT
from streamcut.watch.growth import Growth, Snapshot, Totals

LISTED = 10  # cascades, and carriers
MAX_DRAWN = 1000  # accounts; a browser cannot draw many more anew twice a second

_LATEST_NAMED = 200  # reposters of the chosen cascade whose handles are asked for
_PARSED_AT_ONCE = 250_000  # bytes
_AS_RECORDS = pyarrow.json.ParseOptions(explicit_schema=RECORD_SCHEMA)
_IN_THIS_THREAD = pyarrow.json.ReadOptions(use_threads=False, block_size=1 << 22)


class Analysis:
    """The trees of some snapshots, and what the page says of them."""

    def __init__(self, snapshots: list[Snapshot], recording: Recording) -> None:
        self.snapshots = snapshots
        self.forest = forest = forest_of(_records(snapshots), _events(snapshots), recording)
        self._numbers = {cascade: number for number, cascade in enumerate(forest.cascade_ids.to_pylist())}
        self._completeness = completeness_of(forest).tolist()
        self._is_exact = (forest.count(INFERRED) == 0).tolist()
        self._credit = credit_of(forest)
        self._cautions = [caution._asdict() for caution in cautions(forest)]

    def overview(self, fastest: list[Snapshot]) -> dict[str, Any]:
        summaries = [self.summary(snapshot) for snapshot in fastest]
        drivers = chain.from_iterable(map(self._drivers, fastest, summaries))
        return {
            "cautions": self._cautions,
            "cascades": summaries,
            "drivers": heapq.nlargest(LISTED, drivers, key=lambda driver: driver["expected"]),
        }

    def summary(self, snapshot: Snapshot) -> dict[str, Any]:
        """Describe a cascade. `title`, `label`, `byline` and `prose` are users' text made fit to show."""
        forest, number = self.forest, self._numbers[snapshot.id]
        totals, post, is_known = snapshot.totals, snapshot.post, bool(forest.root_known[number])
        (root,) = self._users([forest.roots[number]])
        author = ((post and post.name) or snapshot.growth.names.get(root)) if is_known else None
        byline = printable(author or root) if is_known else None
        prose = as_prose(post.text, MAX_TEXT) if post and post.text else None
        return {
            "id": snapshot.id,
            "root": root,
            "rootIsUnknown": not is_known,
            "author": author,
            "posted": post and post.time,
            "text": post and post.text,
            "url": post and post.url,
            "reposts": totals.reposts,
            "observed": totals.observed,
            "unseen": totals.unseen,
            "dropped": snapshot.dropped,
            "pace": snapshot.pace,
            "coverage": float(forest.coverage[number]),  # NaN becomes null
            "completeness": self._completeness[number],
            "spread": describe_carriers(forest, number),
            "label": printable(snapshot.id),
            "byline": byline,
            "prose": prose,
            "title": " ".join((prose or "").split())
            or (f"Post by {byline}" if byline else printable(snapshot.id)),
        }

    def tree(self, snapshot: Snapshot, wanted: list[str]) -> dict[str, Any]:
        """Return a cascade's tree to draw.

        Of a large one it holds the `wanted` accounts, the main carriers and the latest reposts, each with
        the accounts above it. Their figures are still those of the whole tree.
        """
        forest, number = self.forest, self._numbers[snapshot.id]
        nodes = np.arange(*forest.starts[number : number + 2])
        if len(nodes) > MAX_DRAWN:
            is_wanted = pc.is_in(forest.user_ids.take(forest.user[nodes]), pa.array(wanted, pa.string()))
            first = [
                *nodes[is_wanted.to_numpy(zero_copy_only=False)],
                *by_importance(forest, number)[: MAX_DRAWN // 2],
            ]
            kept = {nodes[0]}
            for node in chain(first, nodes[::-1]):
                if len(kept) >= MAX_DRAWN:
                    break
                while node not in kept and len(kept) < MAX_DRAWN:
                    kept.add(node)
                    node = forest.parent[node]
            nodes = np.array(list(kept))
        return Draftsman(forest, nodes).columns(number, nodes)

    def notable(self, snapshot: Snapshot, with_latest: bool) -> list[str]:
        """Return the accounts whose handles the page is likeliest to show, from the most important."""
        number = self._numbers[snapshot.id]
        root, end = self.forest.starts[number : number + 2]
        latest = range(end - 1, max(end - 1 - _LATEST_NAMED, root), -1) if with_latest else ()
        return self._users([root, *carriers_of(self.forest, number, LISTED), *latest])

    def _drivers(self, snapshot: Snapshot, summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
        credit, number = self._credit, self._numbers[snapshot.id]
        carriers = carriers_of(self.forest, number)
        nodes = carriers[np.argsort(-credit.direct[carriers], kind="stable")[:LISTED]].tolist()
        for node, user in zip(nodes, self._users(nodes), strict=True):
            name = snapshot.growth.names.get(user)
            yield {
                "user": user,
                "name": name,
                "cascade": snapshot.id,
                "expected": float(credit.direct[node]),
                "observed": int(credit.observed[node]),
                "standsOut": bool(credit.stands_out[node]),
                "isExact": self._is_exact[number],
                "account": printable(user),
                "label": printable(name or user),
                "cascadeTitle": summary["title"],
            }

    def _users(self, nodes: list[int]) -> list[str]:
        return self.forest.user_ids.take(self.forest.user[nodes]).to_pylist()


def prepare() -> None:
    """Analyse a tiny cascade, so that the kernels are compiled before a browser waits for them."""
    growth = Growth("cascade", Totals())
    growth.add(Record("cascade", "bob", 0, 0, "ann", "inferred", 1.0, (), ()), slot=0)
    Analysis([growth.snapshot(slot=0)], Recording())


def _records(snapshots: list[Snapshot]) -> Iterator[pa.RecordBatch]:
    """Parse the records a part at a time, since parsing takes several times the memory of the text."""
    lines = bytearray()
    for piece in chain(*(snapshot.pieces() for snapshot in snapshots), [b""]):
        lines += piece
        if len(lines) >= _PARSED_AT_ONCE or (lines and not piece):
            yield from pyarrow.json.read_json(pa.py_buffer(lines), _IN_THIS_THREAD, _AS_RECORDS).to_batches()
            lines = bytearray()


def _events(snapshots: list[Snapshot]) -> Iterator[pa.RecordBatch]:
    """Yield events that stand for the real ones: they give the posts, their coverage, and the handles."""
    if snapshots:
        yield events_to_arrow(list(map(_post_of, snapshots)))
    for snapshot in snapshots:
        if names := snapshot.growth.names.copy():  # the board goes on in another thread
            same = {"cascade": snapshot.id, "time": 0.0, "root": False}
            columns = {name: pa.repeat(value, len(names)) for name, value in same.items()}
            columns |= {"user": list(names), "name": list(names.values())}
            blank = {field.name: pa.nulls(len(names), field.type) for field in EVENT_SCHEMA}
            yield pa.record_batch(blank | columns, EVENT_SCHEMA)


def _post_of(snapshot: Snapshot) -> Event:
    totals, coverage = snapshot.totals, snapshot.totals.coverage
    if snapshot.dropped and snapshot.kept and (coverage or totals.unseen is None):
        coverage = (coverage or 1) * snapshot.kept / totals.reposts
    post = snapshot.post or Event(snapshot.id, snapshot.id, 0)  # with no root, it only carries the counts
    return msgspec.structs.replace(post, coverage=coverage, platform_reposts=totals.platform_reposts)
