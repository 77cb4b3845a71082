"""A kernel's hint to the CPU, to load memory that will soon be read. It changes no result."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FOR_WRITING = 1
_INTO_EVERY_LEVEL = 3
_DATA = 1


@intrinsic
def preload(typing: Any, array: Any, row: Any) -> Any:
    """`preload(array, row)` loads the start of that row. One past the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = context.make_array(array)(context, builder, arguments[0])
        stride = builder.extract_value(table.strides, 0)
        offset = builder.mul(context.cast(builder, arguments[1], row, types.intp), stride)
        address = builder.gep(builder.bitcast(table.data, cgutils.voidptr_t), [offset])
        flags = [cgutils.int32_t(flag) for flag in (_FOR_WRITING, _INTO_EVERY_LEVEL, _DATA)]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * len(flags)])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *flags])
        return context.get_dummy_value()

    return types.void(array, row), generate
