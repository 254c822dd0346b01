"""Operations on raw addresses that numba's Python lacks, for use in compiled code."""

from typing import Any

import numba
from llvmlite import ir
from numba import float64, intp, types
from numba.extending import intrinsic


def _as_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def numbers_at(context: Any, address: Any) -> Any:
    return types.CPointer(float64)(intp), _as_pointer


@intrinsic
def integers_at(context: Any, address: Any) -> Any:
    return types.CPointer(types.int64)(intp), _as_pointer


@intrinsic
def pick(context: Any, condition: Any, first: Any, second: Any) -> Any:
    """A choice with no branch, into which the compiler would move loads, and then mask them."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return float64(types.boolean, float64, float64), build


@intrinsic
def prefetch(context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, whole = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        # For reading, into the second-level cache, as data.
        builder.call(function, [builder.inttoptr(arguments[0], pointer), *map(whole, (0, 2, 1))])
        return context.get_dummy_value()

    return types.void(intp), build


@intrinsic
def call_row(context: Any, address: Any, arguments: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *addresses, count = (builder.extract_value(values[1], k) for k in range(7))
        pointer = ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer] * 6 + [count.type])
        function = builder.inttoptr(values[0], kind.as_pointer())
        builder.call(function, [*(builder.inttoptr(a, pointer) for a in addresses), count])
        return context.get_dummy_value()

    return types.void(intp, types.UniTuple(intp, 7)), build


@numba.njit(inline="always")
def address_of(array: Any, first: int, second: int, column: int = 0) -> int:
    return (
        intp(array.ctypes.data) + first * array.strides[0] + second * array.strides[1] + 8 * column
    )


@intrinsic
def published(context: Any, address: Any) -> Any:
    """An integer that another thread may be changing, with all that it wrote before it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.load_atomic(place, "acquire", 8)

    return types.int64(intp), build


@intrinsic
def publish(context: Any, address: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        builder.store_atomic(arguments[1], place, "release", 8)
        return context.get_dummy_value()

    return types.void(intp, types.int64), build


@intrinsic
def exchange(context: Any, address: Any, value: Any) -> Any:
    """Replace an integer and return the old one, with no other thread in between."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.atomic_rmw("xchg", place, arguments[1], "monotonic")

    return types.int64(intp, types.int64), build
