"""Reading the parts of an older state as those of the next version.

Version 1 held its structs as bare bytes, so their layouts are frozen here. It kept names apart from the
trees, and queued a cascade's latest arrivals outside its tree.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

import msgspec
import numpy as np

from streamcut.engine.kernel.clock import CLOCK, LONGEST_STEP, WITNESSES
from streamcut.engine.kernel.eviction import STUB_BYTES
from streamcut.engine.kernel.structs import BARE_STUB, KEPT, LIVE, TOTALS
from streamcut.history.graph import user_keys
from streamcut.inference.online.learner import TRAINING
from streamcut.inference.online.monitor import ROLLING_STEPS
from streamcut.inference.tree.nodes import add_adopter, add_placeholder, attach, fill_slots
from streamcut.inference.tree.structs import NOBODY, NODE, PLACEHOLDER, ROOT, SUMMARY, Tree
from streamcut.support.arrays import Array, struct
from streamcut.support.compiled import kernel
from streamcut.support.tables import opened, stored

Parts = Iterator[tuple[str, Any]]

_ARRIVAL = struct(key="i8", time="f8", label="i4", was="i4", followers="f4", kind="i4")
_NODE = struct(
    key="i8", time="f8", label="i4", parent="i4", limit="i4", children="i4", labels_before="i4",
    voted_at="i4", votes=("f4", 3), followers="f4", centrality="f4", appearances="f4", watched="f4",
    received="f4", received_as_root="f4", audience="f4", vertex="i4", column="i2", kind="i1",
)  # fmt: skip
_SUMMARY = struct(
    adopters="i4", placeholders="i4", indexed="i4", root="i4", labels="i4", votes=("f4", 3),
    root_hosted="f4", hub_count="i4", hubs=("i4", 32),
)  # fmt: skip
_LEARNED = struct(
    parameters=("f8", 24), gradient=("f8", 24),
    sums=struct(reposts="i8", scored="i8", hits="i8", root_hits="i8"),
    recent_reposts="f8", recent_labels="f8", recent_root_labels="f8", recent_firsts="f8",
    recent_first_labels="f8", motif_counts=("i8", 4096), seen_patterns=("i2", 4096), seen_count="i8",
    chosen=("u1", 4096),
)  # fmt: skip
_CASCADES_PER_PART = 1000
_encode = msgspec.json.Encoder().encode


def from_version_2(parts: Parts) -> Parts:
    """Version 3 keeps the recent counts of labels in another place. Its other new fields begin as zero."""
    for name, part in parts:
        if name == "learner":
            for field in part[0][0]:
                field[0] = field[0].replace("recent_", "labels.recent.")
        yield name, part


def from_version_1(parts: Parts) -> Parts:
    _, engine = next(parts)
    yield "engine", engine
    _, (counts, elapsed, last_tick, waiting, sequencer) = next(parts)
    yield "order", _order(counts, elapsed, last_tick, *sequencer)
    cascades = _Cascades(engine["settings"]["window"], waiting)
    for name, part in parts:
        if name == "learner":
            yield name, _learner(*part)
        elif name == "tree":
            cascades.trees[part[0]] = part[2:]
        elif name == "cascade":
            cascades.add(*part)
        elif name == "stubs":
            for root, next_window, *_ in part:
                cascades.add_stub(root, next_window)
        else:
            yield name, part
        if len(cascades.kept) >= _CASCADES_PER_PART:
            yield "cascades", cascades.take_part()
    if cascades.kept:
        yield "cascades", cascades.take_part()
    counts["contradictions"] += cascades.contradictions
    yield "totals", stored(np.array([tuple(counts.get(name, 0) for name in TOTALS.names or ())], TOTALS))


def _order(counts: dict[str, int], elapsed: float, last_tick: float | None, *sequencer: Any) -> list[Any]:
    time, is_trusted, _, serial, held, _, deadlines = sequencer
    clock = np.zeros(1, CLOCK)
    clock["time"], clock["step"] = time, LONGEST_STEP
    clock["support"] = WITNESSES if is_trusted else math.isfinite(time)
    clock["earliest"] = -math.inf if counts["events"] else math.inf  # unknown, so no join counts as late
    clock["events"], clock["late"] = counts["events"], counts["late"]
    held = [(time, serial, -math.inf, event) for time, serial, event in held]
    ticks = {} if last_tick is None else {"host": (last_tick, elapsed)}
    return [stored(clock), serial, held, elapsed, ticks, [(since, last) for since, _, last in deadlines]]


def _learner(learned: bytes, steps: int, moments: Any, monitor: list[Any]) -> list[Any]:
    training = np.zeros(1, TRAINING)
    training["steps"] = steps
    for name, values in zip(("mean_slope", "mean_square"), moments or (), strict=False):
        training[name][0, : len(values)] = values
    (accuracies, root_shares), drifts, mean, count, (rise, fall, least_rise, most_fall, has_drifted) = monitor
    ours = training["monitor"]
    for step, ((accuracy, scored), (root_share, _)) in enumerate(zip(accuracies, root_shares, strict=True)):
        ours["recent"][0, step] = scored, round(accuracy * scored), round(root_share * scored)
    ours["next"], ours["drifts"] = len(accuracies) % ROLLING_STEPS, drifts
    if count and not has_drifted:
        ours["test"] = count, mean, rise, fall, least_rise, most_fall
    fields, *rows = stored(np.frombuffer(learned, _LEARNED))
    return [[list(map(list, fields)), *rows], stored(training)]


class _Cascades:
    def __init__(self, window: int, waiting: list[tuple[str, float]]) -> None:
        self.trees: dict[str, list[Any]] = {}
        self.kept: list[Array] = []
        self.contradictions = 0
        self._window, self._stamp = window, 0
        self._waiting = {id: (stamp, since) for stamp, (id, since) in enumerate(waiting)}
        self._live: list[Tree] = []
        self._text: list[bytes] = []

    def add(self, id: str, first_window: int, size: int, *users: Any) -> None:
        names, placeholders, _, times, arrivals = users
        tree = self._tree(id, len(names) + len(placeholders))
        self.contradictions += _admit(tree, np.frombuffer(arrivals, _ARRIVAL))
        summary, nodes = tree.summary[0], tree.nodes
        name_texts, time_texts = list(map(_encode, names + placeholders[::-1])), [b""] * len(nodes)
        waiting = [at for at in range(summary["assigned"], len(names)) if nodes[at]["kind"] != ROOT]
        for position, time in zip(waiting, times, strict=True):
            time_texts[position] = _encode(time)
        nodes["name_size"], nodes["time_size"] = list(map(len, name_texts)), list(map(len, time_texts))
        sizes = nodes["name_size"].astype(np.int64) + nodes["time_size"]
        nodes["name_at"] = len(_encode(id)) + np.cumsum(sizes) - sizes
        text = b"".join(chain.from_iterable(zip(name_texts, time_texts, strict=True)))
        kept = self._new(id, LIVE, first_window, text)
        kept["bytes"], kept["waiting"] = size, len(times)
        kept["stamps"][0, 1], kept["since"] = self._waiting.get(id, (0, 0))
        self._live.append(tree)

    def add_stub(self, root: dict[str, Any], next_window: int) -> None:
        name = _encode(root["user"])
        kept = self._new(root["cascade"], BARE_STUB, next_window, name)
        kept["top"] = user_keys([root["user"]])[0], root["time"], root.get("followers", -1), ROOT
        kept["bytes"] = STUB_BYTES + kept["text_used"]

    def take_part(self) -> dict[str, Any]:
        kept, live, text = self.kept, self._live, self._text
        self.kept, self._live, self._text = [], [], []
        return {
            "kept": stored(np.frombuffer(b"".join(kept), KEPT)),  # type: ignore[arg-type]
            "summaries": stored(np.frombuffer(b"".join(tree.summary.data for tree in live), SUMMARY)),
            "nodes": stored(np.frombuffer(b"".join(tree.nodes.data for tree in live), NODE)),
            "ties": b"".join(tree.ties[: tree.summary[0]["adopters"]].tobytes() for tree in live),
            "text": b"".join(text),
            "past": b"",
            "past_sizes": bytes(8 * len(kept)),
        }

    def _new(self, id: str, state: int, first_window: int, names: bytes) -> Array:
        kept, text = np.zeros(1, KEPT), _encode(id)
        self._stamp += 1
        kept["key"], kept["state"], kept["stamps"][0, 0] = user_keys([id]), state, self._stamp
        kept["first_window"], kept["joined"] = first_window, -math.inf
        kept["id_size"], kept["text_used"] = len(text), len(text) + len(names)
        self.kept.append(kept)
        self._text += text, names
        return kept

    def _tree(self, id: str, size: int) -> Tree:
        ties = np.zeros((min(size, 2 * self._window), (self._window + 1) // 2), np.uint8)
        tree = Tree(np.zeros(1, SUMMARY), np.zeros(size, NODE), np.empty(2 * size, np.int32), ties)
        if id in self.trees:
            summary, front, back, old_ties, rows = self.trees.pop(id)
            tree.summary[:] = opened(stored(np.frombuffer(summary, _SUMMARY)), SUMMARY)
            adopters, placeholders = tree.summary[0]["adopters"], tree.summary[0]["placeholders"]
            tree.summary["assigned"], tree.summary["looked_up"] = adopters, placeholders
            nodes = opened(stored(np.frombuffer(front + back, _NODE)), NODE)
            tree.nodes[:adopters], tree.nodes[size - placeholders :] = nodes[:adopters], nodes[adopters:]
            old = np.frombuffer(old_ties, np.uint8).reshape(rows, -1)[: len(ties)]
            ties[: len(old), : old.shape[1]] = old
        return tree


@kernel
def _admit(tree: Tree, arrivals: Array) -> int:
    """Add the queued arrivals to a tree, and count the labels that would have closed a cycle."""
    fill_slots(tree)
    contradictions = 0
    for arrival in arrivals:
        if arrival.kind == PLACEHOLDER:
            add_placeholder(tree, arrival.key, arrival.time)
        else:
            position = add_adopter(tree, arrival.key, arrival.time, arrival.followers, arrival.kind)
            contradictions += arrival.label != NOBODY and not attach(tree, position, arrival.label)
    return contradictions
