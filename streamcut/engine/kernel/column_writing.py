"""Writing an answer as a record in columns, from which `engine/columnar.py` makes Arrow arrays.

A tray's output has a row for each stream of bytes. Names go to one stream for each field that holds names,
and their sizes to another. As in `writing.py`, nothing is written past the end of a row.
"""

from numpy import float64, int32

from streamcut.engine.kernel.writing import put
from streamcut.inference.task import Task, nodes_of
from streamcut.inference.workspace import ORIGIN, RepostAnswer
from streamcut.support.arrays import Array
from streamcut.support.compiled import step, vector_step
from streamcut.support.memory import address_of, array_at
from streamcut.support.structs import Float64, Int32, Int64, KernelStruct, dtype_of


class RecordNumbers(KernelStruct):
    time: Float64
    window: Int64
    probability: Float64
    unseen: Float64
    source: Int32
    alternatives: Int32
    exposures: Int32


NUMBERS = dtype_of(RecordNumbers)
NAMED_FIELDS = "cascade", "user", "parent", "alternatives", "exposures", "draws"

# The streams. A field of names has two: its text, as inside the quotes of JSON, and then its sizes.
RECORDS, PROBABILITIES = 0, 1
CASCADE, USER, PARENT, ALTERNATIVES, EXPOSURES, DRAWS, STREAMS = range(2, 2 * len(NAMED_FIELDS) + 3, 2)

_NUMBERS_SIZE = NUMBERS.itemsize


@step
def write_columns(out: Array, written: Array, task: Task, position: int, answer: RepostAnswer) -> None:
    address = _reserve(out, written, RECORDS, _NUMBERS_SIZE)
    if address:
        numbers = array_at(address, 1, NUMBERS)[0]
        numbers.time, numbers.window = nodes_of(task)[position].time, task.window_number
        numbers.probability, numbers.unseen, numbers.source = answer.probability, answer.unseen, answer.source
        numbers.alternatives, numbers.exposures = answer.alternative_count, answer.exposure_count
    _text(out, written, CASCADE, task.text.address, task.id_size)
    _name(out, written, USER, task, position)
    for index in range(answer.alternative_count):
        _name(out, written, ALTERNATIVES, task, answer.alternatives[index])
        address = _reserve(out, written, PROBABILITIES, 8)
        if address:
            array_at(address, 1, float64)[0] = answer.alternative_probabilities[index]
    for index in range(answer.exposure_count):
        _name(out, written, EXPOSURES, task, answer.exposures[index])
    is_origin = answer.source == ORIGIN  # its own name stands in for its parents, which become null later
    _name(out, written, PARENT, task, position if is_origin else answer.parent)
    for index in range(task.options.draws):
        _name(out, written, DRAWS, task, position if is_origin else answer.draws[index])


@vector_step
def _name(out: Array, written: Array, stream: int, task: Task, position: int) -> None:
    node = nodes_of(task)[position]
    _text(out, written, stream, task.text.address + node.name_at, node.name_size)


@vector_step
def _text(out: Array, written: Array, stream: int, quoted: int, size: int) -> None:
    written[stream] = put(out[stream], written[stream], quoted + 1, size - 2)
    address = _reserve(out, written, stream + 1, 4)
    if address:
        array_at(address, 1, int32)[0] = size - 2


@vector_step
def _reserve(out: Array, written: Array, stream: int, size: int) -> int:
    """Return the address of the next bytes of a stream, or 0 if there is no room for them."""
    written[stream] += size
    return address_of(out[stream]) + written[stream] - size if written[stream] <= out.shape[1] else 0
