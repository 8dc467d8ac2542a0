"""Declaring the structs that Python and the kernels share, so that mypy and editors know their fields.

A class describes the fields, and `dtype_of` turns it into the numpy dtype that arrays are made with. The
class is never instantiated: it only annotates the functions that take one element of such an array.

>>> class Node(KernelStruct):
...     time: Float64
...     votes: Annotated[Array, Float32, 2]
>>> dtype_of(Node) == struct(time="f8", votes=("f4", 2))
True
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Generic,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

import numpy as np

from streamcut.support.arrays import Array, struct

Int8 = Annotated[int, np.int8]
Int16 = Annotated[int, np.int16]
Int32 = Annotated[int, np.int32]
Int64 = Annotated[int, np.int64]
UInt64 = Annotated[int, np.uint64]
Float32 = Annotated[float, np.float32]
Float64 = Annotated[float, np.float64]


class KernelStruct:
    """A field is a number, a `bool`, another struct, or `Annotated[Array, element, *shape]`."""

    if TYPE_CHECKING:  # outside a kernel, numpy gives the fields by name

        def __getitem__(self, name: str) -> Any: ...

        def __setitem__(self, name: str, value: Any) -> None: ...


class VectorStruct(KernelStruct):
    """A struct whose fields each start a cache line. A vector that lies across two takes twice as long."""


CACHE_LINE = 64  # bytes

S = TypeVar("S", bound=KernelStruct)


class _StructArray(Any, Generic[S]):
    if TYPE_CHECKING:

        @overload
        def __getitem__(self, index: int | np.integer[Any]) -> S: ...

        @overload
        def __getitem__(self, index: slice | str | list[str] | Array) -> Any: ...

        def __getitem__(self, index: Any) -> Any: ...

        def __iter__(self) -> Iterator[S]: ...


# `Structs[Node]` is a numpy array of nodes. The union with Any lets a plain array be passed as one.
Structs = _StructArray[S] | Any


def dtype_of(kind: Any) -> Any:
    """Return the dtype of a struct, or of one of its fields."""
    if get_origin(kind) is Annotated:
        _, element, *shape = get_args(kind)
        return np.dtype((dtype_of(element), shape[0] if len(shape) == 1 else tuple(shape)))
    if issubclass(kind, KernelStruct):
        fields = get_type_hints(kind, include_extras=True)
        dtypes = {name: dtype_of(field) for name, field in fields.items()}
        return _on_cache_lines(dtypes) if issubclass(kind, VectorStruct) else struct(**dtypes)
    return np.dtype(kind)


def _on_cache_lines(fields: dict[str, np.dtype[Any]]) -> np.dtype[Any]:
    sizes = (-(-field.itemsize // CACHE_LINE) * CACHE_LINE for field in fields.values())
    *offsets, size = accumulate(sizes, initial=0)
    layout: Any = {
        "names": list(fields),
        "formats": list(fields.values()),
        "offsets": offsets,
        "itemsize": size,
    }
    return np.dtype(layout, align=True)
