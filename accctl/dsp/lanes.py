"""A numba value that holds LANES doubles, with + - * / on all of them at once.

Numba vectorises only an innermost loop over memory. With this type the kernel is written as for
one codeword, and its running sums stay in vector registers. LLVM fits the width to the processor.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from accctl.arrays import Floats

LANES = 16

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def aligned(*shape: int) -> Floats:
    """Scratch space that starts on a cache line."""
    size = math.prod(shape)
    space = np.empty(size + 8)
    skip = -space.ctypes.data // 8 % 8
    return space[skip : skip + size].reshape(shape)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.bitcast(builder.gep(array.data, [args[1]]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """array[start : start + LANES] of a contiguous float64 array, with no bounds check."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def fill(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _lanes(types.float64), emit


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _lanes(_lanes, _lanes), emit


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return _lanes(_lanes, _lanes), emit


@intrinsic
def log2(typing: Any, value: Any) -> Any:
    """Of positive, normal numbers, to a few units in the last place.

    With x = m 2^e and m within a factor sqrt(2) of 1, ln m = 2 atanh(s) for s = (m - 1) / (m + 1).
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words, halves = (ir.VectorType(ir.IntType(width), LANES) for width in (64, 32))
        bits, point, one = builder.bitcast(args[0], words), words(52), _VECTOR(1.0)
        exponent = builder.ashr(builder.sub(bits, words(_BITS_OF_ROOT_HALF)), point)
        m = builder.bitcast(builder.sub(bits, builder.shl(exponent, point)), _VECTOR)
        s = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))

        def times_plus(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=_FUSED), c, flags=_FUSED)

        square, terms = builder.fmul(s, s), [2 / math.log(2) / n for n in range(1, 21, 2)]
        series = _VECTOR(terms.pop())
        while terms:
            series = times_plus(series, square, _VECTOR(terms.pop()))
        return times_plus(series, s, builder.sitofp(builder.trunc(exponent, halves), _VECTOR))

    return _lanes(_lanes), emit


@intrinsic
def add_row(typing: Any, out: Any, row: Any, factor: Any, source: Any, other: Any) -> Any:
    """out[row] += factor * source[other], in contiguous matrices of float64 or of complex128.

    LLVM leaves a loop this short scalar.
    """
    parts = out.dtype.bitwidth // 64

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        to, fro = (context.make_array(signature.args[n])(context, builder, args[n]) for n in (0, 3))
        columns, index = builder.extract_value(to.shape, 1), ir.IntType(32)
        scalars = cgutils.unpack_tuple(builder, args[2], 2) if parts == 2 else [args[2]]
        done = columns.type(0)
        for width in (8, parts):
            vector, step = ir.VectorType(ir.DoubleType(), width), columns.type(width // parts)
            picks, stop = (
                ir.VectorType(index, width),
                builder.sub(columns, builder.urem(columns, step)),
            )
            firsts = [builder.insert_element(vector(None), one, index(0)) for one in scalars]
            re, *im = (builder.shuffle_vector(one, one, picks(None)) for one in firsts)
            with cgutils.for_range_slice(builder, done, stop, step) as (column, _):
                target, origin = (
                    builder.bitcast(
                        builder.gep(array.data, [builder.add(builder.mul(n, columns), column)]),
                        vector.as_pointer(),
                    )
                    for array, n in ((to, args[1]), (fro, args[4]))
                )
                x, total = builder.load(origin, align=8), builder.load(target, align=8)
                total = builder.fadd(total, builder.fmul(re, x, flags=_FUSED), flags=_FUSED)
                if im:
                    crossed = builder.shuffle_vector(x, x, picks([n ^ 1 for n in range(width)]))
                    signed = builder.fmul(im[0], vector([-1.0, 1.0] * (width // 2)))
                    product = builder.fmul(signed, crossed, flags=_FUSED)
                    total = builder.fadd(total, product, flags=_FUSED)
                builder.store(total, target, align=8)
            done = stop

    fits = out.dtype in (types.float64, types.complex128) and out.dtype == source.dtype
    if not (fits and out.layout == source.layout == "C"):
        return None
    return types.void(out, types.intp, out.dtype, source, types.intp), emit


def _define(function: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _lanes if left == right == _lanes else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=_FUSED)

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, _lanes, _lanes)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
