"""Writing an answer as a record: the same line of JSON that `encode_records` would give.

Each function takes a buffer and the offset to write at, and returns the offset after its text. Nothing is
written past the end of the buffer, but the offset goes on, so the caller learns how much room is needed.
"""

import numpy as np

from streamcut.inference.task import Task, nodes_of
from streamcut.inference.workspace import OBSERVED, ORIGIN, RepostAnswer
from streamcut.support.arrays import Array
from streamcut.support.compiled import step, vector_step
from streamcut.support.memory import address_of, put_bytes

MILLION = 10**6
ZERO = ord("0")


def _text(text: str) -> Array:
    return np.frombuffer(text.encode(), np.uint8).copy()


_CASCADE, _USER, _TIME, _WINDOW = map(_text, ('{"cascade":', ',"user":', ',"time":', ',"window":'))
_PARENT, _PROBABILITY, _UNSEEN = map(_text, (',"parent":', ',"probability":', ',"unseen":'))
_OBSERVED, _INFERRED, _ORIGIN = (_text(f',"source":"{name}"') for name in ("observed", "inferred", "origin"))
_ALTERNATIVES, _EXPOSURES, _DRAWS = (_text(f',"{name}":[') for name in ("alternatives", "exposures", "draws"))
_ALTERNATIVE, _CLOSE, _COMMA, _END_LIST, _END = map(_text, ('{"parent":', "}", ",", "]", "}\n"))
_NULL, _ONE, _POINT, _MILLIONTHS = map(_text, ("null", "1.0", "0.", "e-6"))


@step
def write_json(out: Array, at: int, task: Task, position: int, answer: RepostAnswer) -> int:
    node = nodes_of(task)[position]
    at = put(out, _say(out, at, _CASCADE), task.text.address, task.id_size)
    at = _name(out, _say(out, at, _USER), task, position)
    at = put(out, _say(out, at, _TIME), task.text.address + node.name_at + node.name_size, node.time_size)
    at = _say(out, write_whole(out, _say(out, at, _WINDOW), task.window_number), _PARENT)
    if answer.source == ORIGIN:
        at = _say(out, _say(out, at, _NULL), _ORIGIN)
    else:
        at = _say(
            out, _name(out, at, task, answer.parent), _OBSERVED if answer.source == OBSERVED else _INFERRED
        )
    at = _probability(out, _say(out, at, _PROBABILITY), answer.probability)
    at = _alternatives(out, _say(out, at, _ALTERNATIVES), task, answer)
    at = _say(out, at, _EXPOSURES)
    for index in range(answer.exposure_count):
        at = _name(out, _comma(out, at, index), task, answer.exposures[index])
    at = _say(out, at, _END_LIST)
    if task.options.draws:
        at = _draws(out, _say(out, at, _DRAWS), task, answer)
    if answer.unseen >= 0:
        at = _probability(out, _say(out, at, _UNSEEN), answer.unseen)
    return _say(out, at, _END)


@vector_step
def put(out: Array, at: int, address: int, size: int) -> int:
    """Copy the bytes at an address."""
    if at + size <= len(out):
        put_bytes(address_of(out) + at, address, size)
    return at + size


@step
def write_whole(out: Array, at: int, value: int) -> int:
    """Write a whole number from 0 up."""
    digits, bound = 1, 10
    while value >= bound:
        digits, bound = digits + 1, bound * 10
    return _digits(out, at, value, digits)


@vector_step
def _alternatives(out: Array, at: int, task: Task, answer: RepostAnswer) -> int:
    for index in range(answer.alternative_count):
        at = _name(out, _say(out, _comma(out, at, index), _ALTERNATIVE), task, answer.alternatives[index])
        at = _probability(out, _say(out, at, _PROBABILITY), answer.alternative_probabilities[index])
        at = _say(out, at, _CLOSE)
    return _say(out, at, _END_LIST)


@step
def _draws(out: Array, at: int, task: Task, answer: RepostAnswer) -> int:
    for index in range(task.options.draws):
        at = _comma(out, at, index)
        at = _say(out, at, _NULL) if answer.source == ORIGIN else _name(out, at, task, answer.draws[index])
    return _say(out, at, _END_LIST)


@vector_step
def _say(out: Array, at: int, text: Array) -> int:
    return put(out, at, address_of(text), len(text))


@vector_step
def _comma(out: Array, at: int, index: int) -> int:
    return _say(out, at, _COMMA) if index else at


@vector_step
def _name(out: Array, at: int, task: Task, position: int) -> int:
    node = nodes_of(task)[position]
    return put(out, at, task.text.address + node.name_at, node.name_size)


@step
def _probability(out: Array, at: int, value: float) -> int:
    """Write six decimals at most, rounded down."""
    millionths, digits = int(value * MILLION + 1e-3), 6
    if millionths >= MILLION:
        return _say(out, at, _ONE)
    if 0 < millionths < 10:
        return _say(out, _digits(out, at, millionths, 1), _MILLIONTHS)
    while digits > 1 and millionths % 10 == 0:
        millionths, digits = millionths // 10, digits - 1
    return _digits(out, _say(out, at, _POINT), millionths, digits)


@vector_step
def _digits(out: Array, at: int, value: int, count: int) -> int:
    if at + count <= len(out):
        left, ten = np.uint64(value), np.uint64(10)  # dividing is quicker without a sign
        for place in range(at + count - 1, at - 1, -1):
            out[np.uint64(place)], left = np.uint64(ZERO) + left % ten, left // ten
    return at + count
