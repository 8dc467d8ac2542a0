"""Running kernels as plain Python, for a debugger.

Compiled code reads a struct's fields as attributes, computes with 64-bit integers, and cuts a number down to
the size of the field that it is stored in. numpy does none of that, so a kernel's arrays are wrapped in
views that do. The views share their memory with the originals.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np


class Kernel:
    """Stands in for a numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return _for_python(self._function(*map(for_kernel, arguments)))

    def compile(self, signature: Any) -> "Kernel":
        return self


class ArrayView(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        return for_kernel(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, _stored(value, self.dtype))

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return for_kernel(array[()] if return_scalar else array)


class StructView:
    __slots__ = ("_struct",)

    def __init__(self, struct: np.void) -> None:
        object.__setattr__(self, "_struct", struct)

    def __getattr__(self, name: str) -> Any:
        if name not in self._struct.dtype.fields:
            raise AttributeError(f"the struct has no field {name!r}")
        return for_kernel(self._struct[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self._struct[name] = _stored(value, self._struct.dtype[name])

    __getitem__, __setitem__ = __getattr__, __setattr__

    def __dir__(self) -> list[str]:
        return list(self._struct.dtype.names)

    def __repr__(self) -> str:
        return f"struct({', '.join(f'{name}={self[name]}' for name in self._struct.dtype.names)})"


def for_kernel(value: Any) -> Any:
    """Return a value in the form that behaves as it does in compiled code.

    >>> block = for_kernel(np.zeros(1, [("size", "i1")]))[0]
    >>> block.size = 100
    >>> print(block.size * 3)
    300
    >>> block.size *= 3
    >>> block
    struct(size=44)
    """
    if isinstance(value, np.ndarray):
        return value.view(ArrayView)
    if isinstance(value, np.void):
        return StructView(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, np.integer) and value.itemsize < 8:
        return np.int64(value)
    return _each(for_kernel, value) if isinstance(value, tuple) else value


def _for_python(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.view(np.ndarray)
    if isinstance(value, StructView):
        return value._struct
    if isinstance(value, np.generic):
        return value.item()
    return _each(_for_python, value) if isinstance(value, tuple) else value


def _each(convert: Callable[[Any], Any], values: Any) -> Any:
    return getattr(values, "_make", tuple)(map(convert, values))


def _stored(value: Any, kind: np.dtype[Any]) -> Any:
    if isinstance(value, StructView):
        return value._struct
    if kind.kind in "iu" and isinstance(value, int | np.integer):
        return np.uint64(int(value) % 2**64).astype(kind)
    return value
