"""What infercut-plus knows of a repost and a candidate together."""

import numpy as np

from streamcut.inference.columns import LANES, ROWS, SOMEONE_ELSE
from streamcut.inference.eligible import column_of, outside, width
from streamcut.inference.infercut.rayleigh import HOUR, hours
from streamcut.inference.motifs.counting import has_links, is_chosen, pattern
from streamcut.inference.network import PAIR
from streamcut.inference.patterns import CASCADE, HISTORY_BOTH_WAYS
from streamcut.inference.plus.pulls import describe_pull_shares
from streamcut.inference.task import (
    FOLLOWS,
    REPOSTED_BACK,
    REPOSTED_BEFORE,
    Task,
    adopters_of,
    links_of,
    node_at,
)
from streamcut.inference.tree.structs import NOBODY, VOTE_SPANS
from streamcut.inference.vector import f32, fast_exp, fill_row, larger, log_count, rough_log, unsigned
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step, vector_step


@step
def begin_pairs(work: Work, task: Task) -> None:
    shortlist, evidence, pool = work.shortlist, work.evidence, task.boundary - task.base
    for column in range(task.count):
        evidence.motifs[column] = evidence.exposure[column] = evidence.silence[column] = 0
    evidence.silence_to = task.base
    for third in range(pool):
        column = task.working + third
        delay = hours(shortlist.time[task.working + pool - 1], shortlist.time[column])
        evidence.freshness[third] = shortlist.centrality[column] * fast_exp(-delay)
    for parent in range(task.stop - task.base):
        column = task.working + parent
        evidence.motifs[column], evidence.exposure[column] = _support(work, task, parent, NOBODY)


@step
def describe_pairs(work: Work, task: Task, position: int) -> None:
    """Fill the pair inputs for one repost; the last four only if it has links. Reposts must come in order."""
    _extend_silence(work, task, position)
    _describe_timing(work, task, position)
    _describe_children(work, task, position)
    describe_pull_shares(work, task, position)
    for scale in range(len(VOTE_SPANS)):
        _describe_votes(work, task, position, scale)
    work.activations.pair[PAIR.gap, SOMEONE_ELSE] = log_count(outside(work, task, position))
    if adopters_of(task)[position - task.start].link_count:
        _describe_links(work, task, position)


@vector_step
def _describe_timing(work: Work, task: Task, position: int) -> None:
    # The loops are kept apart, because a long one would first check each pair of its arrays for overlap.
    node = node_at(task, position)
    inputs, shortlist, evidence, time = work.activations.pair, work.shortlist, work.evidence, node.time
    rate, reach = f32(task.lambda_ * node.centrality), _exposure_rate(work, task, time)
    columns = unsigned(width(task, position))
    for column in range(columns):
        inputs[PAIR.delay, column] = time - shortlist.time[column]
    for column in range(columns):
        seconds = max(inputs[PAIR.delay, column], f32(1))
        delay = seconds * f32(1 / HOUR)
        hazard = rate * shortlist.centrality[column] * delay
        transmission = rough_log(hazard) - hazard * delay * f32(0.5 / np.log(2))
        inputs[PAIR.delay, column] = rough_log(seconds)
        inputs[PAIR.transmission, column] = max(transmission, f32(-48))
    for column in range(columns):
        inputs[PAIR.gap, column] = log_count(np.int32(np.int32(position) - shortlist.since[column]))
    for column in range(columns):
        inputs[PAIR.exposure, column] = log_count(reach * evidence.exposure[column])
    for column in range(columns):
        inputs[PAIR.motifs, column] = log_count(evidence.motifs[column])
    for column in range(columns):
        inputs[PAIR.silence, column] = evidence.silence[column]


@vector_step
def _describe_votes(work: Work, task: Task, position: int, scale: int) -> None:
    """Give each candidate's share of the labels nearby, in both directions, without the repost's own."""
    inputs, evidence, row, votes = (
        work.activations.pair,
        work.evidence,
        position - task.start,
        PAIR.votes_3 + scale,
    )
    columns, fading = width(task, position), evidence.fading[scale, row]
    for column in range(unsigned(columns)):
        inputs[votes, column] = evidence.votes[scale, column] * fading
    for index in range(evidence.label_count):
        voter = evidence.label_rows[index]
        inputs[votes, np.uint64(work.shortlist.label[voter])] += evidence.around[
            scale, np.uint64(ROWS + row - voter)
        ]
    inputs[votes, SOMEONE_ELSE], inputs[votes, task.root] = 0, evidence.root_votes[scale, row]
    unit = f32(64) / (evidence.all_votes[scale, row] + f32(0.25))
    for column in range(unsigned(columns)):
        inputs[votes, column] = log_count(inputs[votes, column] * unit)


@vector_step
def _describe_children(work: Work, task: Task, position: int) -> None:
    inputs, evidence, row = work.activations.pair, work.evidence, position - task.start
    named = work.shortlist.label[row]
    own = f32(named != NOBODY and task.other_share == task.root_share)
    for column in range(unsigned(width(task, position))):
        inputs[PAIR.children, column] = log_count(evidence.children[column])
        inputs[PAIR.labels_since, column] = log_count(evidence.labels_since[column] - own)
    if named != NOBODY:
        inputs[PAIR.children, named] = log_count(evidence.children[named] - 1)
    inputs[PAIR.children, task.root] = log_count(evidence.root_children[row])


@step
def _describe_links(work: Work, task: Task, position: int) -> None:
    inputs, shortlist, adopter = (
        work.activations.pair,
        work.shortlist,
        adopters_of(task)[position - task.start],
    )
    latest, tied = SOMEONE_ELSE, False
    for name in range(PAIR.reposted_before, len(PAIR)):
        fill_row(inputs, name, width(task, position), 0)
    for index in range(adopter.link_count):
        column, kinds = column_of(work, task, adopter.links[index]), adopter.link_kinds[index]
        tied |= adopter.links[index] >= task.base
        if column != SOMEONE_ELSE:
            inputs[PAIR.reposted_before, column] = kinds & REPOSTED_BEFORE != 0
            inputs[PAIR.reposted_back, column] = kinds & REPOSTED_BACK != 0
            inputs[PAIR.follows, column] = kinds & FOLLOWS != 0
            if kinds & FOLLOWS and (
                latest == SOMEONE_ELSE or shortlist.since[column] > shortlist.since[latest]
            ):
                latest = column
    inputs[PAIR.latest_followed, latest], work.evidence.latest_followed = latest != SOMEONE_ELSE, latest
    if tied:  # its own history edges change the triads
        reach = _exposure_rate(work, task, node_at(task, position).time)
        for parent in range(position - task.base):
            motifs, exposure = _support(work, task, parent, position - task.base)
            inputs[PAIR.motifs, task.working + parent] = log_count(motifs)
            inputs[PAIR.exposure, task.working + parent] = log_count(reach * exposure)


@step
def _support(work: Work, task: Task, parent: int, repost: int) -> tuple[float, float]:
    """Count the previous window's nodes that complete a motif with this parent, and sum their freshness."""
    links, motifs, exposure = links_of(task), f32(0), f32(0)
    if repost == NOBODY and not has_links(links, parent, task.boundary - task.base):
        return motifs, exposure
    edge = CASCADE | (0 if repost == NOBODY else links[parent, repost] & HISTORY_BOTH_WAYS)
    for third in range(task.boundary - task.base):
        tie = 0 if repost == NOBODY else links[repost, third] & HISTORY_BOTH_WAYS
        if (
            (tie or links[parent, third])
            and third != parent
            and is_chosen(task.motifs_before, pattern(edge, links[parent, third], tie))
        ):
            motifs += f32(1)
            exposure += work.evidence.freshness[third]
    return motifs, exposure


@vector_step
def _exposure_rate(work: Work, task: Task, time: float) -> float:
    # The decay since an exposer joined is split at the previous window's last node. `freshness` has the
    # part before, and this is the part after. The factor 64 brings usual values of β to a size that shows.
    last = work.shortlist.time[task.working + max(task.boundary - task.base - 1, 0)]
    return f32(64 * task.beta) * fast_exp(-hours(time, last))


@vector_step
def _extend_silence(work: Work, task: Task, position: int) -> None:
    """Keep, for each candidate, the longest pause in the working graph since it joined."""
    shortlist, evidence = work.shortlist, work.evidence
    for later in range(evidence.silence_to + 1, position + 1):
        end = task.working + later - task.base
        pause = log_count(shortlist.time[end] - shortlist.time[end - 1])
        for column in range(unsigned(end + LANES - 1)):
            since = pause * f32(np.int32(column) < np.int32(end))
            evidence.silence[column] = larger(evidence.silence[column], since)
    evidence.silence_to = max(position, evidence.silence_to)
