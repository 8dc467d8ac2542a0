"""Fingerprints of compiled functions, by which the kernel cache tells whether its machine code is current.

numba builds into a kernel every step that it calls and every global value that those read. So a fingerprint
follows the names in a function's bytecode, and covers whatever they lead to. It leaves out comments,
docstrings, line numbers and unrelated code, so editing those costs no new compile.
"""

import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from opcode import opmap
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import xxhash

_PACKAGE = __name__.partition(".")[0]


def fingerprint(*values: Any) -> str:
    """Return a digest of some compiled functions, numba types and constants.

    >>> fingerprint(np.zeros(3)) == fingerprint(np.zeros(3)) != fingerprint(np.ones(3))
    True
    """
    digest, seen = xxhash.xxh3_128(), dict[int, tuple[int, Any]]()

    def visit(value: Any) -> None:
        if value is None or type(value) in (bool, int, float, str, bytes):
            digest.update(f"{value!r},".encode(errors="backslashreplace"))
        elif type(value) in (tuple, list):
            digest.update(b"(")
            for item in value:
                visit(item)
            digest.update(b")")
        elif id(value) in seen:
            digest.update(b"#%d," % seen[id(value)][0])
        else:
            seen[id(value)] = len(seen), value  # holding the value keeps its id from being reused
            visit((type(value).__name__, _parts(value)))

    visit(values)
    return digest.hexdigest()


def _parts(value: Any) -> Any:
    """Return what decides the machine code that is made from a value."""
    if numba.extending.is_jitted(value):
        return sorted(value.targetoptions.items()), _function_parts(value.py_func)
    if isinstance(value, numba.types.Type):
        # A type's name spells out the fields of a struct, but not those of a named tuple.
        inner = [getattr(value, name, None) for name in ("instance_class", "types")]
        return value.name, inner, str(getattr(value, "sig", ""))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, xxhash.xxh3_128_hexdigest(value.tobytes())
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        members = [(member.name, member.value) for member in value] if issubclass(value, Enum) else None
        return value.__module__, value.__qualname__, getattr(value, "_fields", members)
    if isinstance(value, tuple):
        return type(value), tuple(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if callable(value):
        function = getattr(value, "__wrapped__", value)  # an intrinsic wraps its definition
        if isinstance(function, FunctionType) and _is_ours(function.__module__):
            # Its whole file counts, because numba may compile an overload that stands beside it instead.
            return _function_parts(function), _source_digest(function.__module__)
        return getattr(value, "__module__", None), getattr(value, "__name__", None)
    return vars(value) if type(value).__repr__ is object.__repr__ else repr(value)


def _function_parts(function: Any) -> Any:
    codes = list(_with_inner(function.__code__))
    names = list(dict.fromkeys(name for code in codes for name in code.co_names))
    scope = function.__globals__
    read = dict.fromkeys(name for code in codes for name in _global_names(code))
    used = [(name, scope[name]) for name in read if name in scope]
    for _, value in used:  # `module.NAME` reads a global too; the list grows if that is another module
        if isinstance(value, ModuleType) and _is_ours(value.__name__):
            known = {id(other) for _, other in used if isinstance(other, ModuleType)}
            members = vars(value)
            used += [
                (name, members[name]) for name in names if name in members and id(members[name]) not in known
            ]
    return (
        function.__module__,
        function.__qualname__,
        [_code_parts(code, function.__doc__) for code in codes],
        function.__defaults__,
        [cell.cell_contents for cell in function.__closure__ or ()],
        used,
    )


def _global_names(code: CodeType) -> Iterator[str]:
    """Yield the names that are read as globals. A field, as in `clock.step`, must not pass for one."""
    operations, arguments, at = code.co_code[::2], code.co_code[1::2], -1
    while (at := operations.find(opmap["LOAD_GLOBAL"], at + 1)) >= 0:  # `dis` is too slow for start-up
        high = arguments[at - 1] if at and operations[at - 1] == opmap["EXTENDED_ARG"] else 0
        yield code.co_names[(high << 8 | arguments[at]) >> 1]


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _code_parts(code: CodeType, docstring: str | None) -> Any:
    constants = [None if isinstance(it, CodeType) or it is docstring else it for it in code.co_consts]
    return code.co_code, code.co_exceptiontable, " ".join(code.co_names + code.co_varnames), constants


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] == _PACKAGE


@cache
def _source_digest(module: str) -> str:
    try:
        return xxhash.xxh3_128_hexdigest(Path(sys.modules[module].__file__ or "").read_bytes())
    except OSError:  # installed without its sources, which then cannot change either
        return ""
