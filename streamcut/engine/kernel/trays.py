"""A tray carries tasks from the thread that prepares them to one that scores them, and their records back."""

from typing import Annotated, NamedTuple

from streamcut.engine.kernel.column_writing import STREAMS, write_columns
from streamcut.engine.kernel.writing import write_json
from streamcut.inference.scoring import answer_repost, begin_scoring
from streamcut.inference.task import Task, end_of, node_at, task_at
from streamcut.inference.tree.structs import ROOT
from streamcut.inference.workspace import Work
from streamcut.support.arrays import Array
from streamcut.support.compiled import lean_kernel, step
from streamcut.support.memory import address_of
from streamcut.support.structs import Int64, KernelStruct, Structs, dtype_of


class TrayLoad(KernelStruct):
    used: Int64  # bytes of the space that hold tasks
    scored: Int64  # and those of them that are done
    reposts: Int64
    in_columns: bool  # otherwise records are written as JSON, in the first stream
    written: Annotated[Array, Int64, STREAMS]
    writing: Annotated[Array, Int64, STREAMS]  # with the task in hand, whose records may not fit


LOAD = dtype_of(TrayLoad)


class Tray(NamedTuple):
    load: Structs[TrayLoad]  # just one
    space: Array  # the tasks, one after another


@lean_kernel
def score_tray(works: Structs[Work], tray: Tray, output: Array) -> int:
    """Score the tasks that are not done yet, and write their records.

    Return 0, or the length that the rows of `output` need for the next task.
    """
    load = tray.load[0]
    while load.scored < load.used:
        task = task_at(address_of(tray.space) + load.scored)
        for stream in range(STREAMS):
            load.writing[stream] = load.written[stream]
        _score(works[0], task, load, output)
        longest = 0
        for stream in range(STREAMS):
            longest = max(longest, load.writing[stream])
        if longest > output.shape[1]:
            return longest
        for stream in range(STREAMS):
            load.written[stream] = load.writing[stream]
        load.scored += end_of(task) - task.address
    return 0


@step
def _score(work: Work, task: Task, load: TrayLoad, output: Array) -> None:
    begin_scoring(work, task)
    for position in range(task.start, task.stop):
        if node_at(task, position).kind != ROOT:
            answer_repost(work, task, position)
            if load.in_columns:
                write_columns(output, load.writing, task, position, work.answer)
            else:
                load.writing[0] = write_json(output[0], load.writing[0], task, position, work.answer)
