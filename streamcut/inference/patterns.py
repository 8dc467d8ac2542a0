"""Motif patterns: connected graphs of three nodes, whose directed edges are typed cascade or history.

A link is four bits for an ordered pair of nodes, and a triad is the links ab, ac and bc side by side.
A pattern is the least triad among a graph's six relabellings. In text, `a>b` says that b reposted from a
in this cascade, and `a~b` that the history has an edge from a to b.

>>> to_text(parse("c>a c>b b~a"))
'a>b a>c b~c'
"""

import re
from functools import cache
from itertools import permutations

import numpy as np

from streamcut.errors import InputError
from streamcut.support.arrays import Array

CASCADE, HISTORY = 1, 2  # shifted two bits up, they run from the second node to the first
HISTORY_BOTH_WAYS = HISTORY | HISTORY << 2
TRIADS = 1 << 12
PATTERN_WORDS = TRIADS // 64  # a set of patterns has a bit for each
CHOSEN = 6

_SHIFTS = {("a", "b"): 0, ("b", "a"): 2, ("a", "c"): 4, ("c", "a"): 6, ("b", "c"): 8, ("c", "b"): 10}
_SIGNS = {">": CASCADE, "~": HISTORY}


def _relabelled(order: tuple[str, ...]) -> Array:
    name, triads = dict(zip("abc", order, strict=True)), np.arange(TRIADS)
    return np.sum([(triads >> at & 3) << _SHIFTS[name[a], name[b]] for (a, b), at in _SHIFTS.items()], axis=0)


def _pattern_table() -> Array:
    links = np.sum([np.arange(TRIADS) >> shift & 15 > 0 for shift in (0, 4, 8)], axis=0)
    least = np.min([_relabelled(order) for order in permutations("abc")], axis=0)
    return np.where(links >= 2, least, 0).astype(np.int16)


PATTERN_OF = _pattern_table()  # 0 for a triad that is not connected


def parse(text: str) -> int:
    triad = 0
    for edge in text.replace(",", " ").split():
        found = re.fullmatch(r"([abc])([>~])(?!\1)([abc])", edge)
        if not found:
            raise InputError(f"bad motif {text!r}: write edges among a, b and c, such as 'a>b a~c'")
        triad |= _SIGNS[found[2]] << _SHIFTS[found[1], found[3]]
    if not PATTERN_OF[triad]:
        raise InputError(f"bad motif {text!r}: its edges must connect all of a, b and c")
    return int(PATTERN_OF[triad])


@cache
def to_text(pattern: int) -> str:
    def spelled(triad: int) -> str:
        pairs = sorted(_SHIFTS.items())
        return " ".join(a + s + b for (a, b), at in pairs for s, bit in _SIGNS.items() if triad >> at & bit)

    return min(spelled(int(triad)) for triad in np.flatnonzero(pattern == PATTERN_OF))
