"""What infercut-plus knows of each candidate, worked out once for a task.

No input here depends on the label of a repost whose parent the candidate could be.
"""

import numpy as np

from streamcut.inference.columns import FIRST_CANDIDATE, LANES, SOMEONE_ELSE, UNSEEN
from streamcut.inference.network import CANDIDATE, SAMPLES
from streamcut.inference.plus.gaps import first_delay, log_held
from streamcut.inference.plus.pace import fill_paces, jump, pace
from streamcut.inference.plus.votes import as_if_fair, faded_reposts
from streamcut.inference.task import Task, columns_of, nodes_of
from streamcut.inference.tree.structs import NOBODY, PLACEHOLDER, ROOT, VOTE_SPANS
from streamcut.inference.unseen import log_coverage
from streamcut.inference.vector import either, f32, fill_row, log_row, unsigned
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step, vector_step

# How far each input from `after_1` to `before_48` looks, in positions. The same for the two long ones.
REACHES = (1, 2, 3, 5, 8, 16, 32, 96, -1, -2, -4, -8, -16, -48)
LONG_REACHES = (300, -200)

_COUNTS = (
    *(CANDIDATE.followers, CANDIDATE.audience, CANDIDATE.appearances, CANDIDATE.watched),
    *(CANDIDATE.received, CANDIDATE.received_as_root, CANDIDATE.earlier_children, CANDIDATE.earlier_labels),
    *(CANDIDATE.earlier_votes_12, CANDIDATE.earlier_votes_50),
    *(CANDIDATE.position, CANDIDATE.age, CANDIDATE.events_after, CANDIDATE.time_after),
)


@step
def describe_candidates(work: Work, task: Task) -> None:
    inputs, columns = work.activations.candidate, task.count + LANES - 1
    _describe_users(work, task)
    _describe_earlier_labels(work, task)
    _describe_moments(work, task)
    for name in _COUNTS:
        log_row(inputs, name, task.count)
    _describe_paces(work, task)
    inputs[CANDIDATE.is_someone_else, SOMEONE_ELSE] = inputs[CANDIDATE.is_unseen, UNSEEN] = 1
    fill_row(inputs, CANDIDATE.counts_known, columns, work.evidence.counts_known)
    fill_row(inputs, CANDIDATE.coverage, columns, log_coverage(task))
    fill_row(
        inputs, CANDIDATE.batch_pace, columns, pace(nodes_of(task), max(task.stop - 33, 0), task.stop - 1)
    )
    fill_row(inputs, CANDIDATE.first_delay, columns, first_delay(task))
    fill_row(inputs, CANDIDATE.held, columns, log_held(task))
    fill_row(inputs, CANDIDATE.tilt, columns, work.shortlist.root_tilt)


@vector_step
def _describe_users(work: Work, task: Task) -> None:
    inputs, columns, fames, root = (
        work.activations.candidate,
        columns_of(task),
        work.evidence.pullers.fame,
        task.summary.root,
    )
    crowd, root_fame = work.evidence.crowd, fames[SAMPLES + task.root]
    for name in CANDIDATE.is_root, CANDIDATE.is_unmarked_root:
        fill_row(inputs, name, task.count + LANES - 1, 0)
    inputs[CANDIDATE.is_root, task.root] = 1
    inputs[CANDIDATE.is_unmarked_root, task.root] = columns[task.root].node.kind != ROOT
    for column in range(np.uint64(FIRST_CANDIDATE), np.uint64(task.count)):  # the shared columns keep zeros
        node = columns[column].node
        inputs[CANDIDATE.is_placeholder, column] = node.kind == PLACEHOLDER
        inputs[CANDIDATE.followers, column] = node.followers
        inputs[CANDIDATE.followers_known, column] = node.followers >= 0
        inputs[CANDIDATE.over_crowd, column] = fames[np.uint64(SAMPLES) + column] - crowd
        inputs[CANDIDATE.over_root, column] = fames[np.uint64(SAMPLES) + column] - root_fame
        inputs[CANDIDATE.audience, column] = node.audience
        inputs[CANDIDATE.appearances, column] = node.appearances
        inputs[CANDIDATE.watched, column] = f32(4) * node.watched
        inputs[CANDIDATE.received, column] = node.received
        inputs[CANDIDATE.received_as_root, column] = node.received_as_root
        inputs[CANDIDATE.names_root, column] = node.label == root
        inputs[CANDIDATE.names_other, column] = (node.label != root) & (node.label != NOBODY)


@vector_step
def _describe_earlier_labels(work: Work, task: Task) -> None:
    """Count only the labels before the task, since any label in it may be the repost's own."""
    inputs, columns, votes, summary = (
        work.activations.candidate,
        columns_of(task),
        work.evidence.votes,
        task.summary,
    )
    share = max(task.other_share, task.root_share)
    for column in range(np.uint64(FIRST_CANDIDATE), np.uint64(task.count)):
        node = columns[column].node
        inputs[CANDIDATE.earlier_children, column] = node.children
        inputs[CANDIDATE.earlier_labels, column] = (
            share * (task.start - 1 - columns[column].since) if share else summary.labels - node.labels_before
        )
    children = columns[task.root].node.children
    inputs[CANDIDATE.earlier_children, task.root] = as_if_fair(
        task, children, summary.labels, task.start - 1
    )[0]
    for scale in range(1, len(VOTE_SPANS)):
        name, reposts = (
            CANDIDATE.earlier_votes_12 + scale - 1,
            faded_reposts(scale, task.start - 1) if share else 0.0,
        )
        root, every = as_if_fair(task, votes[scale, task.root], summary.votes[scale], reposts)
        unit = f32(64 / (every + 0.25))
        for column in range(np.uint64(task.count)):
            inputs[np.uint64(name), column] = votes[np.uint64(scale), column] * unit
        inputs[name, task.root] = root * unit


@vector_step
def _describe_moments(work: Work, task: Task) -> None:
    inputs, shortlist, columns = work.activations.candidate, work.shortlist, np.uint64(task.count)
    last, posted, now = np.int32(task.stop - 1), shortlist.time[task.root], shortlist.time[task.count - 1]
    for column in range(columns):
        inputs[CANDIDATE.position, column] = shortlist.since[column]
        inputs[CANDIDATE.events_after, column] = np.int32(last - shortlist.since[column])
    for column in range(columns):
        inputs[CANDIDATE.age, column] = shortlist.time[column] - posted
        inputs[CANDIDATE.time_after, column] = now - shortlist.time[column]


@vector_step
def _describe_paces(work: Work, task: Task) -> None:
    inputs, since, last = work.activations.candidate, work.shortlist.since, np.int32(task.stop - 1)
    for index in range(len(REACHES)):
        _describe_pace(work, task, CANDIDATE.after_1 + index, REACHES[index])
    for index in range(len(LONG_REACHES)):
        _describe_pace(work, task, CANDIDATE.after_300 + index, LONG_REACHES[index])
    for column in range(unsigned(task.count + LANES - 1)):
        before_8, before_2 = inputs[CANDIDATE.before_8, column], inputs[CANDIDATE.before_2, column]
        change = jump(
            before_8, before_2, inputs[CANDIDATE.after_8, column], inputs[CANDIDATE.after_2, column]
        )
        inputs[CANDIDATE.jump, column] = either((since[column] > 0) & (since[column] < last), change, 0)


@step
def _describe_pace(work: Work, task: Task, name: int, reach: int) -> None:
    inputs, nodes, last = work.activations.candidate, nodes_of(task), task.stop - 1
    fill_paces(work, task, task.base, reach, inputs, name, task.working)
    for column in range(task.working):
        since = work.shortlist.since[column]
        inputs[name, column] = pace(nodes, since, min(max(since + reach, 0), last))
    inputs[name, task.root] = pace(nodes, 0, min(max(reach, 0), last))
