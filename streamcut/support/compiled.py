"""The decorators that turn Python functions into machine code with numba.

A *kernel* is a compiled function that Python calls, and a *step* is one that only compiled code calls.
They run in one of three modes, which the environment chooses when streamcut is imported:

- By default they are compiled for speed, and no index is checked.
- With `STREAMCUT_CHECKED=1` they are compiled by stock numba, and a bad index raises `IndexError`.
- With `NUMBA_DISABLE_JIT=1` they stay Python functions, so a debugger can step through them.
"""

import os
from collections.abc import Callable
from typing import Any

import numba
import numba.extending

from streamcut.support import interpreted
from streamcut.support.kernel_cache import attach_cache

IS_INTERPRETED: bool = bool(vars(numba.config)["DISABLE_JIT"])
IS_CHECKED = os.environ.get("STREAMCUT_CHECKED", "0") not in ("", "0")
STEPS: list[Any] = []  # every step that has been defined, so that compiling can report its progress

# The shortcuts rely on private parts of numba, so only releases that they were tested with get them.
_OLDEST_TESTED, _NEWEST_TESTED = (0, 62), (0, 68)


def _load_shortcuts() -> Any:
    release = tuple(int(part) for part in numba.__version__.split(".")[:2] if part.isdigit())
    if IS_INTERPRETED or IS_CHECKED or not _OLDEST_TESTED <= release <= _NEWEST_TESTED:
        return None
    try:
        from streamcut.support import numba_shortcuts
    except ImportError:
        return None
    return numba_shortcuts


def _supported(**options: Any) -> dict[str, Any]:
    """Keep those of some undocumented options that this release of numba knows. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


shortcuts = _load_shortcuts()

_ALWAYS = {"error_model": "numpy", "boundscheck": IS_CHECKED, **_supported(no_cfunc_wrapper=True)}
_NO_NEW_ARRAYS = _supported(_nrt=False)  # code that allocates no arrays need not count references to them


def step(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that only kernels and other steps call. It must not allocate arrays."""
    if IS_INTERPRETED:
        return function
    options |= _ALWAYS | _NO_NEW_ARRAYS | _supported(no_cpython_wrapper=True)
    dispatcher = (shortcuts.jit_step if shortcuts else numba.njit)(function, **options)
    STEPS.append(dispatcher)
    return dispatcher


def vector_step(function: Callable[..., Any]) -> Any:
    """Like `step`, but the compiler may reorder sums, so that loops become vector instructions."""
    return step(function, fastmath=True, forceinline=True)


def view_step(function: Callable[..., Any]) -> Any:
    """Like `step`, for a function that returns a view of memory. numba allows that only by inlining it."""
    return step(function, inline="always")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL, and its machine code is cached on disk."""
    return _kernel(function, _ALWAYS, allocates=True)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """Like `kernel`, for a function that allocates no arrays. It is quicker to call and to load."""
    return _kernel(function, _ALWAYS | _NO_NEW_ARRAYS, allocates=False)


def _kernel(function: Callable[..., Any], options: dict[str, Any], allocates: bool) -> Any:
    if IS_INTERPRETED:
        return interpreted.Kernel(function)
    dispatcher = (shortcuts.jit_kernel if shortcuts else numba.njit)(function, nogil=True, **options)
    if shortcuts:
        attach_cache(dispatcher, "fast", shortcuts.start_runtime if allocates else None, shortcuts.SOURCE)
    else:
        attach_cache(dispatcher, "checked" if IS_CHECKED else "stock", lambda context: context.refresh())
    return dispatcher


def intrinsic(
    definition: Callable[..., Any], twin: Callable[..., Any], *, checked: bool = False, **options: Any
) -> Any:
    """Make a step from LLVM instructions. `definition` is written as for `numba.extending.intrinsic`.

    `twin` does the same in Python, and stands in for it under the debugger. Pass `checked=True` if numba
    can compile the twin as a step: the checked mode then uses it too, and so checks its indexes.
    """
    if IS_INTERPRETED:
        return twin
    if IS_CHECKED and checked:
        return step(twin)
    return (numba.extending.intrinsic(**options) if options else numba.extending.intrinsic)(definition)
