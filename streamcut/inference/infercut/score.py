"""The paper's rule for a parent (its Algorithm 1).

Over the known edges (s, e), the parent is the s with the greatest likelihood of transmission from s times
exposure from e. Only the best e of each s matters, and which one that is does not depend on the repost.
"""

import math

from streamcut.inference.columns import NEVER
from streamcut.inference.eligible import rule_out, width
from streamcut.inference.infercut.rayleigh import HOUR, hours, log_transmission
from streamcut.inference.patterns import CASCADE, HISTORY
from streamcut.inference.task import Task, links_of, node_at
from streamcut.inference.tree.structs import TreeNode
from streamcut.inference.vector import f32
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step


@step
def begin_infercut(work: Work, task: Task) -> None:
    work.exposed_to = 0
    for column in range(task.count):
        work.best_exposure[column] = NEVER


@step
def score_infercut(work: Work, task: Task, position: int) -> None:
    scores, columns = work.scores, width(task, position)
    _add_edges(work, task, (task.boundary if task.options.cut and task.boundary else position) - task.base)
    for column in range(columns):
        scores[0, column] = 0
    rule_out(work, task, position)
    columns = min(columns, task.count)
    best = _likelihoods(work, task, node_at(task, position), columns, task.options.use_exposure)
    if best <= NEVER:
        best = _likelihoods(work, task, node_at(task, position), columns, False)
    for column in range(columns):
        likelihood = work.likelihoods[column]
        scores[0, column] = max(likelihood - best, NEVER / 2) if likelihood > NEVER else NEVER


@step
def _likelihoods(work: Work, task: Task, node: TreeNode, columns: int, with_exposure: bool) -> float:
    """Fill in the log likelihoods, less log β and other terms that all share, and return the best."""
    shortlist, best = work.shortlist, NEVER
    for column in range(columns):
        likelihood = NEVER
        near = node.time - shortlist.time[column] <= task.options.reach
        if work.scores[0, column] > f32(NEVER) and (
            not with_exposure or (near and work.best_exposure[column] > NEVER)
        ):
            alpha = task.lambda_ * node.centrality * shortlist.centrality[column]
            likelihood = max(log_transmission(alpha, hours(node.time, shortlist.time[column])), NEVER / 2)
            if with_exposure:
                likelihood += work.best_exposure[column]
        work.likelihoods[column] = likelihood
        best = max(best, likelihood)
    return best


@step
def _add_edges(work: Work, task: Task, size: int) -> None:
    """Take in the edges among the working graph's first `size` nodes, and those from an older root."""
    links = links_of(task)
    for new in range(work.exposed_to, size):
        column = task.working + new
        if node_at(task, task.base + new).label == task.summary.root:
            _expose(work, task, task.root, column)
        for old in range(new):
            if links[new, old] & (CASCADE | HISTORY):
                _expose(work, task, column, task.working + old)
            if links[new, old] >> 2:
                _expose(work, task, task.working + old, column)
    work.exposed_to = max(size, work.exposed_to)


@step
def _expose(work: Work, task: Task, source: int, exposer: int) -> None:
    shortlist = work.shortlist
    lead = (shortlist.time[exposer] - shortlist.time[task.working]) / HOUR
    work.best_exposure[source] = max(
        work.best_exposure[source], math.log(shortlist.centrality[exposer]) + lead
    )
