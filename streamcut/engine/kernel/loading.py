"""Getting the kernels that every engine needs, from the cache or from the compiler."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from streamcut.engine.batch import Batch
from streamcut.engine.kernel.advance import advance, link_rows
from streamcut.engine.kernel.clock import CLOCK, read_times
from streamcut.engine.kernel.packing import Strings, pack_ids
from streamcut.engine.kernel.structs import CASCADE, HEAD, PLAN, ModelState, Store, Workload
from streamcut.engine.kernel.tasks import collect_tray
from streamcut.engine.kernel.trays import LOAD, Tray, score_tray
from streamcut.history.graph import to_graph
from streamcut.history.learned import LearnedHistory
from streamcut.history.table import list_worth, move_users
from streamcut.inference.online.learner import TRAINING
from streamcut.inference.online.parameters import LEARNED
from streamcut.inference.workspace import DESK, WORK
from streamcut.support.first_compile import load_or_compile
from streamcut.support.memory import BLOCK, copy_all, renew_all

_loading, _load_once = threading.Lock(), cache(load_or_compile)


class Kernels(NamedTuple):
    """The compiled functions themselves, which are much quicker to call than numba's dispatchers."""

    pack_ids: Callable[..., int]
    read_times: Callable[..., None]
    advance: Callable[..., int]
    score_tray: Callable[..., int]
    collect_tray: Callable[..., None]


def load_kernels() -> Kernels:
    with _loading:
        scoring, ready = _load_once(compile_scoring, compile_engine)
    return Kernels(ready[pack_ids], ready[read_times], ready[advance], scoring, ready[collect_tray])


def compile_scoring() -> Any:
    return _compile(score_tray, np.zeros(0, WORK), _example_tray(), np.zeros((0, 0), np.uint8))


def compile_engine() -> dict[Any, Any]:
    batch, tray, numbers = Batch([]), _example_tray(), np.zeros(0, np.int64)
    desk, learned, training = (np.zeros(0, row) for row in (DESK, LEARNED, TRAINING))
    model = ModelState(desk, learned, training, LearnedHistory(0).table, to_graph(None).adjacency)
    store = Store(np.zeros(0, HEAD), np.zeros(0, CASCADE), np.zeros(0, np.int32))
    users, strings = model.history.users, Strings(np.frombuffer(b"", np.int32), np.frombuffer(b"", np.uint8))
    examples = {
        list_worth: (users, 0, np.empty(0)),
        move_users: (users, 0, 0.0, users),
        copy_all: (numbers, numbers, numbers),
        renew_all: (np.zeros(0, BLOCK), numbers),
        link_rows: (store, numbers, numbers),
        pack_ids: (strings, strings, strings, strings.data, batch.rows, batch.text),
        read_times: (np.zeros(0, CLOCK), batch.rows, 0.0),
        collect_tray: (store, training, tray),
        advance: (store, model, Workload(np.zeros(0, PLAN), batch.rows, batch.text), tray),
    }
    return {kernel: _compile(kernel, *example) for kernel, example in examples.items()}


def _example_tray() -> Tray:
    return Tray(np.zeros(0, LOAD), np.zeros(0, np.uint8))


def _compile(kernel: Any, *example: Any) -> Any:
    return kernel.compile(tuple(map(numba.typeof, example)))
