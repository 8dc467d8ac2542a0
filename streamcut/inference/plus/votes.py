"""What the labels nearby say of each candidate. Each label is a vote that fades with its distance.

When labels favour one kind of parent, the votes of the other kind are topped up to what a fair sample would
be expected to show. The network then reads biased labels much as it reads fair ones.
"""

import math

import numpy as np

from streamcut.inference.columns import FIRST_CANDIDATE, LANES, ROWS
from streamcut.inference.task import Task, columns_of
from streamcut.inference.tree.structs import NOBODY, VOTE_SPANS
from streamcut.inference.vector import f32, unsigned
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step, vector_step


@step
def gather_votes(work: Work, task: Task) -> None:
    """List the task's labels, and count the votes of each column and around each repost."""
    evidence, labels = work.evidence, work.shortlist.label
    evidence.label_count = 0
    for row in range(task.stop - task.start):
        if labels[row] != NOBODY:
            evidence.label_rows[evidence.label_count] = row
            evidence.label_count += 1
    _count_by_column(work, task)
    for scale in range(len(VOTE_SPANS)):
        _count_by_repost(work, task, scale)
        if task.other_share != task.root_share:
            _top_up(work, task, scale)


@step
def as_if_fair(task: Task, root: float, every: float, reposts: float) -> tuple[float, float]:
    """Return the root's votes and all votes among some reposts, had both kinds shown at the higher share."""
    a, b, others = task.other_share, task.root_share, every - root
    if a > b:
        root = max(root + (a - b) * (reposts - others / a), 0.0)
    elif b > a:
        others = max(others + (b - a) * (reposts - root / b), 0.0)
    return root, root + others


@step
def faded_reposts(scale: int, count: int) -> float:
    """Return what so many reposts in a row would add to the votes next to them, if all had labels."""
    fading = math.exp(-1 / VOTE_SPANS[scale])
    return fading * (1 - fading ** max(count, 0)) / (1 - fading)


@step
def _count_by_column(work: Work, task: Task) -> None:
    """Fade each candidate's earlier votes up to the task's start."""
    evidence, columns = work.evidence, columns_of(task)
    labels, share = task.summary.labels + evidence.label_count, max(task.other_share, task.root_share)
    for index in range(task.count):
        column, node, is_shared = columns[index], columns[index].node, index < FIRST_CANDIDATE
        evidence.children[index] = 0 if is_shared else node.children + column.named
        since = share * (task.stop - 1 - column.since) if share else labels - node.labels_before
        evidence.labels_since[index] = 0 if is_shared else since
        for scale in range(len(VOTE_SPANS)):
            evidence.votes[scale, index] = 0
            if node.children:
                fading = math.exp(max((node.voted_at - task.start) / VOTE_SPANS[scale], -30))
                evidence.votes[scale, index] = node.votes[scale] * fading


@vector_step
def _count_by_repost(work: Work, task: Task, scale: int) -> None:
    """Sum all votes, and the root's, on both sides of each repost. Its own label is left out."""
    evidence, rows, at = work.evidence, unsigned(task.stop - task.start + LANES - 1), np.uint64(scale)
    earlier, earlier_root = task.summary.votes[scale], evidence.votes[scale, task.root]
    for row in range(rows):
        evidence.all_votes[at, row] = earlier * evidence.fading[at, row]
    for row in range(rows):
        evidence.root_votes[at, row] = earlier_root * evidence.fading[at, row]
    for index in range(evidence.label_count):
        voter = evidence.label_rows[index]
        first = np.uint64(ROWS - voter)
        for row in range(rows):
            evidence.all_votes[at, row] += evidence.around[at, first + row]
        if work.shortlist.label[voter] == task.root:
            for row in range(rows):
                evidence.root_votes[at, row] += evidence.around[at, first + row]


@step
def _top_up(work: Work, task: Task, scale: int) -> None:
    evidence = work.evidence
    for row in range(task.stop - task.start):
        position = task.start + row
        reposts = faded_reposts(scale, position - 1) + faded_reposts(scale, task.stop - 1 - position)
        root, every = as_if_fair(
            task, evidence.root_votes[scale, row], evidence.all_votes[scale, row], reposts
        )
        evidence.root_votes[scale, row], evidence.all_votes[scale, row] = f32(root), f32(every)
