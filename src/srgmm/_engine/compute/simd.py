"""A Numba type that holds `LANES` float64 numbers, or `SINGLE_LANES` float32 ones.

Compiled loops do ordinary arithmetic on it, and LLVM maps that to the processor's vector registers. The loops
of the model are short and triangular, and Numba's own vectoriser does little for those.
"""

from __future__ import annotations

import math
import operator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import step

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

LANES, SINGLE_LANES = 16, 32

Vector: TypeAlias = Any

_INDEX = ir.IntType(32)
_FUSE = ("contract",)  # a·b + c may become one instruction; nothing else of fastmath is allowed


class _VectorType(types.Type):
    def __init__(self, number: Any, lanes: int) -> None:
        super().__init__(f"srgmm.Vector({number})")
        self.number, self.lanes = number, lanes


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        number = manager.lookup(vector.number).get_value_type()
        super().__init__(manager, vector, ir.VectorType(number, vector.lanes))


_vector, _single_vector = _VectorType(types.float64, LANES), _VectorType(types.float32, SINGLE_LANES)


def aligned_zeros(*shape: int, single: bool = False) -> NDArray[Any]:
    """Allocate an array of shape ``(*shape, lanes)`` whose rows start on a cache line."""
    size = math.prod(shape) * LANES
    memory = np.zeros(size + 8)
    start = -memory.__array_interface__["data"][0] % 64 // 8
    vectors = memory[start : start + size].reshape(*shape, LANES)
    return vectors.view(np.float32) if single else vectors


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _broadcast(context: Any, builder: Any, value: Any, numba_type: Any, vector: Any) -> Any:
    if numba_type == vector:
        return value
    number, empty = context.cast(builder, value, numba_type, vector.number), context.get_value_type(vector)
    return _shuffle(
        builder, builder.insert_element(empty(ir.Undefined), number, _INDEX(0)), [0] * vector.lanes
    )


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    pointer = context.get_value_type(_vector_of(signature.args[0])).as_pointer()
    return builder.gep(builder.bitcast(data, pointer), [args[1]])


def _vector_of(array: Any) -> Any:
    """Return the type of vector that an array holds, if any."""
    if isinstance(array, types.Array) and array.layout == "C":
        return {types.float64: _vector, types.float32: _single_vector}.get(array.dtype)
    return None


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Read ``array.reshape(-1, lanes)[row]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (vector(array, types.intp), generate) if (vector := _vector_of(array)) else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a vector, or a number to every lane, to ``array.reshape(-1, lanes)[row]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _broadcast(context, builder, args[2], signature.args[2], _vector_of(array))
        builder.store(vector, _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, value), generate) if _vector_of(array) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """Put a number in every lane."""
    return _vector(number), lambda context, builder, _, args: _broadcast(
        context, builder, args[0], number, _vector
    )


@intrinsic
def bit_length(_: Any, number: Any) -> Any:
    """Do as ``int.bit_length``, which Numba lacks."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(64), builder.ctlz(args[0], ir.IntType(1)(0)))

    return types.int64(types.int64), generate


def _lanewise(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, _VectorType) else right

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            return instruction(builder, *(_broadcast(context, builder, *pair, vector) for pair in pairs))

        return vector(left, right), generate

    return apply


def _across_lanes(name: str) -> Any:
    @intrinsic
    def reduce(_: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = args[0]
            while (half := value.type.count // 2) > 0:
                low, high = (_shuffle(builder, value, list(range(i, i + half))) for i in (0, half))
                value = getattr(builder, name)(low, high)
            return builder.extract_element(value, _INDEX(0))

        return vector.number(vector), generate

    return reduce


def _define_operator(name: str, *functions: Any) -> None:
    """Emit the instruction in place. An `overload` would be compiled by itself, for each pair of types."""

    def result_type(left: Any, right: Any) -> Any:
        return next((own for own in (left, right) if isinstance(own, _VectorType)), None)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        operands = (_broadcast(context, builder, *pair, signature.return_type) for pair in pairs)
        return getattr(builder, name)(*operands, flags=_FUSE)

    for function in functions:
        type_callable(function)(lambda _: result_type)
        for pair in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
            lower_builtin(function, *pair)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)

minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
at_most = _lanewise(  # 1 or 0
    lambda builder, a, b: builder.select(
        builder.fcmp_ordered("<=", a, b), a.type([1.0] * LANES), a.type(None)
    )
)
total = _across_lanes("fadd")
product = _across_lanes("fmul")


@step
def expm1(x: Vector) -> Vector:
    """Compute ``exp(x) - 1`` with `x` clipped to ±36: a series at ``x / 256``, then eight doublings."""
    small = minimum(maximum(x, -36.0), 36.0) * (1 / 256)
    result = splat(1 / 362880)
    for factorial in (40320, 5040, 720, 120, 24, 6, 2, 1):
        result = result * small + 1 / factorial
    result = result * small
    for _ in range(8):
        result = result * result + (result + result)
    return result


@step
def exp(x: Vector) -> Vector:
    """Compute ``exp(x)`` to an absolute error of 1e-16, or a relative one of 1e-13 if that is more."""
    return expm1(x) + 1.0


@step
def total_log(x: Vector) -> float:
    """Sum the logarithms of the lanes by taking one, with `x` clipped to 1e±18 so that it cannot overflow."""
    return math.log(product(minimum(maximum(x, 1e-18), 1e18)))
