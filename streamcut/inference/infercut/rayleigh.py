"""The paper's likelihood: Rayleigh transmission with α = λ·x_v·x_s, and exposure with η = β·x_e."""

import math

import numpy as np

from streamcut.inference.motifs.exposures import find_exposures
from streamcut.inference.motifs.working_graph import pool_size
from streamcut.inference.online.parameters import LOG_BETA, LOG_LAMBDA, Learned
from streamcut.inference.task import Task, node_at
from streamcut.inference.tree.structs import ROOT
from streamcut.inference.vector import f32, fast_exp
from streamcut.inference.workspace import Desk
from streamcut.support.compiled import step, vector_step

HOUR = 3600.0
LASSO = 1e-3  # the L1 penalty on β, per observed repost


@vector_step
def hours(later: float, earlier: float) -> float:
    return max(later - earlier, 1.0) * (1 / HOUR)


@step
def log_transmission(alpha: float, delay: float) -> float:
    return math.log(alpha * delay) - alpha * delay * delay / 2


@step
def add_rate_gradients(task: Task, desk: Desk, learned: Learned) -> None:
    """Add each repost's gradient of the loss in log λ and, if its parent was observed, in log β."""
    for index in range(task.stop - task.base):
        node = node_at(task, task.base + index)
        desk.times[index], desk.centralities[index] = node.time, node.centrality
    for position in range(task.start, task.stop):
        node = node_at(task, position)
        learned.sums.reposts += node.kind != ROOT
        if node.kind == ROOT or position == 0:
            continue
        at_risk = node.centrality * _survival(desk, position - task.base, node.time)
        learned.gradient[LOG_LAMBDA] += task.lambda_ * at_risk - 1
        if node.label >= task.base:
            expected = _compensator(desk, pool_size(task, position), node.time, node.label - task.base)
            exposures = find_exposures(task, position, node.label, desk.exposures)
            learned.gradient[LOG_BETA] += task.beta * (expected + LASSO) - exposures


@vector_step
def _survival(desk: Desk, earlier: int, time: float) -> float:
    total = 0.0
    for index in range(np.uint64(earlier)):
        total += desk.centralities[index] * hours(time, desk.times[index]) ** 2
    return total / 2


@vector_step
def _compensator(desk: Desk, pool: int, time: float, parent: int) -> float:
    total = f32(0)
    for index in range(np.uint64(pool)):
        chance = f32(1) - fast_exp(-hours(time, desk.times[index]))
        total += desk.centralities[index] * chance if np.int64(index) != parent else f32(0)
    return total
