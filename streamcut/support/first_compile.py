"""Loading kernels from the cache. The first time, child processes compile them side by side.

The work goes to children because compiling holds the GIL, and takes hundreds of megabytes that a process
never gives back.
"""

import gc
import logging
import os
import pkgutil
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from numba.core import event

from streamcut.support.compiled import STEPS, shortcuts
from streamcut.support.kernel_cache import cache_is_writable, warn_of_no_cache
from streamcut.support.threads import usable_cores

log = logging.getLogger("streamcut")

_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as it; it.compile_aloud(sys.argv[1])"


def load_or_compile(*shares: Callable[[], Any]) -> list[Any]:
    """Call some functions that each compile a share of the kernels, and return their results."""
    with suppress(_NotCachedError), event.install_listener("numba:compile", _RefuseToCompile()):
        return [share() for share in shares]
    if cache_is_writable():
        log.warning(
            "compiling the kernels; this happens once, and takes %s",
            "about half a minute" if shortcuts else "a minute or two",
        )
        names = [f"{share.__module__}:{share.__name__}" for share in shares]
        with suppress(OSError):  # if a child fails, its work is done here
            _compile_in_children(names if usable_cores() > 1 else [" ".join(names)])
    else:
        warn_of_no_cache()
    return [share() for share in shares]


def compile_aloud(names: str) -> None:
    """A child's work: compile these shares, and print the name of each function that is done."""
    gc.disable()  # nearly all that the compiler makes stays
    if shortcuts:
        shortcuts.shorten_struct_names()
    with event.install_listener("numba:compile", _Announce()):
        for name in names.split():
            pkgutil.resolve_name(name)()
    os._exit(0)


def _compile_in_children(tasks: list[str]) -> None:
    ours, theirs = os.pipe()
    with ExitStack() as stack:
        announced = stack.enter_context(open(ours, encoding="utf-8"))
        with open(theirs, "wb") as pipe:
            for task in tasks:
                command, nowhere = [sys.executable, "-c", _CHILD, task, *sys.path], subprocess.DEVNULL
                child = stack.enter_context(
                    subprocess.Popen(command, stdin=nowhere, stdout=pipe, stderr=nowhere)
                )
                stack.callback(child.kill)
        left, shown = {_name(step) for step in STEPS}, 0
        for name in announced:
            left.discard(name.strip())
            # LLVM reports no progress while it optimizes, so the count stops at 80%.
            if STEPS and (fifths := int(4.3 * (1 - len(left) / len(STEPS)))) > shown:
                log.warning("compiling the kernels: %d%%", 20 * (shown := fifths))


def _name(dispatcher: Any) -> str:
    return f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__name__}"


class _Announce(event.Listener):
    def on_start(self, started: event.Event) -> None:
        pass

    def on_end(self, ended: event.Event) -> None:
        os.write(sys.stdout.fileno(), f"{_name(ended.data['dispatcher'])}\n".encode())


class _NotCachedError(Exception):
    pass


class _RefuseToCompile(event.Listener):
    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, started: event.Event) -> None:
        # Only our kernels: the host may be compiling too, and numba builds small helpers of its own.
        ours = started.data["dispatcher"].py_func.__module__.startswith("streamcut.")
        if ours and threading.get_ident() == self._thread:
            raise _NotCachedError

    def on_end(self, ended: event.Event) -> None:
        pass
