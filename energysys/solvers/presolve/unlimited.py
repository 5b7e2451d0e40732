"""Presolve of very large bounds, such as a size of 1e9 that stands for "unlimited".

Such a bound spoils the scaling, and a variable that is measured from it loses its last digits. So it is
dropped. If it matters after all, the solution fails the check on the original LP.

`presolve/__init__.py` defines the terms.
"""

from __future__ import annotations

from typing import TypeVar

import attrs
import numpy as np

from energysys.lp import Array, Column, LinearProgram, Row
from energysys.lp.program import compacted
from energysys.solvers.presolve.editing import is_fixed, lagged_variables
from energysys.solvers.typical_values import largest_finite

_Block = TypeVar("_Block", Column, Row)
_UNLIMITED = 100.0
"""A bound is dropped if it exceeds this multiple of the total demand, or of its sum over time for a level."""


class UnlimitedBounds:
    """Makes the bounds infinite that are far larger than all right-hand sides of per-step equations."""

    def __init__(self, lp: LinearProgram) -> None:
        demand = sum(largest_finite(row.lower) for row in lp.rows if row.per_step and is_fixed(row))
        lagged = lagged_variables(lp)
        # Without any demand, the bounds alone set the size of the solution.
        in_step = _UNLIMITED * demand or np.inf
        limits = {
            variable: in_step * (lp.steps if variable in lagged or not variable.per_step else 1)
            for variable in (column.variable for column in lp.columns)
        }

        def limit_of(row: Row) -> float:
            sizes = {
                key: largest_finite(value) * limits[key[0]]
                for key, value in row.terms.items()
                if np.any(value)
            }
            # Where a capacity limits the operation, the operation alone tells how large the row can become.
            operation = sum(size for (variable, _), size in sizes.items() if variable.per_step)
            return operation * (1 if row.per_step else lp.steps) or sum(sizes.values()) or np.inf

        columns = [_relaxed(column, limits[column.variable]) for column in lp.columns]
        rows = [_relaxed(row, limit_of(row)) if _largest_bound(row) else row for row in lp.rows]
        self.reduced = attrs.evolve(lp, columns=columns, rows=rows)

    def postsolve(self, x: Array, y: Array) -> None:
        """Do nothing, because the variables and the duals keep their meaning."""


def _largest_bound(block: Column | Row) -> float:
    return max(largest_finite(block.lower), largest_finite(block.upper))


def _relaxed(block: _Block, limit: float) -> _Block:
    """Return the block without the lower bounds below -`limit` and the upper bounds above `limit`."""
    if _largest_bound(block) <= limit:
        return block
    is_range = block.lower < block.upper
    lower = np.where(is_range & (block.lower < -limit), -np.inf, block.lower)
    upper = np.where(is_range & (block.upper > limit), np.inf, block.upper)
    return attrs.evolve(block, lower=compacted(lower), upper=compacted(upper))
