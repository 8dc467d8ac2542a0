"""All the work of a batch: a full window, or the part of one that cannot wait."""

import math

from streamcut.history.graph import Adjacency
from streamcut.history.table import Table
from streamcut.inference.columns import NEVER, UNSEEN
from streamcut.inference.infercut.rayleigh import add_gradients
from streamcut.inference.infercut.score import begin_infercut, score_infercut
from streamcut.inference.lookup import look_up, remember
from streamcut.inference.motifs.counting import count_motifs, prune_exposures
from streamcut.inference.motifs.working_graph import build_links
from streamcut.inference.plus.candidates import keep_hubs
from streamcut.inference.plus.score import (
    add_score_gradient,
    begin_plus,
    labels_skip_root,
    score_plus,
    watch_labels,
)
from streamcut.inference.posterior import rank, softmax, write_draws, write_ranking
from streamcut.inference.shortlist import build_shortlist, width
from streamcut.inference.tree.nodes import count_votes, settle_labels
from streamcut.inference.tree.structs import NOBODY, ROOT, Tree
from streamcut.inference.unseen import allow_for_unseen, lacks_reposts
from streamcut.inference.vector import f32
from streamcut.inference.workspace import LOG_BETA, LOG_LAMBDA
from streamcut.support.arrays import Array, Row
from streamcut.support.compiled import by_address, lean_kernel, step


@step
def process_batch(
    work: Row, learned: Row, tree: Tree, history: Table, graph: Adjacency, salt: int, models: int
) -> None:
    """Predict first, learn after. The records are left in `work.answers`.

    `models` is the address of `run_model`, which is called by it so that the two can compile side by side.
    """
    _begin(work, learned, tree, history, graph)
    _run_model_at(models, (work, learned, tree, salt))
    count_motifs(work, learned)
    _prune_and_learn(work, learned, tree)
    count_votes(tree, work.start)
    if work.options.plus:
        keep_hubs(work, tree)
    watch_labels(work, learned, tree)
    remember(work, tree, history)


@step
def _begin(work: Row, learned: Row, tree: Tree, history: Table, graph: Adjacency) -> None:
    summary, tally, window = tree.summary[0], work.answers.tally, work.options.window
    work.start, placeholders = summary.assigned, summary.looked_up
    tally.records = tally.observed = tally.alternatives = tally.exposures = 0
    tally.origin = -1
    settle_labels(summary, tree.nodes)
    work.stop = summary.assigned = summary.adopters
    summary.looked_up = summary.placeholders
    work.boundary = work.start // window * window
    work.base = max(work.boundary - window, 0)
    work.via = labels_skip_root(learned)
    work.lambda_, work.beta = math.exp(learned.parameters[LOG_LAMBDA]), math.exp(learned.parameters[LOG_BETA])
    look_up(work, tree, history, graph, placeholders)
    build_links(work, tree)


@lean_kernel
def run_model(work: Row, learned: Row, tree: Tree, salt: int) -> None:
    build_shortlist(work, tree)
    if work.options.plus:
        begin_plus(work, learned, tree)
    else:
        begin_infercut(work)
    _assign_parents(work, learned, tree, salt)


_run_model_at = by_address(run_model)


@step
def _assign_parents(work: Row, learned: Row, tree: Tree, salt: int) -> None:
    answers, tally, nodes, root = work.answers, work.answers.tally, tree.nodes, tree.summary[0].root
    for position in range(work.start, work.stop):
        node, row = nodes[position], tally.records
        work.adopters[position - work.start].predicted = NOBODY
        if node.kind == ROOT:
            continue
        answers.observed[row], answers.probabilities[row] = node.label != NOBODY, 1
        answers.unseen[row] = 0 if lacks_reposts(work, nodes[root]) else -1
        if position == root:
            tally.origin = row
        elif node.label == NOBODY or node.limit > 0 or nodes[root].kind == ROOT:
            _predict(work, learned, nodes, position, salt)
        tally.observed += answers.observed[row]
        if node.label != NOBODY or position == root:
            for draw in range(work.options.draws):
                answers.draws[row * work.options.draws + draw] = node.label if position != root else position
        answers.pairs[row, 0], answers.pairs[row, 1] = position, node.parent if position != root else position
        answers.alternative_bounds[row + 1] = tally.alternatives
        tally.records += 1


@step
def _predict(work: Row, learned: Row, nodes: Array, position: int, salt: int) -> None:
    node, columns, row = nodes[position], width(work, position), work.answers.tally.records
    if work.options.plus:
        score_plus(work, learned, nodes, position)
    else:
        score_infercut(work, nodes, position)
    if node.label == NOBODY and work.answers.unseen[row] >= 0 and work.scores[0, UNSEEN] <= f32(NEVER):
        allow_for_unseen(work, nodes, position, columns)
    ranked = rank(work, columns, work.options.top if node.label == NOBODY else 1)
    work.adopters[position - work.start].predicted = predicted = work.shortlist.node[work.ranking[0]]
    total = softmax(work, columns)
    if node.label == NOBODY:
        node.parent = predicted
        write_ranking(work, row, ranked, total)
        write_draws(work, nodes, position, row, columns, total, salt)
    else:
        learned.sums.scored += 1
        learned.sums.hits += node.label == predicted
        learned.sums.root_hits += node.label == work.shortlist.node[work.shortlist.root]
        if work.options.plus:
            add_score_gradient(work, learned, nodes, position, total)


@step
def _prune_and_learn(work: Row, learned: Row, tree: Tree) -> None:
    tally, row = work.answers.tally, 0
    for position in range(work.start, work.stop):
        if tree.nodes[position].kind != ROOT:
            first = tally.exposures
            tally.exposures = prune_exposures(work, learned, tree.nodes, position, first)
            work.answers.exposure_bounds[row + 1] = tally.exposures
            add_gradients(work, learned, tree.nodes, position, tally.exposures - first)
            row += 1
    learned.sums.reposts += row
