"""Arithmetic that runs on many candidates at once."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, config, types
from numba.core.codegen import get_host_cpu_features

from streamcut.inference.columns import LANES
from streamcut.support.arrays import Array
from streamcut.support.compiled import intrinsic, vector_step

f32: Any = np.float32
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
# Outputs summed at once, so that each input is loaded once for all of them. The sums must fit in registers.
_AT_ONCE = 8 if "+avx512f" in (vars(config)["CPU_FEATURES"] or get_host_cpu_features()) else 4


@vector_step
def unsigned(columns: int) -> Any:
    """A loop up to this checks no index for a sign, and has no odd columns left over, so it vectorises."""
    return np.uint64(columns // LANES * LANES)


@vector_step
def either(condition: bool, one: Any, other: Any) -> Any:
    """`one if condition else other`, without the branch that would keep a loop from vectorising."""
    mask = np.int32(-np.int32(condition))
    return np.int32(f32(one).view(np.int32) & mask | f32(other).view(np.int32) & ~mask).view(f32)


@vector_step
def larger(one: Any, other: Any) -> Any:
    """The maximum of two numbers from 0 up. As integers it is one instruction, and needs no masked store."""
    return np.int32(max(f32(one).view(np.int32), f32(other).view(np.int32))).view(f32)


@vector_step
def rough_log(value: Any) -> Any:
    """log2 of a positive number, exact at powers of two and straight between them: the float's own bits."""
    return f32(f32(value).view(np.int32)) * f32(2**-23) - f32(127)


@vector_step
def rough_exp(power: Any) -> Any:
    """The inverse of `rough_log`, for a power between -126 and 127."""
    return np.int32((f32(power) + f32(127)) * f32(2**23)).view(f32)


@vector_step
def log_count(value: Any) -> Any:
    return rough_log(f32(1) + max(f32(value), f32(0)))


@vector_step
def fill_row(matrix: Array, row: int, columns: int, value: Any) -> None:
    """Fill the start of a row, in whole blocks of LANES."""
    for column in range(unsigned(columns)):
        matrix[np.uint64(row), column] = f32(value)


@vector_step
def log_row(matrix: Array, row: int, columns: int) -> None:
    """Replace the first counts of a row by their `log_count`, and likewise the rest of their block."""
    for column in range(unsigned(columns + LANES - 1)):
        matrix[np.uint64(row), column] = log_count(matrix[np.uint64(row), column])


@vector_step
def fast_exp(value: Any) -> Any:
    """e to a power of at most 0, within 1e-5 of itself, and never below 1e-26."""
    power = max(f32(value), f32(-60)) * f32(1 / np.log(2))
    whole = np.int32(power - f32(0.5))
    x = (power - f32(whole)) * f32(np.log(2))
    series = f32(1) + x * (
        f32(1) + x * (f32(1 / 2) + x * (f32(1 / 6) + x * (f32(1 / 24) + x * f32(1 / 120))))
    )
    return series * np.int32((whole + 127) << 23).view(f32)


def _dense(_: Any, weights: Any, bias: Any, inputs: Any, outputs: Any, offsets: Any, floor: Any) -> Any:
    """For LANES columns: outputs = max(weights @ inputs + bias + offsets, floor).

    `inputs`, `outputs` and `offsets` (or None) are each a matrix inside a struct, with the first column.
    `inputs` may end with a count of rows, if all those after it are zero. So may `outputs`, if the rest are
    not needed.
    This is spelled in vector instructions because numba's own loops keep no sums in registers, and take
    four times as long.
    """
    arguments: Any = weights, bias, inputs, outputs, offsets, types.float32

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows, depth = weights.shape

        def data(array: Any, value: Any) -> Any:
            return context.make_array(array)(context, builder, value).data

        def block(index: int) -> Any:
            matrix, (value, column, *_) = arguments[index][0], cgutils.unpack_tuple(builder, values[index])
            first = builder.gep(data(matrix, value), [column])
            return lambda row: builder.bitcast(
                _at(builder, first, row, matrix.shape[1]), _VECTOR.as_pointer()
            )

        def spread(scalar: Any) -> Any:
            first = builder.insert_element(_VECTOR(ir.Undefined), scalar, cgutils.int32_t(0))
            return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)([0] * LANES))

        source, target = block(2), block(3)
        used = builder.extract_value(values[2], 2) if len(inputs) > 2 else cgutils.intp_t(depth)
        weight, first_bias, least = data(weights, values[0]), data(bias, values[1]), spread(values[5])
        wanted = builder.extract_value(values[3], 2) if len(outputs) > 2 else cgutils.intp_t(rows)

        def sum_rows(group: int) -> None:
            sums = {}
            for row in range(group, min(group + _AT_ONCE, rows)):
                start = spread(builder.load(_at(builder, first_bias, row, 1)))
                if offsets != types.none:
                    start = builder.fadd(start, builder.load(block(4)(row), align=4))
                sums[row] = cgutils.alloca_once_value(builder, start)
            with cgutils.for_range(builder, used) as loop:
                given = builder.load(source(loop.index), align=4)
                for row, total in sums.items():
                    factor = spread(builder.load(_at(builder, builder.gep(weight, [loop.index]), row, depth)))
                    product = builder.fmul(factor, given, flags=["contract"])
                    builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
            for row, total in sums.items():
                value = builder.load(total)
                builder.store(
                    builder.select(builder.fcmp_ordered(">", value, least), value, least), target(row), 4
                )

        for group in range(0, rows, _AT_ONCE):
            with builder.if_then(builder.icmp_signed(">", wanted, cgutils.intp_t(group))):
                sum_rows(group)

    return types.void(*arguments), generate


def _dense_in_python(weights: Any, bias: Any, inputs: Any, outputs: Any, offsets: Any, floor: float) -> None:
    def lanes(block: Any) -> Any:
        return np.asarray(block[0])[:, block[1] : block[1] + LANES]

    rows, depth = len(weights), inputs[2] if len(inputs) > 2 else weights.shape[1]
    sums = np.asarray(weights)[:, :depth] @ lanes(inputs)[:depth] + np.asarray(bias)[:rows, None]
    lanes(outputs)[:rows] = np.maximum(sums if offsets is None else sums + lanes(offsets)[:rows], floor)


dense = intrinsic(_dense, _dense_in_python)


def _at(builder: Any, pointer: Any, row: Any, stride: int) -> Any:
    index = cgutils.intp_t(row) if isinstance(row, int) else row
    return builder.gep(pointer, [builder.mul(index, cgutils.intp_t(stride))])
