"""Dense kernels for one panel: its Cholesky factorisation, its update of later columns, and its solves.

A *panel* is the `width` pivot columns of a symmetric matrix, with `height` rows, of which the pivots come
first. Its *factor* is stored in *blocks* of ROWS rows. Each block is stored column by column, and ends at
the diagonal or at the last column. The factor has the inverse of its diagonal, and zeros above it.

These kernels replace BLAS and LAPACK for three reasons. BLAS would copy its operands into such blocks for
every product, which takes as long as multiplying a narrow panel. It could not add a product to scattered
rows. And LAPACK stops when rounding errors have made a pivot negative.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from energysys.lp import Array
from energysys.solvers.barrier.kernels.compiling import subroutine
from energysys.solvers.barrier.kernels.lanes import (
    ROWS,
    broadcast_rows,
    load_rows,
    minimum,
    prefetch,
    store_rows,
    where_positive,
)

MAX_WIDTH = 96
"""A wider panel would not stay in the processor's cache. This must be a multiple of ROWS."""
_COLUMNS = 6
"""A product of ROWS rows and this many columns just fits into the vector registers of most processors."""
_ROW_NUMBERS = np.arange(float(ROWS))
_PREFETCH_DISTANCE = 512
_NEGLIGIBLE = 1e-120
"""Smaller entries become zero. They would decay into subnormal numbers, with which processors are slow."""

Positions: TypeAlias = NDArray[np.uint32]
# With unsigned indices, numba omits its test for negative ones, which would dominate these loops.
unsigned: Any = np.uint64


class UpdateTargets(NamedTuple):
    """Where in the work space the updates of all panels go. A *row map* serves one panel and one target."""

    column_start: Positions
    """For each row of each panel, the start of the column that belongs to the same node."""
    first_block: NDArray[np.int32]
    """For each row of each panel, the index that block 0 has in the row map for that column."""
    rows: Positions
    """The row maps: for each row of each block, its row in the target."""
    is_contiguous: NDArray[np.bool_]
    """For each block of the row maps, whether its rows are consecutive in the target."""


@subroutine
def _block_start(block: int, width: int) -> int:
    """Return the position of a block in the factor."""
    in_triangle = min(block, width // ROWS)
    return ROWS * (ROWS * in_triangle * (in_triangle + 1) // 2 + (block - in_triangle) * width)


def factor_size(height: Any, width: Any) -> Any:
    """Return the number of floats in the factor of each panel. This is `_block_start` of the end."""
    blocks, in_triangle = -(-height // ROWS), width // ROWS
    return ROWS * (ROWS * in_triangle * (in_triangle + 1) // 2 + (blocks - in_triangle) * width)


@subroutine
def _row_start(row: int, width: int) -> int:
    """Return the position of a row's first entry in the factor. Its entries are ROWS apart."""
    return _block_start(row // ROWS, width) + row % ROWS


@subroutine
def _row_starts(first: int, end: int, width: int) -> tuple[int, ...]:
    """Return `_row_start` of _COLUMNS rows from `first`. The row before `end` is repeated if they run out."""
    last = end - 1
    return (
        _row_start(first, width),
        _row_start(min(first + 1, last), width),
        _row_start(min(first + 2, last), width),
        _row_start(min(first + 3, last), width),
        _row_start(min(first + 4, last), width),
        _row_start(min(first + 5, last), width),
    )


@subroutine
def _multiply(factor: Array, block: int, rows: tuple[int, ...], depth: int, product: Array) -> None:
    """Multiply a block by the transpose of _COLUMNS rows, both cut to their first `depth` columns.

    `block` and `rows` are positions in the factor. Nearly all of a factorisation's time is spent here.
    """
    a = b = c = d = e = f = broadcast_rows(0.0)
    for k in range(0, ROWS * depth, ROWS):
        column = load_rows(factor, block + k)
        a += column * factor[unsigned(rows[0] + k)]
        b += column * factor[unsigned(rows[1] + k)]
        c += column * factor[unsigned(rows[2] + k)]
        d += column * factor[unsigned(rows[3] + k)]
        e += column * factor[unsigned(rows[4] + k)]
        f += column * factor[unsigned(rows[5] + k)]
    for index, value in enumerate((a, b, c, d, e, f)):
        store_rows(product, ROWS * index, value)


@subroutine
def factorise(
    columns: Array,
    stride: int,
    height: int,
    width: int,
    sign: float,
    min_pivot: float,
    factor: Array,
    scratch: Array,
) -> None:
    """Set `factor` to the Cholesky factor of `sign` times a panel, by a left-looking method.

    `columns` has the panel column by column, `stride` apart, and is cleared for its next use.
    """
    inverses = scratch[ROWS * _COLUMNS :]
    for first in range(0, width, _COLUMNS):
        rows = _row_starts(first, width, width)
        for row in range(first // ROWS * ROWS, height, ROWS):
            block, numbers = _block_start(row // ROWS, width), load_rows(_ROW_NUMBERS, 0) + row
            _multiply(factor, block, rows, first, scratch)
            for j in range(first, min(first + _COLUMNS, width, row + ROWS)):
                value = sign * load_rows(columns, j * stride + row) - load_rows(scratch, ROWS * (j - first))
                store_rows(columns, j * stride + row, 0.0)
                pivot_row = _row_start(j, width)
                for k in range(ROWS * first, ROWS * j, ROWS):
                    value -= load_rows(factor, block + k) * factor[unsigned(pivot_row + k)]
                if j >= row:
                    store_rows(factor, block + ROWS * j, value)
                    pivot = max(abs(factor[unsigned(pivot_row + ROWS * j)]), min_pivot)
                    inverses[unsigned(j)] = 1.0 / np.sqrt(pivot)
                is_kept = minimum(minimum(numbers - j, height - numbers), abs(value) - _NEGLIGIBLE)
                value = where_positive(is_kept, value * inverses[unsigned(j)], 0.0)
                store_rows(factor, block + ROWS * j, value)
    for j in range(width):
        factor[unsigned(_row_start(j, width) + ROWS * j)] = inverses[unsigned(j)]


@subroutine
def update(
    factor: Array,
    height: int,
    width: int,
    sign: float,
    targets: UpdateTargets,
    first_row: int,
    work: Array,
    product: Array,
) -> None:
    """Subtract sign * L L' from the later columns in `work`, where L is the factor below its pivots.

    `first_row` is the index of the panel's first row in `targets`.
    """
    for first in range(width, height, _COLUMNS):
        rows = _row_starts(first, height, width)
        for block in range(first // ROWS, -(-height // ROWS)):
            _multiply(factor, _block_start(block, width), rows, width, product)
            for j in range(min(_COLUMNS, height - first, ROWS * (block + 1) - first)):
                column = targets.column_start[unsigned(first_row + first + j)]
                mapped = unsigned(targets.first_block[unsigned(first_row + first + j)] + block)
                if targets.is_contiguous[mapped]:
                    at = column + targets.rows[unsigned(ROWS * mapped)]
                    store_rows(work, at, load_rows(work, at) - sign * load_rows(product, ROWS * j))
                else:
                    for i in range(ROWS):
                        at = column + targets.rows[unsigned(ROWS) * mapped + unsigned(i)]
                        work[at] -= sign * product[unsigned(ROWS * j + i)]


@subroutine
def forward(factor: Array, width: int, vector: Array) -> None:
    """Do the forward substitution in place. `vector` has a number for each row of the whole blocks."""
    for row in range(0, len(vector), ROWS):
        block, remainder = _block_start(row // ROWS, width), load_rows(vector, row)
        for k in range(min(row, width)):
            prefetch(factor, block + ROWS * k + _PREFETCH_DISTANCE)
            remainder -= load_rows(factor, block + ROWS * k) * vector[unsigned(k)]
        store_rows(vector, row, remainder)
        for j in range(row, min(row + ROWS, width)):
            # Adding a row's number to this gives the position of its entry in column j.
            column = block + ROWS * j - row
            prefetch(factor, column + row + _PREFETCH_DISTANCE)
            vector[unsigned(j)] = value = vector[unsigned(j)] * factor[unsigned(column + j)]
            for i in range(ROWS):
                if row + i > j:
                    vector[unsigned(row + i)] -= factor[unsigned(column + row + i)] * value


@subroutine
def backward(factor: Array, width: int, vector: Array, sums: Array) -> None:
    """Do the backward substitution in place. After the pivots, `vector` must already hold the solution.

    `sums` is work space, in which each column collects its products with the solution, lane by lane.
    """
    for j in range(width):
        store_rows(sums, ROWS * j, 0.0)
    for row in range(len(vector) - ROWS, -1, -ROWS):
        block = _block_start(row // ROWS, width)
        for j in range(min(row + ROWS, width) - 1, row - 1, -1):
            prefetch(factor, block + ROWS * j - _PREFETCH_DISTANCE)
            value = vector[unsigned(j)]
            # With a zero here, the diagonal drops out of the sum below.
            vector[unsigned(j)] = 0.0
            for i in range(ROWS):
                in_block = factor[unsigned(block + ROWS * j + i)] * vector[unsigned(row + i)]
                value -= sums[unsigned(ROWS * j + i)] + in_block
            vector[unsigned(j)] = value * factor[unsigned(block + ROWS * j + j - row)]
        solved = load_rows(vector, row)
        for k in range(ROWS * (min(row, width) - 1), -1, -ROWS):
            prefetch(factor, block + k - _PREFETCH_DISTANCE)
            store_rows(sums, k, load_rows(sums, k) + load_rows(factor, block + k) * solved)
