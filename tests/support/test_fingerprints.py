"""A kernel's fingerprint changes with all that its machine code depends on, and with nothing else."""

import numba
import pytest

from streamcut.support.fingerprints import fingerprint

SOURCE = '''
import enum, types, typing
import numba
import numpy as np

Pair = typing.NamedTuple("Pair", [("left", int), ("right", int)])
Column = enum.IntEnum("Column", "time count")
ROW, TABLE, SPANS, UNUSED = np.dtype([("a", "i4")]), np.arange(3000), (1, 2.5), "unused"
other = types.ModuleType("streamcut.other")
other.LIMIT = 70

@numba.njit(fastmath=False)
def inner(value, default=11):
    """The docstring."""
    return [value + other.LIMIT + TABLE[item] * 13 for item in SPANS]  # the comment

@numba.njit
def outer(value):
    return inner(value), Pair(1, 2), np.zeros(Column.count, ROW)
'''


def fingerprint_of(source):
    scope = {"__name__": "streamcut.toy"}
    exec(source, scope)
    return fingerprint(scope["outer"])


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("value + other", "value - other", True),
        ("* 13", "* 13.0", True),
        ("default=11", "default=12", True),
        ("fastmath=False", "fastmath=True", True),
        ("LIMIT = 70", "LIMIT = 71", True),
        ("2.5", "2.6", True),
        ('"i4"', '"f4"', True),
        ("np.arange(3000)", "np.arange(3000) * (np.arange(3000) != 1500)", True),
        ('("left", int), ("right", int)', '("right", int), ("left", int)', True),
        ("time count", "count time", True),
        ("The docstring.", "Another.", False),
        ("# the comment", "\n\n", False),
        ('"unused"', "0", False),
    ],
)
def test_what_an_edit_does_to_the_fingerprint(old, new, matters):
    assert old in SOURCE
    assert (fingerprint_of(SOURCE.replace(old, new)) != fingerprint_of(SOURCE)) == matters
