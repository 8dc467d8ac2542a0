"""The structured arrays that Python and the kernels share."""

import mmap
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]


def struct(**fields: Any) -> np.dtype[Any]:
    """Lay out named fields; a field is a type, or a type and a shape. Kernels use `structs.py` instead.

    >>> struct(time="f8", votes=("f4", 2)).itemsize
    16
    """
    return np.dtype(list(fields.items()), align=True)


def zeros(count: int, row: np.dtype[Any]) -> Array:
    """Like `np.zeros`, but quick for a few rows, and with no huge pages, which are slow to get in a VM."""
    size = count * row.itemsize
    space = bytearray(size) if size < 1 << 22 else mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    return np.ndarray(count, row, space)


def raw(array: Array) -> memoryview:
    """Return an array's bytes without copying them."""
    return array.reshape(-1).view(np.uint8).data
