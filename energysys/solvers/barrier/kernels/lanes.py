"""SIMD vector types for numba: one for 32 consecutive time steps, and one for 8 rows of a dense matrix.

All time steps go through the same operations. So a kernel loads a block's values for a whole *tile* of
steps as one `Lanes` value, which lives in vector registers, and computes with it as with a float.
An array of tiles has the shape (tiles, blocks, LANES). The dense kernels use the shorter vectors, of
which several fit into the registers at once.

The first part of this module makes arrays of tiles with NumPy. The second part defines the types and their
operations as LLVM instructions. The functions that kernels use are listed at the end.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from energysys.lp import Array

LANES = 32
ROWS = 8
"""The length of the shorter vectors. It is also the number of floats in a cache line."""
Lanes: TypeAlias = Any
_FAST_MATH = ("fast",)


def zeros(*shape: int) -> Array:
    """Return aligned zeros of the shape (*shape, LANES)."""
    return aligned_zeros(*shape, LANES)


def aligned_zeros(*shape: int) -> Array:
    """Return zeros of the given shape, aligned to the start of a cache line."""
    size = int(np.prod(shape))
    memory = np.zeros(size + ROWS)
    start = -(memory.ctypes.data // 8) % ROWS
    return memory[start : start + size].reshape(shape)


def tile_count(steps: int) -> int:
    """Return the number of tiles that cover this many steps."""
    return -(-steps // LANES)


def fill(tiles: Array, values: Array | float, steps: int, padding: float = 0.0) -> None:
    """Write one block's values into its (tiles, LANES) view. Lanes beyond the last step get `padding`."""
    flat = np.full(tiles.size, padding)
    flat[:steps] = values
    tiles[:] = flat.reshape(tiles.shape)


def tiled(blocks: Sequence[Array | float] | Array, steps: int, padding: float = 0.0) -> Array:
    """Return the blocks, each a time series or a constant, in the shape (tiles, blocks, LANES)."""
    tiles = zeros(tile_count(steps), len(blocks))
    for block, values in enumerate(blocks):
        fill(tiles[:, block], values, steps, padding)
    return tiles


def flatten(tiles: Array, steps: int) -> Array:
    """Return one block's (tiles, LANES) values as a time series, without the padding."""
    return tiles.reshape(-1)[:steps]


class _VectorType(types.Type):  # type: ignore[misc]
    """numba's type for a vector of `length` floats."""

    def __init__(self, length: int) -> None:
        self.length = length
        super().__init__(f"Vector{length}")

    @property
    def in_llvm(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.length)


_LANES, _ROWS = _VectorType(LANES), _VectorType(ROWS)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    """Tells numba to represent that type as an LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.in_llvm)


def _register(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    """Let kernels call `function` on vectors. `emit(builder, *vectors)` writes its LLVM instructions.

    One of two arguments may be a plain number, which then applies to all lanes.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature, values))

    type_callable(function)(
        lambda _: (lambda a: _common_type(a)) if arity == 1 else (lambda a, b: _common_type(a, b))
    )
    binary = [[_VectorType, _VectorType], [_VectorType, types.Number], [types.Number, _VectorType]]
    for kinds in [[_VectorType]] if arity == 1 else binary:
        lower_builtin(function, *kinds)(lower)


def _common_type(*kinds: Any) -> Any:
    """Return the vector type if the arguments are vectors of one length and numbers, and otherwise None."""
    others = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return kind if len(others) == 1 and isinstance(kind := others.pop(), _VectorType) else None


def _as_vector(context: Any, builder: Any, kind: Any, value: Any, wanted: _VectorType) -> Any:
    """Return `value` if it is a vector, and otherwise a vector that has this number in every lane."""
    if kind == wanted:
        return value
    number, index = context.cast(builder, value, kind, types.float64), ir.IntType(32)
    first = builder.insert_element(ir.Constant(wanted.in_llvm, None), number, index(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, wanted.length), None))


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(signature.args, values, strict=True)
    return [_as_vector(context, builder, *pair, signature.return_type) for pair in pairs]


def _emit_arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FAST_MATH)


def _emit_selection(comparison: str) -> Callable[..., Any]:
    """Return an emitter that takes a where `a comparison b` holds, and b elsewhere."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger value in each lane."""
    return np.maximum(a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller value in each lane."""
    return np.minimum(a, b)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _register(getattr(operator, _name), 2, _emit_arithmetic(_instruction))
    _register(getattr(operator, f"i{_name}"), 2, _emit_arithmetic(_instruction))
_register(maximum, 2, _emit_selection(">"))
_register(minimum, 2, _emit_selection("<"))
_register(operator.neg, 1, lambda builder, a: builder.fneg(a))
_register(abs, 1, lambda builder, a: _emit_selection(">")(builder, a, builder.fneg(a)))


def _block_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the address of tile[block], where these are the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    block = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(
        cgutils.gep(builder, data, builder.mul(block, block.type(LANES))), _LANES.in_llvm.as_pointer()
    )


def _flat_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the address of array[start], where these are the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(cgutils.gep(builder, data, values[1]), _ROWS.in_llvm.as_pointer())


def _is_tile(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.ndim, kind.layout, kind.dtype) == (2, "C", types.float64)


# The functions below define numba intrinsics. Each gets the types of the arguments, and returns the
# signature together with a function that emits the instructions.
def _store_or_add(accumulates: bool) -> Any:
    def define(_: Any, tile: Any, block: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            pointer = _block_pointer(context, builder, signature, values)
            vector = _as_vector(context, builder, value, values[2], _LANES)
            if accumulates:
                vector = builder.fadd(builder.load(pointer, align=8), vector, flags=_FAST_MATH)
            builder.store(vector, pointer, align=8)

        return (types.void(tile, block, value), emit) if _is_tile(tile) else None

    return define


def _load(_: Any, tile: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_block_pointer(context, builder, signature, values), align=8)

    return (_LANES(tile, block), emit) if _is_tile(tile) else None


def _load_rows(_: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_flat_pointer(context, builder, signature, values), align=8)

    return _ROWS(array, types.intp), emit


def _store_rows(_: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, value, values[2], _ROWS)
        builder.store(vector, _flat_pointer(context, builder, signature, values), align=8)

    return types.void(array, types.intp, value), emit


def _prefetch(_: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.bitcast(_flat_pointer(context, builder, signature, values), cgutils.voidptr_t)
        for_reading, into_level_2, data_cache = map(ir.IntType(32), (0, 2, 1))
        prototype = ir.FunctionType(ir.VoidType(), [pointer.type, *[data_cache.type] * 3])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [pointer, for_reading, into_level_2, data_cache])

    return types.void(array, types.intp), emit


def _broadcast_to(vector: _VectorType) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vectors(context, builder, signature, values)[0]

    return lambda _, number: (vector(number), emit)


def _where_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tested, *options = _as_vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", tested, ir.Constant(tested.type, None)), *options)

    return test(test, then, otherwise), emit


def _count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, values: builder.ctpop(values[0])


# Only compiled code can call these. None of them checks the bounds of its array.
load: Callable[[Array, int], Lanes] = intrinsic(_load)
"""load(tile, block) returns tile[block]."""
store: Callable[[Array, int, Lanes], None] = intrinsic(_store_or_add(accumulates=False))
"""store(tile, block, value) sets tile[block] = value."""
add: Callable[[Array, int, Lanes], None] = intrinsic(_store_or_add(accumulates=True))
"""add(tile, block, value) does tile[block] += value."""
broadcast: Callable[[float], Lanes] = intrinsic(_broadcast_to(_LANES))
"""broadcast(number) returns that number in every lane."""
where_positive: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_where_positive)
"""where_positive(test, a, b) returns a in the lanes where test > 0, and b in the others."""
load_rows: Callable[[Array, int], Lanes] = intrinsic(_load_rows)
"""load_rows(array, start) returns array[start : start + ROWS]."""
store_rows: Callable[[Array, int, Lanes], None] = intrinsic(_store_rows)
"""store_rows(array, start, value) sets array[start : start + ROWS] = value."""
broadcast_rows: Callable[[float], Lanes] = intrinsic(_broadcast_to(_ROWS))
"""broadcast_rows(number) returns that number in each of ROWS lanes."""
count_bits: Callable[[Any], int] = intrinsic(_count_bits)
"""count_bits(word) returns the number of bits that are set in an unsigned 64-bit integer."""
prefetch: Callable[[Array, int], None] = intrinsic(_prefetch)
"""prefetch(array, index) hints that array[index] will soon be read. An index outside it does no harm."""
