"""Training examples for infercut-plus, taken from the engine itself so that they are what it will see.

An example keeps the true parent and a sample of the other candidates. Subtracting the log of each one's
chance of being kept from its score makes the softmax over the sample consistent with the full one.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from streamcut.engine import Engine
from streamcut.engine.batch import Batch
from streamcut.engine.kernel.trays import Tray
from streamcut.fitting.cuts import Random
from streamcut.fitting.showing import JOINED_AT, Cascades, Truth
from streamcut.fitting.views import View
from streamcut.inference.columns import FIRST_CANDIDATE, NEVER, UNSEEN
from streamcut.inference.eligible import column_of, list_candidates, rule_out, width
from streamcut.inference.network import CANDIDATE, PAIR, REPOST
from streamcut.inference.plus.pairs import describe_pairs
from streamcut.inference.plus.score import describe_task, true_column
from streamcut.inference.scoring import clear_lesson, has_candidates
from streamcut.inference.task import Task, adopters_of, end_of, node_at, nodes_of, task_at
from streamcut.inference.tree.structs import NOBODY
from streamcut.inference.vector import f32, fill_row
from streamcut.inference.weights import Weights
from streamcut.inference.workspace import Work
from streamcut.support.arrays import Array
from streamcut.support.compiled import kernel, step
from streamcut.support.memory import address_of
from streamcut.support.structs import Int64, KernelStruct, Structs, dtype_of

RIVALS = 4.0  # kept at random, besides those that stand out
JITTER = 2.0  # in log λ. Its level differs between streams, and the network must not lean on it.
UNIT = 1 / 256  # examples are kept as 16-bit multiples of this, which unpack faster than half precision
ROW = len(CANDIDATE) + len(PAIR) + 1
ROWS_AN_EXAMPLE = 24  # there is room for this many candidates on average; about ten are usual


class Filled(KernelStruct):
    examples: Int64
    rows: Int64


FILLED = dtype_of(Filled)


class Examples(NamedTuple):
    reposts: Array  # a row of REPOST inputs per example
    sizes: Array  # its number of candidates
    candidates: Array  # CANDIDATE and PAIR inputs and the correction; each example's true parent comes first

    @classmethod
    def empty(cls, examples: int, rows: int) -> "Examples":
        reposts, candidates = np.empty((examples, len(REPOST)), np.int16), np.empty((rows, ROW), np.int16)
        return cls(reposts, np.empty(examples, np.int32), candidates)

    @classmethod
    def joined(cls, parts: Iterable["Examples"]) -> "Examples":
        """Grow in place, so that millions of examples are never held twice."""
        whole = cls.empty(0, 0)
        for part in parts:
            for rows, more in zip(whole, part, strict=True):
                rows.resize((len(rows) + len(more), *rows.shape[1:]), refcheck=False)
                rows[len(rows) - len(more) :] = more
        return whole

    def unpacked(self) -> "Examples":
        reposts, candidates = (np.multiply(part, UNIT, dtype=np.float32) for part in self[::2])
        return Examples(reposts, self.sizes, candidates)


def collect(
    cascades: Cascades, view: View, wanted: int, weights: Weights, random: Random, **engine_args: Any
) -> Examples:
    """Run the engine over one view of the cascades, and keep up to `wanted` examples."""
    engine = Engine(
        weights=weights,
        candidates="cut" if view.cut else "all",
        coverage=view.coverage if view.coverage < 1 else None,
        joined_at=JOINED_AT if view.late else None,
        **engine_args,
    )
    events, truths = cascades.show(view, wanted, engine.settings.window, random)
    keys = (truths["cascade"] >> 1 & 2**63 - 1) ^ truths["user"]  # a task knows its cascade by this salt
    order = np.argsort(keys)
    keys, truths, filled = keys[order], truths[order], np.zeros(1, FILLED)
    found = Examples.empty(len(truths), ROWS_AN_EXAMPLE * len(truths) + 10_000)

    def sample_in_place_of_scoring(work: Array, tray: Tray, output: Array) -> int:
        _sample_tray(work, tray, keys, truths, found, filled)
        return 0

    _seed(random.integers(2**32))
    machine = engine.machine
    machine.dispatcher.score = sample_in_place_of_scoring
    events["sizes"] = 2  # no record is written, so any text will do
    text = np.zeros(8 * len(events), np.uint8)
    for part in (
        np.split(events, np.flatnonzero(np.diff(events["time"] // view.wait)) + 1) if view.wait else [events]
    ):
        machine.push(Batch.from_rows(part, text, list))
        machine.flush()
        machine.finish()
        machine.dispatcher.output = []
    examples, rows = filled[0].tolist()
    return Examples(found.reposts[:examples], found.sizes[:examples], found.candidates[:rows])


@kernel
def _seed(seed: int) -> None:
    np.random.seed(seed)


@kernel
def _sample_tray(
    works: Structs[Work],
    tray: Tray,
    keys: Array,
    truths: Structs[Truth],
    out: Examples,
    filled: Structs[Filled],
) -> None:
    load = tray.load[0]
    while load.scored < load.used:
        task, is_described = task_at(address_of(tray.space) + load.scored), False
        load.scored += end_of(task) - task.address
        clear_lesson(task.lesson)
        for position in range(task.start, task.stop):
            key = task.salt ^ node_at(task, position).key
            at = np.searchsorted(keys, key)
            has_room = filled[0].examples < len(out.sizes) and filled[0].rows + task.count <= len(
                out.candidates
            )
            if at < len(keys) and keys[at] == key and has_candidates(task, position) and has_room:
                if not is_described:
                    _describe(works[0], task, truths[at])
                    is_described = True
                _sample(works[0], task, position, truths[at].parent, out, filled[0])


@step
def _describe(work: Work, task: Task, truth: Truth) -> None:
    """Give a task the label shares of its own cascade, so that one stream can teach many of them."""
    task.other_share, task.root_share = truth.other_share, truth.root_share
    task.is_biased = truth.other_share != truth.root_share
    if task.is_biased:
        task.stream_labels = task.stream_root_labels = 0
    task.lambda_ *= np.random.lognormal(0, JITTER)
    task.beta *= np.random.lognormal(0, JITTER / 2)
    list_candidates(work, task)
    describe_task(work, task)


@step
def _sample(work: Work, task: Task, position: int, parent_key: int, out: Examples, filled: Filled) -> None:
    """Write one repost's example, unless the model could not have chosen its true parent."""
    parent, columns, row = _find(task, parent_key), width(task, position), position - task.start
    if parent >= position:
        return
    describe_pairs(work, task, position)
    for name in range(len(PAIR) if adopters_of(task)[row].link_count else PAIR.reposted_before, len(PAIR)):
        fill_row(work.activations.pair, name, columns, 0)
    fill_row(work.scores, 0, columns, 0)
    rule_out(work, task, position)
    truth = (
        UNSEEN
        if parent == NOBODY
        else true_column(work, task, position, column_of(work, task, parent), parent < 0)
    )
    if truth == NOBODY or work.scores[0, truth] <= f32(NEVER):
        return
    allowed, first = 0, filled.rows
    for column in range(columns):
        allowed += work.scores[0, column] > f32(NEVER)
    _write_candidate(work, truth, _chance(work, task, truth, allowed), out.candidates, filled)
    for column in range(columns):
        if column != truth and work.scores[0, column] > f32(NEVER):
            chance = _chance(work, task, column, allowed)
            if np.random.random() < chance:
                _write_candidate(work, column, chance, out.candidates, filled)
    for name in range(len(REPOST)):
        out.reposts[filled.examples, name] = _packed(work.activations.repost[name, row])
    out.sizes[filled.examples] = filled.rows - first
    filled.examples += 1


@step
def _find(task: Task, key: int) -> int:
    """Return the position of a user, or NOBODY. An adopter is found before its placeholder."""
    nodes = nodes_of(task)
    for position in range(task.stop):
        if nodes[position].key == key:
            return position
    for position in range(-task.summary.placeholders, 0):
        if nodes[position].key == key:
            return position
    return NOBODY


@step
def _chance(work: Work, task: Task, column: int, allowed: int) -> float:
    candidate, pair = work.activations.candidate, work.activations.pair
    if column < FIRST_CANDIDATE or column == task.root:
        return 1.0
    linked = (
        pair[PAIR.reposted_before, column] + pair[PAIR.reposted_back, column] + pair[PAIR.follows, column]
    )
    labelled = pair[PAIR.votes_12, column] / 4 + pair[PAIR.children, column] / 12
    notable = max(candidate[CANDIDATE.jump, column] - 1, 0) / 12 + candidate[CANDIDATE.received, column] / 20
    near = 0.5 / (1 + pair[PAIR.gap, column]) ** 2
    pull = 3 * 2 ** (pair[PAIR.pull_2, column] - pair[PAIR.pull_2, UNSEEN])  # its share without the root
    return min(RIVALS / allowed + linked + labelled + notable + near + pull, 1.0)


@step
def _write_candidate(work: Work, column: int, chance: float, candidates: Array, filled: Filled) -> None:
    row = candidates[filled.rows]
    filled.rows += 1
    for name in range(len(CANDIDATE)):
        row[name] = _packed(work.activations.candidate[name, column])
    for name in range(len(PAIR)):
        row[len(CANDIDATE) + name] = _packed(work.activations.pair[name, column])
    row[-1] = _packed(work.scores[0, column] - np.log(chance))  # so far, the score holds only the priors


@step
def _packed(value: float) -> int:
    return round(min(max(value / UNIT, -(2.0**15)), 2.0**15 - 1))
