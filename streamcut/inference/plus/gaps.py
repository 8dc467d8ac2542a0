"""What infercut-plus knows of the reposts that the input lacks. In a whole cascade, all of it is zero.

Nobody tells the network how an export was cut. A random sample begins soon after the post, while a search or
a list of the latest reposts begins late, and the network learns what each of those means for the parents.
"""

from streamcut.inference.columns import LANES
from streamcut.inference.network import REPOST
from streamcut.inference.task import Task, nodes_of, working_column
from streamcut.inference.unseen import joined_late, lacks_reposts, log_coverage
from streamcut.inference.vector import fill_row, log_count, rough_log
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step


@step
def describe_gaps(work: Work, task: Task) -> None:
    inputs, rows, gaps = work.activations.repost, task.stop - task.start, task.gaps
    for name in range(REPOST.coverage, REPOST.since_first + 1):
        fill_row(inputs, name, rows + LANES - 1, 0)
    if not lacks_reposts(task):
        return
    posted, first, held = work.shortlist.time[task.root], _first_time(task), gaps.coverage * gaps.count
    for row in range(rows):
        position = task.start + row
        time = work.shortlist.time[working_column(task, position)]
        inputs[REPOST.coverage, row] = log_coverage(task)
        inputs[REPOST.missing, row] = rough_log(max(1 - gaps.coverage, 1 / 256)) + 8
        inputs[REPOST.first_delay, row] = first_delay(task)
        inputs[REPOST.since_first, row] = log_count(time - first)
        if joined_late(task):
            inputs[REPOST.missed, row] = log_count(gaps.joined - posted)
            inputs[REPOST.watched, row] = log_count(time - gaps.joined)
        if gaps.count:
            inputs[REPOST.count_known, row] = 1
            inputs[REPOST.lacking, row] = log_count(gaps.count - held)
            inputs[REPOST.held, row] = log_held(task)
            inputs[REPOST.progress, row] = min(position / max(held, 1.0), 1.0)


@step
def first_delay(task: Task) -> float:
    """Return the log of the time from the post to the first repost that the input holds."""
    return (
        log_count(_first_time(task) - nodes_of(task)[task.summary.root].time) if lacks_reposts(task) else 0.0
    )


@step
def log_held(task: Task) -> float:
    """Return the log of the number of reposts that the input holds."""
    return log_count(task.gaps.coverage * task.gaps.count) if lacks_reposts(task) else 0.0


@step
def _first_time(task: Task) -> float:
    return nodes_of(task)[min(1 if task.summary.root == 0 else 0, task.stop - 1)].time
