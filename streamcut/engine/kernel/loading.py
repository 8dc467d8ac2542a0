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
from streamcut.engine.kernel.structs import CASCADE, HEAD, PLAN, ModelState, Store, Workload
from streamcut.history.graph import to_graph
from streamcut.history.learned import LearnedHistory
from streamcut.history.table import list_worth, move_users
from streamcut.inference.online.learner import TRAINING
from streamcut.inference.pipeline import run_model
from streamcut.inference.tree.structs import NODE, SUMMARY, Tree
from streamcut.inference.workspace import LEARNED, WORK
from streamcut.support.compiled import address_of_kernel
from streamcut.support.first_compile import load_or_compile
from streamcut.support.memory import BLOCK, copy_all, renew_all

_loading, _load_once = threading.Lock(), cache(load_or_compile)


class Kernels(NamedTuple):
    """Without their dispatchers, which are slow to call."""

    advance: Callable[..., int]
    read_times: Callable[..., None]
    run_model: int


def load_kernels() -> Kernels:
    with _loading:
        address, ready = _load_once(compile_models, compile_engine)
    return Kernels(ready[advance], ready[read_times], address)


def compile_models() -> int:
    model = _example_model()
    tree = Tree(np.zeros(0, SUMMARY), np.zeros(0, NODE), np.zeros(0, np.int32), np.zeros((0, 0), np.uint8))
    _compile(run_model, model.work[0], model.learned[0], tree, 0)
    return address_of_kernel(run_model)


def compile_engine() -> dict[Any, Any]:
    batch, model, numbers = Batch([]), _example_model(), np.zeros(0, np.int64)
    store = Store(np.zeros(0, HEAD), np.zeros(0, CASCADE), np.zeros(0, np.int32), np.zeros(0, np.uint8))
    users = model.history.users
    examples = {
        list_worth: (users, 0, np.empty(0)),
        move_users: (users, 0, 0.0, users),
        copy_all: (numbers, numbers, numbers),
        renew_all: (np.zeros(0, BLOCK), numbers),
        link_rows: (store, numbers, numbers),
        read_times: (np.zeros(0, CLOCK), batch.rows, 0.0),
        advance: (store, model, Workload(np.zeros(0, PLAN), batch.rows, batch.text)),
    }
    return {kernel: _compile(kernel, *example) for kernel, example in examples.items()}


def _example_model() -> ModelState:
    work, learned, training = (np.zeros(1, row) for row in (WORK, LEARNED, TRAINING))
    return ModelState(work, learned, training, LearnedHistory(0).table, to_graph(None).adjacency, 0)


def _compile(kernel: Any, *example: Any) -> Any:
    return kernel.compile(tuple(map(numba.typeof, example)))
