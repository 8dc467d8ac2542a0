"""Blocks of memory that kernels make and free themselves, so that a cascade grows without Python."""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from streamcut.support.arrays import Array
from streamcut.support.compiled import IS_INTERPRETED, intrinsic, lean_kernel, step
from streamcut.support.interpreted import for_kernel
from streamcut.support.structs import Int64, KernelStruct, Structs, dtype_of


class MemoryBlock(KernelStruct):
    """Some memory that a kernel has allocated. Both fields are zero when it holds nothing."""

    address: Int64
    size: Int64


BLOCK = dtype_of(MemoryBlock)


def _c_function(name: str, arguments: int, returns: bool) -> Any:
    """Declare a function of Python's C API that takes integers or addresses, and may return one."""
    if IS_INTERPRETED:
        shape = ctypes.CFUNCTYPE(ctypes.c_ssize_t if returns else None, *[ctypes.c_ssize_t] * arguments)
        function = shape((name, ctypes.pythonapi))
        return lambda *values: function(*map(int, values))
    return types.ExternalFunction(name, (types.intp if returns else types.void)(*[types.intp] * arguments))


# Python's raw allocator needs no GIL. Under PYTHONMALLOC=debug, it also detects writes past a block's end.
_allocate = _c_function("PyMem_RawCalloc", 2, returns=True)
free = _c_function("PyMem_RawFree", 1, returns=False)


def _array_at(_: Any, address: Any, shape: Any, row: Any) -> Any:
    """View the memory at an address as an array. `shape` is a length, or a pair."""
    is_pair = isinstance(shape, types.BaseTuple)
    kind = types.Array(row.dtype, 1 + is_pair, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        size = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        lengths = cgutils.unpack_tuple(builder, values[1]) if is_pair else [values[1]]
        strides = [builder.mul(lengths[1], size), size] if is_pair else [size]
        data = builder.inttoptr(values[0], array.data.type)
        context.populate_array(array, data=data, shape=lengths, strides=strides, itemsize=size, meminfo=None)
        return array._getvalue()

    return kind(types.intp, types.UniTuple(types.intp, 2) if is_pair else types.intp, row), generate


def _address_of(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, values[0]).data, cgutils.intp_t)

    return types.intp(array), generate


def _put_bytes(_: Any, target: Any, source: Any, size: Any) -> Any:
    """Copy `size` bytes from one address to another, and return where the copy ends."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _copy(builder, values[0], builder.inttoptr(values[1], cgutils.voidptr_t), values[2])

    return types.intp(types.intp, types.intp, types.intp), generate


def _copy(builder: Any, target: Any, source: Any, size: Any) -> Any:
    cgutils.raw_memcpy(builder, builder.inttoptr(target, cgutils.voidptr_t), source, size, 1)
    return builder.add(target, size)


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load an array's row and the next one, without waiting for them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data, word = context.make_array(array)(context, builder, values[0]).data, cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for row in values[1], builder.add(values[1], cgutils.intp_t(1)):
            address = builder.bitcast(builder.gep(data, [row]), cgutils.voidptr_t)
            builder.call(fetch, [address, word(0), word(3), word(1)])  # for reading, to keep, as data

    return types.void(array, types.intp), generate


def _array_at_in_python(address: int, shape: Any, row: Any) -> Array:
    size = int(np.prod(shape)) * np.dtype(row).itemsize
    return for_kernel(
        np.ndarray(shape, row, (ctypes.c_char * size).from_address(int(address)) if size else b"")
    )


def _put_bytes_in_python(target: int, source: int, size: int) -> int:
    ctypes.memmove(int(target), int(source), int(size))
    return target + size


array_at = intrinsic(_array_at, _array_at_in_python)
address_of = intrinsic(_address_of, lambda array: array.ctypes.data)
put_bytes = intrinsic(_put_bytes, _put_bytes_in_python)
prefetch = intrinsic(_prefetch, lambda array, index: None)


@step
def resize(block: MemoryBlock, size: int, front: int, back: int) -> None:
    """Give a block a new size. It keeps its first `front` and its last `back` bytes; the rest are zero."""
    free(move(block, size, front, back))


@step
def move(block: MemoryBlock, size: int, front: int, back: int) -> int:
    """Do `resize`, but return the old address instead of freeing it."""
    old, address = block.address, _allocate(size, 1) if size else 0
    if size and not address:
        raise MemoryError
    put_bytes(address, old, front)
    put_bytes(address + size - back, old + block.size - back, back)
    block.address, block.size = address, size
    return old


@step
def release(block: MemoryBlock) -> None:
    free(block.address)
    block.address = block.size = 0


@lean_kernel
def renew_all(blocks: Structs[MemoryBlock], sizes: Array) -> None:
    """Free each block, and give it this many zeros."""
    for index in range(len(blocks)):
        resize(blocks[index], sizes[index], 0, 0)


@lean_kernel
def copy_all(targets: Array, sources: Array, sizes: Array) -> None:
    for index in range(len(sizes)):
        put_bytes(targets[index], sources[index], sizes[index])
