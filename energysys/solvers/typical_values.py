"""The typical magnitudes of an LP's numbers, from which solvers choose scaling factors and tolerances."""

import weakref
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from energysys.lp import Array, Coefficient, LinearProgram


def largest_finite(values: Coefficient) -> float:
    """Return the largest finite absolute value, or zero if there is none."""
    if not isinstance(values, np.ndarray):
        return abs(values) if abs(values) < np.inf else 0.0
    if values.strides == (0,):
        # The array is a view of one number; see `compacted`.
        return largest_finite(float(values[0]))
    magnitudes = np.abs(values)
    largest = float(magnitudes.max())
    return largest if largest < np.inf else float(magnitudes.max(where=magnitudes < np.inf, initial=0.0))


def largest_by_block(flat: Array, starts: Sequence[int]) -> Array:
    """Return the largest finite absolute value in each block. `starts` ends with the vector's length."""
    magnitudes = np.abs(flat)
    magnitudes[magnitudes == np.inf] = 0.0
    return np.maximum.reduceat(magnitudes, starts[:-1]) if len(flat) else magnitudes


def typical_magnitude(blocks: Iterable[Coefficient]) -> float:
    """Return the median of the blocks' largest finite absolute values, leaving out blocks of zeros.

    The median is robust against outliers, such as a bound of 1e12 that means 'no limit'.
    """
    return _positive_median(np.array([largest_finite(block) for block in blocks]))


def _positive_median(sizes: Array) -> float:
    """Return the median of the positive entries, or 1 if there are none."""
    return float(np.median(sizes[sizes > 0])) if np.any(sizes > 0) else 1.0


class Magnitudes(NamedTuple):
    """The orders of magnitude of one LP's numbers."""

    row_bounds: Array
    """The largest finite absolute bound of each row block."""
    costs: Array
    """The largest absolute cost of each column block."""
    quantity: float
    """The typical bound of a row or column."""
    cost: float
    """The typical cost in one step."""


_CACHE: weakref.WeakKeyDictionary[LinearProgram, Magnitudes] = weakref.WeakKeyDictionary()


def magnitudes_of(lp: LinearProgram) -> Magnitudes:
    """Return the magnitudes of the LP's numbers. They are computed once for each LP."""
    if lp not in _CACHE:
        rows = [largest_by_block(bound, lp.row_starts) for bound in (lp.row_lower, lp.row_upper)]
        *bounds, costs = (largest_by_block(v, lp.column_starts) for v in (lp.lower, lp.upper, lp.cost))
        per_step = costs / [1 if column.variable.per_step else lp.steps for column in lp.columns]
        quantity = _positive_median(np.concatenate(rows + bounds))
        _CACHE[lp] = Magnitudes(np.maximum(*rows), costs, quantity, _positive_median(per_step))
    return _CACHE[lp]


def typical_quantity(lp: LinearProgram) -> float:
    """Return the typical magnitude of the LP's bounds and right-hand sides, usually in MW or MWh."""
    return magnitudes_of(lp).quantity


def typical_cost(lp: LinearProgram) -> float:
    """Return the typical cost coefficient in one step. A scalar column's cost is spread over all steps."""
    return magnitudes_of(lp).cost


def power_of_two(value: float) -> float:
    """Return the nearest power of two. Scaling by such a factor causes no rounding errors."""
    return float(2.0 ** round(np.log2(value)))
