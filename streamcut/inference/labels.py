"""Estimating which parents a stream shows.

A platform may show a share a of the parents that are not the root, and a share b of those that are. If a
share q of all parents is not the root, then a·q of the reposts name another parent and b·(1 − q) name the
root. Both rates are counted, so only q is unknown. Three things tell it:

- A whole cascade's first repost comes from the root, so it shows its parent with chance b.
- In any part of the stream, (labels that name others) / a + (labels that name the root) / b is the number of
  reposts. The reposts that follow a label of the first kind give a second equation of this form.
- In a run of reposts from other parents, about four in five of the next ones come from other parents too.
  That roughly holds in real cascades whether q is 0.1 or 0.5, and it is all that is left when b is 0.

Labels count as a fair sample, with a = b, until there is clear evidence against that.
"""

import math

from streamcut.inference.online.parameters import LabelCounts
from streamcut.inference.tree.structs import NOBODY, ROOT, Tree, TreeNode
from streamcut.support.arrays import Array
from streamcut.support.compiled import step
from streamcut.support.structs import Structs

MEMORY = 300_000  # reposts over which the shares are estimated
RECENT = 10_000  # and over which the `recent` counts fade
RUN_SPAN, RUN_LABELS = 32, 6  # a run is so many labels that name others, among so many reposts in a row
IN_RUNS, IN_RUNS_SPREAD = 0.76, 0.05  # q just after a run, in real streams where it is low otherwise
TRIES = 160  # values of q

# The rows of `counts` are kinds of repost, and its columns say what the reposts of that kind show.
ALL, FIRST, AFTER_OTHER, AFTER_ROOT, AFTER_RUN = range(5)
NOTHING, NAMES_OTHER, NAMES_ROOT = range(3)


@step
def count_labels(labels: LabelCounts, tree: Tree, start: int, is_whole: bool) -> None:
    """Add the reposts from `start` on to the counts, and bring the shares up to date."""
    nodes, root, stop = tree.nodes, tree.summary[0].root, tree.summary[0].adopters
    _fade(labels, stop - start)
    in_run = 0
    for position in range(max(start - RUN_SPAN, 0), start):
        in_run += _shown(nodes, position, root) == NAMES_OTHER
    for position in range(start, stop):
        shown = _shown(nodes, position, root)
        if nodes[position].kind != ROOT:
            _count(labels, shown, _shown(nodes, position - 1, root), in_run)
        in_run += (shown == NAMES_OTHER) - (_shown(nodes, position - RUN_SPAN, root) == NAMES_OTHER)
    if start <= 1 < stop:
        labels.cascades += 1
        if nodes[0].kind == ROOT:
            labels.recent.firsts += 1
            labels.recent.first_labels += nodes[1].label == root
            labels.counts[FIRST, _shown(nodes, 1, root)] += is_whole
    labels.stale += stop - start
    if labels.stale >= min(_total(labels.counts, ALL) / 50, 1000):
        labels.other_share, labels.root_share = _shares(labels)
        labels.stale = 0


@step
def labels_skip_root(labels: LabelCounts) -> bool:
    """Tell whether recent labels hardly ever name the root, as on Bluesky. This needs very few of them.

    Labels in deep trees seldom name the root either. But there, a cascade's first repost shows its parent as
    often as any other repost does.
    """
    recent = labels.recent
    expected = recent.firsts * recent.labels / max(recent.reposts, 1.0)
    seldom = recent.labels >= 20 and recent.root_labels <= 0.05 * recent.labels
    return seldom and recent.first_labels < 0.25 * expected


@step
def _shown(nodes: Structs[TreeNode], position: int, root: int) -> int:
    if position < 0 or nodes[position].label == NOBODY:
        return NOTHING
    return NAMES_ROOT if nodes[position].label == root else NAMES_OTHER


@step
def _count(labels: LabelCounts, shown: int, before: int, in_run: int) -> None:
    labels.counts[ALL, shown] += 1
    labels.counts[AFTER_OTHER, shown] += before == NAMES_OTHER
    labels.counts[AFTER_ROOT, shown] += before == NAMES_ROOT
    labels.recent.reposts += 1
    labels.recent.labels += shown != NOTHING
    labels.recent.root_labels += shown == NAMES_ROOT
    if in_run >= RUN_LABELS:
        # The weight is the number of ways to pick a run. Hiding labels at random scales all of them alike.
        weight = 1.0
        for picked in range(RUN_LABELS):
            weight *= (in_run - picked) / (RUN_SPAN - picked)
        labels.counts[AFTER_RUN, shown] += weight
        labels.run_squares += weight * weight


@step
def _fade(labels: LabelCounts, reposts: int) -> None:
    kept, recent = math.exp(-reposts / MEMORY), labels.recent
    for kind in range(len(labels.counts)):
        for shown in range(3):
            labels.counts[kind, shown] *= kept
    labels.run_squares *= kept * kept
    labels.cascades *= kept
    kept = (1 - 1 / RECENT) ** reposts
    recent.reposts *= kept
    recent.labels *= kept
    recent.root_labels *= kept
    recent.firsts *= kept
    recent.first_labels *= kept


@step
def _shares(labels: LabelCounts) -> tuple[float, float]:
    """Return the likeliest a and b."""
    counts, reposts = labels.counts, max(_total(labels.counts, ALL), 1.0)
    others, roots = counts[ALL, NAMES_OTHER] / reposts, counts[ALL, NAMES_ROOT] / reposts
    may_hide_roots = labels_skip_root(labels) and others < 0.9  # otherwise there are hardly any to hide
    if others * reposts < 1 or not (may_hide_roots or _is_biased(counts)):
        return others + roots, others + roots
    best, best_q = -math.inf, others
    least, most = max(others, 0.01), min(1 - roots, 0.99)  # neither share can be above 1
    for index in range(TRIES):
        q = least * (most / least) ** (index / (TRIES - 1))
        likelihood = _log_likelihood(labels, q, others / q, roots / (1 - q))
        if likelihood > best:
            best, best_q = likelihood, q
    return min(others / best_q, 1.0), min(roots / max(1 - best_q, 1e-9), 1.0)


@step
def _is_biased(counts: Array) -> bool:
    """Compare how often labels show where the root is likely to be the parent, and where it is not.

    Both are judged from the label before, so the test is not misled when only some cascades have labels.
    """
    labels = _labelled(counts, ALL)
    rate = labels / _total(counts, ALL)
    near_other, near_root = (
        _total(counts, AFTER_OTHER) + 2,
        _total(counts, AFTER_ROOT) + _total(counts, FIRST) + 2,
    )
    shown_other = _labelled(counts, AFTER_OTHER) + 2 * rate
    shown_root = _labelled(counts, AFTER_ROOT) + _labelled(counts, FIRST) + 2 * rate
    pooled = (shown_other + shown_root) / (near_other + near_root)
    variance = pooled * (1 - pooled) * (1 / near_other + 1 / near_root) + (0.03 * pooled) ** 2
    # Few labels for the root are a sign of bias in themselves, so less is asked of the test then.
    deviations = 3.5 * min(max(counts[ALL, NAMES_ROOT] / labels / 0.4, 0.4), 1.0)
    return abs(shown_other / near_other - shown_root / near_root) > deviations * math.sqrt(variance)


@step
def _log_likelihood(labels: LabelCounts, q: float, a: float, b: float) -> float:
    counts = labels.counts
    prior = 1.5 * math.log(q) + 3 * math.log(1 - q)  # about a third is usual
    firsts = counts[FIRST, NAMES_ROOT] * math.log(b + 1e-9) + counts[FIRST, NOTHING] * math.log(1.001 - b)
    others, roots = counts[AFTER_OTHER, NAMES_OTHER], counts[AFTER_OTHER, NAMES_ROOT]
    expected = b * (_total(counts, AFTER_OTHER) - others / a)
    variance = 1 + roots + (0.02 * roots) ** 2 + (b / a) ** 2 * others * (1 - a)
    return prior + firsts - (roots - expected) ** 2 / variance / 2 + _log_likelihood_of_runs(labels, q, a)


@step
def _log_likelihood_of_runs(labels: LabelCounts, q: float, a: float) -> float:
    weight = _total(labels.counts, AFTER_RUN)
    if labels.counts[AFTER_RUN, NAMES_OTHER] < 1e-30:
        return 0.0
    rate = labels.counts[AFTER_RUN, NAMES_OTHER] / weight
    samples = weight**2 / max(labels.run_squares, 1e-300) / 4  # neighbours share most of their run
    # If labels are hardly denser in runs than elsewhere, the runs are chance ones, and tell nothing.
    chance = 4 * max(q * a / rate - 0.75, 0.0)
    variance = IN_RUNS_SPREAD**2 + 1 / (samples * rate) + 0.2 / max(labels.cascades, 1.0) + chance**2
    expected = IN_RUNS + (1 - IN_RUNS) * q * q  # it must reach 1 when q does
    return -(math.log(rate / a / expected) ** 2) / variance / 2


@step
def _labelled(counts: Array, kind: int) -> float:
    return counts[kind, NAMES_OTHER] + counts[kind, NAMES_ROOT]


@step
def _total(counts: Array, kind: int) -> float:
    return counts[kind, NOTHING] + _labelled(counts, kind)
