"""Making the keys and the text of a Batch straight from Arrow's buffers."""

from typing import Any, NamedTuple

import numpy as np

from streamcut.engine.batch import PackedEvent
from streamcut.engine.kernel.hashing import LONGEST, xxh3
from streamcut.engine.kernel.writing import put, write_whole
from streamcut.support.arrays import Array
from streamcut.support.compiled import lean_kernel, step, vector_step
from streamcut.support.memory import address_of
from streamcut.support.structs import Structs

QUOTE, BACKSLASH, SPACE, COMMA = map(ord, '"\\ ,')
NOT_PLAIN = -1


class Strings(NamedTuple):
    """An Arrow column of text."""

    offsets: Array
    data: Array


@lean_kernel
def pack_ids(
    cascades: Strings,
    users: Strings,
    parents: Strings,
    fractions: Array,
    rows: Structs[PackedEvent],
    text: Array,
) -> int:
    """Fill in the keys and sizes of the rows, and write their text. Return its length, or NOT_PLAIN.

    An id is plain if JSON needs no escape for it, and `xxh3` can hash it. `fractions` holds the times that
    are not whole numbers from 0 up, as JSON with a comma after each.
    """
    if not (_is_plain(cascades) and _is_plain(users) and _is_plain(parents)):
        return NOT_PLAIN
    at = taken = 0
    for index in range(len(rows)):
        row = rows[index]
        row.cascade, row.sizes[0] = _pack_id(cascades, index, text, at)
        row.user, row.sizes[1] = _pack_id(users, index, text, at + row.sizes[0])
        at += row.sizes[0] + row.sizes[1]
        if row.time >= 0 and row.time == np.int64(row.time):
            row.sizes[2] = write_whole(text, at, np.int64(row.time)) - at
        else:
            start = taken
            while fractions[taken] != COMMA:
                taken += 1
            row.sizes[2], taken = put(text, at, address_of(fractions) + start, taken - start) - at, taken + 1
        at += row.sizes[2]
        row.parent, row.sizes[3] = _pack_id(parents, index, text, at)
        row.has_parent &= row.sizes[3] > 2
        at += row.sizes[3]
        if row.sizes[0] == 2 or row.sizes[1] == 2:
            return NOT_PLAIN
    return at


@vector_step
def _is_plain(strings: Strings) -> bool:
    longest, odd = 0, np.uint8(0)
    for index in range(np.uint64(len(strings.offsets) - 1)):
        longest = max(longest, strings.offsets[index + np.uint64(1)] - strings.offsets[index])
    for index in range(np.uint64(strings.offsets[0]), np.uint64(strings.offsets[-1])):
        byte = strings.data[index]
        odd = np.uint8(odd | np.uint8((byte < SPACE) | (byte == QUOTE) | (byte == BACKSLASH)))
    return longest <= LONGEST and not odd


@step
def _pack_id(strings: Strings, index: int, text: Array, at: int) -> tuple[Any, Any]:
    """Write an id in quotes, and return its key and the size of what was written."""
    address = address_of(strings.data) + strings.offsets[index]
    size = np.int64(strings.offsets[index + 1] - strings.offsets[index])
    if at + size + 2 <= len(text):
        text[at] = text[put(text, at + 1, address, size)] = QUOTE
    return np.int64(xxh3(address, size)) if size else 0, size + 2
