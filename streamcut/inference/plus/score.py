"""The learned score of infercut-plus.

It is a small network in three parts. One part reads each candidate and one each repost, once for a task. Only
the third part runs for every pair of a repost and a candidate. Its last layer keeps learning online.
"""

import math

from streamcut.inference.columns import LANES, NEVER, SOMEONE_ELSE, UNSEEN
from streamcut.inference.eligible import rule_out, width
from streamcut.inference.network import CANDIDATE, HIDDEN, PAIR, REPOST
from streamcut.inference.online.parameters import ELSE_BIAS, FAME, OUTPUT, ROOT_BIAS
from streamcut.inference.plus.candidates import describe_candidates
from streamcut.inference.plus.crowd import gauge_crowd
from streamcut.inference.plus.follows import add_follow_gradient, add_follow_scores
from streamcut.inference.plus.pace import gather_times
from streamcut.inference.plus.pairs import begin_pairs, describe_pairs
from streamcut.inference.plus.pulls import begin_pulls
from streamcut.inference.plus.reposts import describe_reposts
from streamcut.inference.plus.votes import gather_votes
from streamcut.inference.posterior import softmax
from streamcut.inference.task import Task, adopters_of, columns_of
from streamcut.inference.tree.structs import NOBODY, PLACEHOLDER
from streamcut.inference.unseen import lacks_reposts
from streamcut.inference.vector import dense, f32, unsigned
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step, vector_step

FAME_SCALE = 0.25  # keeps the online steps for followers as small as those for the biases
BIASED_GAIN = 3.0  # biased labels move the root's bias this much faster, since nothing else can adapt then


@step
def describe_task(work: Work, task: Task) -> None:
    """Work out the inputs of the candidates and of the reposts."""
    gather_votes(work, task)
    gather_times(work, task)
    gauge_crowd(work, task)
    begin_pulls(work, task)
    describe_candidates(work, task)
    describe_reposts(work, task)
    begin_pairs(work, task)


@step
def begin_plus(work: Work, task: Task) -> None:
    describe_task(work, task)
    net, act, is_whole = work.network, work.activations, not lacks_reposts(task)
    inputs, units = CANDIDATE.coverage if is_whole else len(CANDIDATE), net.units.candidate_1
    for at in range(0, task.count, LANES):
        dense(
            net.candidate_1,
            net.candidate_1_bias,
            (act.candidate, at, inputs),
            (act.candidate_1, 0, units),
            None,
            0,
        )
        dense(
            net.candidate_2,
            net.candidate_2_bias,
            (act.candidate_1, 0, units),
            (act.candidate_2, at),
            None,
            NEVER,
        )
    inputs, units = REPOST.coverage if is_whole else len(REPOST), net.units.repost_1
    for at in range(0, task.stop - task.start, LANES):
        dense(net.repost_1, net.repost_1_bias, (act.repost, at, inputs), (act.repost_1, 0, units), None, 0)
        dense(net.repost_2, net.repost_2_bias, (act.repost_1, 0, units), (act.repost_2, at), None, NEVER)
    for unit in range(HIDDEN):
        act.output[0, unit] = task.parameters[OUTPUT + unit]
    scale = f32(FAME_SCALE * task.options.knows_shares)
    for column in range(unsigned(task.count + LANES - 1)):
        act.fame[column] = scale * act.candidate[CANDIDATE.over_crowd, column]
    act.fame[task.root] = 0


@step
def score_plus(work: Work, task: Task, position: int) -> None:
    describe_pairs(work, task, position)
    net, act, row = work.network, work.activations, position - task.start
    for unit in range(len(act.pair_bias)):
        act.pair_bias[unit] = net.pair_1_bias[unit] + act.repost_2[unit, row]
    inputs, units = len(PAIR) if adopters_of(task)[row].link_count else PAIR.reposted_before, net.units.pair_2
    columns = width(task, position)
    for at in range(0, columns, LANES):
        dense(net.pair_1, act.pair_bias, (act.pair, at, inputs), (act.pair_1, at), (act.candidate_2, at), 0)
    for at in range(0, columns, LANES):
        dense(net.pair_2, net.pair_2_bias, (act.pair_1, at), (act.pair_2, at, units), None, 0)
    for at in range(0, columns, LANES):
        dense(act.output, act.output_bias, (act.pair_2, at, units), (work.scores, at), None, NEVER / 2)
    _add_fame(work, columns, f32(task.parameters[FAME]))
    work.scores[0, task.root] += task.parameters[ROOT_BIAS] * (BIASED_GAIN if task.other_share else 1)
    work.scores[0, SOMEONE_ELSE] += task.parameters[ELSE_BIAS]
    work.scores[0, UNSEEN] += task.parameters[ELSE_BIAS]
    add_follow_scores(work, task, position)
    rule_out(work, task, position)


@vector_step
def _add_fame(work: Work, columns: int, weight: float) -> None:
    for column in range(unsigned(columns)):
        work.scores[0, column] += weight * work.activations.fame[column]


@step
def add_showing_gradient(work: Work, task: Task, position: int, total: float) -> None:
    """Under biased labels, learn how likely the root is from which reposts show a parent at all.

    The gradient is the root's probability before the repost's label or its lack is known, less that after.
    """
    if task.other_share:
        named, hidden = work.shortlist.label[position - task.start], work.odds[task.root] / total
        untilted = hidden * math.exp(-work.shortlist.root_tilt)
        after = hidden if named == NOBODY else named == task.root
        task.lesson.gradient[ROOT_BIAS] += untilted / (untilted + max(1 - hidden, 0.0)) - after


@step
def true_column(work: Work, task: Task, position: int, column: int, is_placeholder: bool) -> int:
    """Return the column that stands for a parent in a repost's scores, or NOBODY if it was ruled out."""
    if column >= width(task, position):
        return NOBODY
    if work.scores[0, column] <= f32(NEVER) and task.named <= column < task.working:
        column = SOMEONE_ELSE
    if column == SOMEONE_ELSE and is_placeholder and work.scores[0, UNSEEN] > f32(NEVER):
        column = UNSEEN
    return column if work.scores[0, column] > f32(NEVER) else NOBODY


@vector_step
def add_score_gradient(work: Work, task: Task, position: int, columns: int) -> None:
    """Add the gradient of one observed parent's log loss, from the scores that were just ranked."""
    named, root, odds, gradient = (
        work.shortlist.label[position - task.start],
        task.root,
        work.odds,
        task.lesson.gradient,
    )
    truth = true_column(work, task, position, named, columns_of(task)[named].node.kind == PLACEHOLDER)
    total = softmax(work, columns)
    add_showing_gradient(work, task, position, total)
    if task.is_biased:  # which parent such a label names can only compare the others
        total -= odds[root]
        odds[root] = 0
    if truth == NOBODY or total < 1e-4 or (task.is_biased and truth == root):
        return
    odds[truth] -= total
    gradient[ROOT_BIAS] += odds[root] / total
    gradient[ELSE_BIAS] += (odds[SOMEONE_ELSE] + odds[UNSEEN]) / total
    add_follow_gradient(work, task, position, total)
    for unit in range(work.network.units.pair_2):
        slope = f32(0)
        for column in range(unsigned(columns)):
            slope += odds[column] * work.activations.pair_2[unit, column]
        gradient[OUTPUT + unit] += slope / total
    slope = f32(0)
    for column in range(unsigned(columns)):
        slope += odds[column] * work.activations.fame[column]
    gradient[FAME] += slope / total
