"""Compiling and loading faster than numba does by itself, by way of its private parts.

`compiled.py` uses this module only with releases of numba that it was tested with. Everything works without
it, with a longer first compile and a slower start.

numba links each function with all that it calls, optimizes the result and makes machine code of it. So a
function at the end of a long chain of calls is optimized many times over. Here a step is left unoptimized
until a kernel links all its steps at once.
"""

from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import Any

import numba
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

SOURCE = Path(__file__).read_bytes()  # a change to this file changes the machine code of every kernel


class _StepLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):
    def finalize(self) -> None:
        callees_first: dict[Any, None] = {}

        def visit(library: Any) -> None:
            if library not in callees_first:
                for callee in library._linking_libraries if isinstance(library, _StepLibrary) else ():
                    visit(callee)
                callees_first[library] = None

        for library in self._linking_libraries:
            visit(library)
        # Callers go first, because the linker drops a function that has no caller yet.
        self._linking_libraries: list[Any] = list(reversed(callees_first))
        super().finalize()


class _StepCompiler(Compiler):
    def define_pipelines(self) -> Any:
        codegen = copy(self.state.targetctx.codegen())
        codegen.set_env = lambda name, environment: None  # it would write into the machine code
        self.state.library = _StepLibrary(codegen, self.state.func_id.func_qualname)
        return super().define_pipelines()


class _KernelCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


def jit_step(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher: Any = numba.njit(function, pipeline_class=_StepCompiler, **options)
    # numba would compile the step again for each constant that it is called with.
    usual = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: usual(tuple(map(types.unliteral, given)), named)
    return dispatcher


def jit_kernel(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(function, pipeline_class=_KernelCompiler, **options)


def start_runtime(context: Any) -> None:
    """Start only the allocator for arrays. numba would load its whole compiler, and SciPy with it."""
    rtsys.initialize(context)


def shorten_struct_names() -> None:
    """Save the time that numba spends describing structs. Only for a process that just compiles."""
    record: Any = types.Record
    record.__repr__ = lambda self: self.name
