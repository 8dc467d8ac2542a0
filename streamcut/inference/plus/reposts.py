"""What infercut-plus knows of each repost of a task. Every count of labels leaves out the repost's own."""

import numpy as np

from streamcut.inference.columns import LANES
from streamcut.inference.network import REPOST
from streamcut.inference.plus.crowd import describe_crowd
from streamcut.inference.plus.gaps import describe_gaps
from streamcut.inference.plus.pace import fill_paces, pace
from streamcut.inference.plus.pulls import describe_pull_totals
from streamcut.inference.plus.votes import as_if_fair
from streamcut.inference.task import Task, adopters_of, columns_of, node_at, nodes_of, working_column
from streamcut.inference.tree.structs import NOBODY, VOTE_SPANS
from streamcut.inference.vector import f32, fill_row, log_count, log_row, unsigned
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step, vector_step

REACHES = (1, 3, 8, 24, -1, -3, -8, -24, -96)  # of the inputs from `after_1` to `before_96`, in positions

_COUNTS = (
    *(REPOST.position, REPOST.age, REPOST.events_after, REPOST.labels),
    *(REPOST.appearances, REPOST.own_labels, REPOST.followers, REPOST.followed),
)


@step
def describe_reposts(work: Work, task: Task) -> None:
    _describe_cascade(work, task)
    _describe_moments(work, task)
    _describe_labels(work, task)
    _describe_users(work, task)
    for name in _COUNTS:
        log_row(work.activations.repost, name, task.stop - task.start)
    describe_gaps(work, task)
    describe_crowd(work, task)
    for position in range(task.start, task.stop):
        describe_pull_totals(work, task, position)


@step
def _describe_cascade(work: Work, task: Task) -> None:
    """Fill in the inputs that are the same for all the task's reposts."""
    inputs, rows, nodes, last = (
        work.activations.repost,
        task.stop - task.start + LANES - 1,
        nodes_of(task),
        task.stop - 1,
    )
    root, hosted = columns_of(task)[task.root].node, task.summary.root_hosted
    fill_row(inputs, REPOST.root_followers, rows, log_count(root.followers))
    fill_row(inputs, REPOST.root_followers_known, rows, root.followers >= 0)
    fill_row(inputs, REPOST.root_hosted, rows, log_count(hosted))
    fill_row(inputs, REPOST.root_kept, rows, _share(root.received_as_root, hosted))
    fill_row(inputs, REPOST.first_8, rows, pace(nodes, 0, min(8, last)))
    fill_row(inputs, REPOST.first_32, rows, pace(nodes, 0, min(32, last)))
    fill_row(inputs, REPOST.via, rows, task.is_biased)
    fill_row(inputs, REPOST.tilt, rows, work.shortlist.root_tilt)
    fill_row(inputs, REPOST.others_shown, rows, log_count(32 * task.other_share))
    fill_row(inputs, REPOST.roots_shown, rows, log_count(32 * task.root_share))
    fill_row(inputs, REPOST.stream_labels, rows, task.stream_labels / (task.stream_labels + 50))
    fill_row(
        inputs,
        REPOST.stream_root_share,
        rows,
        (2 * task.stream_root_labels - task.stream_labels) / (task.stream_labels + 50),
    )


@vector_step
def _describe_moments(work: Work, task: Task) -> None:
    inputs, times, nodes, last = work.activations.repost, work.shortlist.time, nodes_of(task), task.stop - 1
    for row in range(task.stop - task.start):
        position = task.start + row
        inputs[REPOST.position, row] = position
        inputs[REPOST.age, row] = times[working_column(task, position)] - times[task.root]
        inputs[REPOST.events_after, row] = last - position
        inputs[REPOST.after_all, row] = pace(nodes, position, last)
        inputs[REPOST.before_half, row] = pace(nodes, position, position >> 1)
    for index in range(len(REACHES)):
        fill_paces(work, task, task.start, REACHES[index], inputs, REPOST.after_1 + index, 0)
    fill_paces(work, task, task.start, -400, inputs, REPOST.before_400, 0)


@vector_step
def _describe_labels(work: Work, task: Task) -> None:
    inputs, evidence, rows = work.activations.repost, work.evidence, task.stop - task.start
    reposts = max(task.stop - 2, 1)
    for row in range(rows):
        own = work.shortlist.label[row]
        labels = task.summary.labels + evidence.label_count - (own != NOBODY)
        root, labels = as_if_fair(
            task, evidence.children[task.root] - (own == task.root), labels, task.stop - 2
        )
        evidence.root_children[row] = root
        inputs[REPOST.labels, row] = labels
        inputs[REPOST.label_rate, row] = labels / reposts
        inputs[REPOST.root_share, row] = _share(root, labels)
    for scale in range(np.uint64(len(VOTE_SPANS))):
        for row in range(unsigned(rows + LANES - 1)):
            votes = evidence.all_votes[scale, row]
            inputs[np.uint64(REPOST.votes_3) + scale, row] = log_count(f32(4) * votes)
            inputs[np.uint64(REPOST.root_votes_3) + scale, row] = _share(
                evidence.root_votes[scale, row], votes
            )


@vector_step
def _describe_users(work: Work, task: Task) -> None:
    inputs, adopters = work.activations.repost, adopters_of(task)
    for row in range(task.stop - task.start):
        node, adopter = node_at(task, task.start + row), adopters[row]
        inputs[REPOST.appearances, row] = node.appearances
        inputs[REPOST.own_labels, row] = adopter.own_labels
        inputs[REPOST.own_root_labels, row] = _share(adopter.own_root_labels, adopter.own_labels)
        inputs[REPOST.followers, row] = node.followers
        inputs[REPOST.follows_known, row] = adopter.follows_known
        inputs[REPOST.followed, row] = adopter.followed


@vector_step
def _share(part: float, whole: float) -> float:
    """Return a number from -1 for none to 1 for all. It is near 0 when there is little to go by."""
    return (f32(2) * min(f32(part), f32(whole)) - f32(whole)) / (f32(whole) + f32(1))
