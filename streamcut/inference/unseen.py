"""Parents that are not in the data, because the input holds only some of a cascade's reposts."""

import math

from streamcut.inference.columns import NEVER, UNSEEN
from streamcut.inference.task import Task, node_at
from streamcut.inference.vector import f32, rough_log
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step

USUAL_ODDS = 0.4  # of a parent other than the root, in real cascades
LEAST_COVERAGE = 1 / 128  # the network's input `coverage` goes no lower


@step
def log_coverage(task: Task) -> float:
    return rough_log(max(task.gaps.coverage, LEAST_COVERAGE))


@step
def joined_late(task: Task) -> bool:
    return task.gaps.joined > -math.inf


@step
def lacks_reposts(task: Task) -> bool:
    return task.gaps.coverage < 1 or joined_late(task)


@step
def unseen_prior(task: Task) -> float:
    """Return what is added to the network's score for an unseen parent, or NEVER if it gives no such score.

    This is the log of the missing share, so that parent fades away smoothly as the coverage nears 1.
    """
    if not lacks_reposts(task) or not task.options.knows_unseen or task.options.cut:
        return NEVER
    return 0.0 if joined_late(task) else math.log(1 - task.gaps.coverage)


@step
def allow_for_unseen(work: Work, task: Task, position: int, columns: int) -> None:
    """Move the missing share of the reposters' odds to UNSEEN, for a model that does not score it itself."""
    scores, time = work.scores, node_at(task, position).time
    seen, posted = task.gaps.coverage, work.shortlist.time[task.root]
    if joined_late(task):
        seen *= min(max((time - task.gaps.joined) / max(time - posted, 1), 0.01), 0.99)
    seen = max(seen, 1e-30)
    best, others = f32(NEVER), 0.0
    for column in range(columns):
        best = max(best, scores[0, column])
    for column in range(columns):
        if column != task.root and scores[0, column] > f32(NEVER):
            others += math.exp(scores[0, column] - best)
            scores[0, column] += math.log(seen)
    scores[0, UNSEEN] = best + math.log((1 - seen) * (others or USUAL_ODDS))
