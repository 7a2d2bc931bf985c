"""A SIMD number for numba: one value for each of `LANES` cases, which arithmetic treats side by side.

The vectors are explicit because LLVM does not vectorise sparse loops reliably. It maps them onto whatever the
processor has.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 4
CACHE_LINE_BYTES = 64
VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="gridstudy.Lanes")


lanes = LanesType()


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


def zeros(rows: int) -> np.ndarray:
    """Rows x lanes, aligned so that no row straddles two cache lines."""
    padded = np.zeros(rows * LANES + CACHE_LINE_BYTES // 8)
    first = -padded.ctypes.data % CACHE_LINE_BYTES // 8
    return padded[first : first + rows * LANES].reshape(rows, LANES)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, VECTOR.as_pointer()), [row])


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == VECTOR:
        return value
    first = builder.insert_element(VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """One row of an array from `zeros`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return lanes(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _row_pointer(context, builder, signature, arguments)
        builder.store(_as_vector(builder, arguments[2]), pointer, align=8)

    return types.void(array, types.intp, value), generate


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same number in every lane."""
    return lanes(types.float64), lambda context, builder, signature, arguments: _as_vector(builder, arguments[0])


@intrinsic
def where(typing: Any, flag: Any, value: Any) -> Any:
    """The value where the flag is above 0, and 0 elsewhere, even if the value is NaN there."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", arguments[0], VECTOR(None)), arguments[1], VECTOR(None))

    return lanes(lanes, lanes), generate


@intrinsic
def larger(typing: Any, first: Any, second: Any) -> Any:
    """The larger in each lane. A NaN in the second is ignored."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", arguments[1], arguments[0]), arguments[1], arguments[0])

    return lanes(lanes, lanes), generate


def _define(operation: Any, instruction: str) -> None:
    pairs = ((lanes, lanes), (lanes, types.float64), (types.float64, lanes))
    type_callable(operation)(lambda _: lambda left, right: lanes if (left, right) in pairs else None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_as_vector(builder, each) for each in arguments), flags=("contract",))

    for pair in pairs:
        lower_builtin(operation, *pair)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
