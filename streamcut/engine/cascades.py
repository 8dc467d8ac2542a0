"""The store of cascades from Python's side: making its arrays, and copying cascades out and back in."""

import math
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from streamcut.engine.kernel.advance import link_rows
from streamcut.engine.kernel.blocks import SLOTS_SIZE
from streamcut.engine.kernel.structs import (
    BLOCKS,
    BY_ACTIVITY,
    BY_WAIT,
    CASCADE,
    FIRST_ROW,
    FREE,
    HEAD,
    KEPT,
    LIVE,
    TOTALS,
    Store,
)
from streamcut.engine.settings import CASCADE_SHARE, Settings
from streamcut.inference.task import most_task_bytes
from streamcut.inference.tree.structs import NODE, SUMMARY
from streamcut.support.arrays import Array, raw, zeros
from streamcut.support.memory import copy_all, renew_all
from streamcut.support.tables import opened, stored

STUB_SHARE = 0.1
TRAY_REPOSTS, TRAY_NAMES = (
    480,
    40_000,
)  # a tray is full with so many reposts, or so many users in their records
PART_BYTES = 8 << 20  # as the budget counts them


class Cascades:
    """Owns the `Store`, and frees its blocks in the end."""

    def __init__(self, settings: Settings) -> None:
        budget = settings.state_mb * 1e6 * CASCADE_SHARE
        buckets = np.zeros(1 << min(int(budget / 1000).bit_length(), 24), np.int32)
        self.store = Store(np.zeros(1, HEAD), zeros(64, CASCADE), buckets)
        self.head = head = self.store.head[0]
        head["window"], head["rows_used"] = settings.window, FIRST_ROW
        head["joined_at"] = -math.inf if settings.joined_at is None else settings.joined_at
        head["coverage"] = settings.coverage
        head["uses_event_coverage"] = (
            settings.event_coverage and settings.coverage == 1 and settings.joined_at is None
        )
        head["task_bytes"] = most_task_bytes(settings.window)
        head["tray_reposts"] = min(TRAY_REPOSTS, TRAY_NAMES // (2 + settings.top + settings.draws))
        head["budget"], head["stub_budget"] = budget * (1 - STUB_SHARE), budget * STUB_SHARE
        ends = self.store.rows[:FIRST_ROW]
        ends["before"] = ends["after"] = np.arange(FIRST_ROW)[:, None]  # each list is an empty ring
        self._window, self._latest_rows = settings.window, [self.store.rows]
        weakref.finalize(self, _free_blocks, self._latest_rows).atexit = False

    def add_rows(self, least: int = 0) -> None:
        rows = zeros(max(least, 2 * len(self.store.rows)), CASCADE)
        raw(rows)[: self.store.rows.nbytes] = raw(self.store.rows)
        self.store, self._latest_rows[0] = self.store._replace(rows=rows), rows

    def parts(self) -> Iterator[tuple[str, Any]]:
        """Yield copies of the cascades, a few megabytes at a time."""
        yield "totals", stored(self.store.head["totals"].copy())
        kept = self.store.rows["kept"][: self.head["rows_used"]]
        rows = FIRST_ROW + np.flatnonzero(kept["state"][FIRST_ROW:] != FREE)
        parts = np.cumsum(kept["bytes"][rows]) // PART_BYTES
        for some in np.split(rows, np.flatnonzero(np.diff(parts)) + 1) if len(rows) else ():
            yield "cascades", self._copied(self.store.rows[some])

    def restore_part(self, name: str, part: Any) -> None:
        if name == "totals":
            self.store.head["totals"] = opened(part, TOTALS)
        elif name == "cascades":
            self._add(part)

    def link(self) -> None:
        """Finish a restore."""
        kept = self.store.rows["kept"][FIRST_ROW : self.head["rows_used"]]
        by_activity, by_wait = (np.argsort(kept["stamps"][:, place]) for place in (BY_ACTIVITY, BY_WAIT))
        link_rows(self.store, FIRST_ROW + by_activity, FIRST_ROW + by_wait[kept["waiting"][by_wait] > 0])

    def _copied(self, rows: Array) -> dict[str, Any]:
        live = rows[rows["kept"]["state"] == LIVE]
        summaries = _gather(live["summary"]["address"], live["summary"]["size"]).view(SUMMARY)
        return {
            "kept": stored(rows["kept"].copy()),
            "summaries": stored(summaries),
            "nodes": stored(_gather(*_node_spans(live, summaries)).view(NODE)),
            "ties": raw(_gather(live["ties"]["address"], self._ties_sizes(summaries["adopters"]))),
            "text": raw(_gather(rows["text"]["address"], rows["kept"]["text_used"])),
            "past": raw(_gather(rows["past"]["address"], rows["past"]["size"])),
            "past_sizes": raw(rows["past"]["size"].copy()),
        }

    def _add(self, part: dict[str, Any]) -> None:
        kept, summaries = opened(part["kept"], KEPT), opened(part["summaries"], SUMMARY)
        start, end = self.head["rows_used"], self.head["rows_used"] + len(kept)
        if end > len(self.store.rows):
            self.add_rows(end)
        rows, self.head["rows_used"] = self.store.rows[start:end], end
        rows["kept"] = kept
        is_live, nodes = kept["state"] == LIVE, np.zeros(len(kept), np.int64)
        nodes[is_live] = summaries["adopters"] + summaries["placeholders"]
        sizes = {
            "summary": is_live * SUMMARY.itemsize,
            "nodes": nodes * NODE.itemsize,
            "slots": nodes * SLOTS_SIZE,
            "ties": self._ties_sizes(nodes),
            "text": kept["text_used"],
            "past": np.frombuffer(part["past_sizes"], np.int64),
        }
        for name, size in sizes.items():
            _renew(rows, name, size)
        live = rows[is_live]
        _scatter(summaries, live["summary"]["address"], live["summary"]["size"])
        _scatter(opened(part["nodes"], NODE), *_node_spans(live, summaries))
        _scatter(part["ties"], live["ties"]["address"], self._ties_sizes(summaries["adopters"]))
        for name in "text", "past":
            _scatter(part[name], rows[name]["address"], rows[name]["size"])

    def _ties_sizes(self, nodes: Array) -> Array:
        return np.minimum(nodes, 2 * self._window) * ((self._window + 1) // 2)


def _node_spans(live: Array, summaries: Array) -> tuple[Array, Array]:
    """Return where each cascade's adopters lie, and then its placeholders."""
    front, back = (summaries[name].astype(np.int64) * NODE.itemsize for name in ("adopters", "placeholders"))
    start, size = live["nodes"]["address"], live["nodes"]["size"]
    return np.column_stack([start, start + size - back]).ravel(), np.column_stack([front, back]).ravel()


def _gather(addresses: Array, sizes: Array) -> Array:
    sizes = np.array(sizes, np.int64)
    data = np.empty(sizes.sum(), np.uint8)
    copy_all(data.ctypes.data + np.cumsum(sizes) - sizes, np.array(addresses), sizes)
    return data


def _scatter(data: Any, addresses: Array, sizes: Array) -> None:
    data, sizes = np.frombuffer(data, np.uint8), np.array(sizes, np.int64)
    if sizes.sum() != len(data):
        raise ValueError("the cascades do not have the sizes that they state")
    copy_all(np.array(addresses), data.ctypes.data + np.cumsum(sizes) - sizes, sizes)


def _renew(rows: Array, name: str, sizes: Array) -> None:
    blocks = rows[name].copy()
    renew_all(blocks, np.array(sizes, np.int64))
    rows[name] = blocks


def _free_blocks(latest_rows: list[Array]) -> None:
    for name in BLOCKS:
        _renew(latest_rows[0], name, np.zeros(len(latest_rows[0])))
