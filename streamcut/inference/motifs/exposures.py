"""Finding, with motifs, the others through whom a user may have seen a message (the paper's Algorithm 2)."""

from streamcut.inference.motifs.counting import has_links, is_chosen, pattern
from streamcut.inference.motifs.working_graph import pool_size
from streamcut.inference.patterns import CASCADE
from streamcut.inference.task import Task, links_of, node_at
from streamcut.support.arrays import Array
from streamcut.support.compiled import step

GATE = 20_000.0  # 1/θ, in seconds


@step
def find_exposures(task: Task, position: int, parent: int, exposures: Array) -> int:
    """Put the positions of a repost's exposures in an array, the newest first, and count them."""
    if parent < task.base:
        return 0
    links, pool, time, count = links_of(task), pool_size(task, position), node_at(task, position).time, 0
    repost, source = position - task.base, parent - task.base
    if not (has_links(links, source, pool) or has_links(links, repost, pool)):
        return 0
    edge = links[source, repost] | CASCADE
    for third in range(pool - 1, -1, -1):
        in_motif = is_chosen(task.motifs_after, pattern(edge, links[source, third], links[repost, third]))
        joined = node_at(task, task.base + third).time
        if in_motif and third != source and joined < time:
            at = count
            while at and node_at(task, exposures[at - 1]).time < joined:
                exposures[at] = exposures[at - 1]
                at -= 1
            exposures[at] = task.base + third
            count += 1
    return _and_gate(task, exposures, count, time)


@step
def _and_gate(task: Task, exposures: Array, count: int, time: float) -> int:
    """Count the newest exposures whose delays multiply to less than GATE.

    The paper drops the oldest until that holds. Every delay is at least a second, so this is the same.
    """
    product = 1.0
    for index in range(count):
        product *= max(time - node_at(task, exposures[index]).time, 1.0)
        if product >= GATE:
            return index
    return count
