"""Counting motifs as nodes arrive, and choosing the most frequent patterns."""

import numpy as np

from streamcut.inference.online.parameters import Learned
from streamcut.inference.patterns import CHOSEN, PATTERN_OF, PATTERN_WORDS
from streamcut.inference.task import Task, links_of
from streamcut.support.arrays import Array
from streamcut.support.compiled import step, vector_step


@vector_step
def pattern(ab: int, ac: int, bc: int) -> int:
    return PATTERN_OF[ab | ac << 4 | bc << 8]


@vector_step
def is_chosen(motifs: Array, found: int) -> bool:
    return motifs[found >> 6] >> (found & 63) & 1 != 0


@step
def count_motifs(task: Task, learned: Learned) -> None:
    """Add each triad that one of the task's nodes completes, and choose the patterns again."""
    links, chosen = links_of(task), learned.chosen_motifs
    for word in range(PATTERN_WORDS):
        task.motifs_before[word] = chosen[word]
    for new in range(task.start - task.base, task.stop - task.base):
        for first in range(new if has_links(links, new, new) else 0):
            if links[new, first]:
                for second in range(new):
                    # If the new node has both as neighbours, the triad is met twice, and counted once.
                    if second > first if links[new, second] else links[first, second] != 0:
                        _count(learned, pattern(links[new, first], links[new, second], links[first, second]))
    if not task.options.fixed_motifs:
        _sort_patterns(learned)
        for word in range(PATTERN_WORDS):
            chosen[word] = 0
        for rank in range(min(CHOSEN, learned.seen_count)):
            chosen[learned.seen_patterns[rank] >> 6] |= 1 << (learned.seen_patterns[rank] & 63)
    for word in range(PATTERN_WORDS):
        task.motifs_after[word] = chosen[word]


@vector_step
def has_links(links: Array, node: int, end: int) -> bool:
    """Tell whether a node has an edge to any of the first `end` nodes. Most nodes have none."""
    found = np.uint8(0)
    for other in range(np.uint64(end)):
        found = np.uint8(found | links[np.uint64(node), other])
    return found != 0


@step
def _count(learned: Learned, found: int) -> None:
    if not learned.motif_counts[found]:
        learned.seen_patterns[learned.seen_count] = found
        learned.seen_count += 1
    learned.motif_counts[found] += 1


@step
def _sort_patterns(learned: Learned) -> None:
    # An insertion sort suits an order that seldom changes. Of two equal counts, the lower code comes first.
    seen, counts = learned.seen_patterns, learned.motif_counts
    for rank in range(1, learned.seen_count):
        moving = seen[rank]
        while rank and (counts[seen[rank - 1]], moving) < (counts[moving], seen[rank - 1]):
            seen[rank] = seen[rank - 1]
            rank -= 1
        seen[rank] = moving
