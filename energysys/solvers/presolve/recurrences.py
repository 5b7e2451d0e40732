"""Presolve of free variables that only accumulate others, such as the CO2 in an unlimited atmosphere.

Such a variable v appears in one per-step row, an equation with lags: L v + other terms = rhs. It may also
appear in the costs and in sums over steps, such as a cap on its last value. If L can be inverted, each such
sum g'v becomes the sum (L^-T g)'(rhs - other terms), and v leaves the LP with its equation.

`presolve/__init__.py` defines the terms.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np

from energysys.lp import Array, Coefficient, Column, Expression, LinearProgram, Row
from energysys.solvers.presolve.editing import (
    fixed_at,
    is_fixed,
    is_free,
    lagged_variables,
    replace_term,
    rows_by_variable,
    without_bounds,
)

_MAX_GROWTH = 10.0
"""L counts as singular if a unit of input in each step accumulates to more than this many units a step."""


class _Recurrence(NamedTuple):
    """The record of one removed variable."""

    column: Column
    position: int
    """The position of its equation."""
    inputs: Expression
    """The right-hand side minus the other terms, which equals L v."""
    factor: Any
    """The LU factorisation of L."""
    sums: list[tuple[int, Coefficient]]
    """The position of each sum that contained the variable, with its coefficient there."""


class Recurrences:
    """Removes the free per-step variables that one equation with lags defines."""

    def __init__(self, lp: LinearProgram) -> None:
        self._lp, self._rows, self._offset = lp, list(lp.rows), lp.offset
        self._columns = {column.variable: column for column in lp.columns}
        self._recurrences: list[_Recurrence] = []
        lagged = lagged_variables(lp)
        for variable in [
            c.variable for c in lp.columns if c.variable in lagged and is_free(c.lower, c.upper)
        ]:
            self._remove(self._columns[variable])
        self.reduced = LinearProgram(lp.steps, list(self._columns.values()), self._rows, self._offset)

    def postsolve(self, x: Array, y: Array) -> None:
        """Recover each variable, and the duals that make its reduced cost zero, in place."""
        if not self._recurrences:
            return
        values, duals = self._lp.by_variable(x), list(self._lp.by_row(y).values())
        for column, position, inputs, factor, sums in reversed(self._recurrences):
            values[column.variable][:] = factor.solve(inputs.evaluate(values))
            duals[position][:] = factor.solve(column.cost - sum(duals[k] * g for k, g in sums), "T")

    def _remove(self, column: Column) -> None:
        """Remove the variable if its rows allow that."""
        variable, steps = column.variable, self._lp.steps
        rows = {position: self._rows[position] for position in rows_by_variable(self._rows)[variable]}
        equations = [position for position, row in rows.items() if row.per_step]
        if len(equations) != 1 or not is_fixed(row := rows.pop(position := equations[0])):
            return
        if (factor := _factorise(row, column)) is None:
            return
        others = {key: -value for key, value in row.terms.items() if key[0] is not variable}
        inputs = Expression(steps, True, others, row.lower)
        sums = [(k, other.terms[variable, 0]) for k, other in rows.items()]
        self._recurrences.append(_Recurrence(column, position, inputs, factor, sums))

        def weighted_sum(weights: Coefficient) -> Expression:
            return (inputs * np.asarray(factor.solve(np.zeros(steps) + weights, "T"))).sum()

        self._rows[position], self._columns[variable] = without_bounds(row), fixed_at(column, 0.0)
        for k, weights in sums:
            self._rows[k] = replace_term(self._rows[k], variable, weighted_sum(weights))
        if column.cost.any():
            cost = weighted_sum(column.cost)
            self._offset += float(cost.constant)
            for (used, _), more in cost.terms.items():
                self._columns[used] = attrs.evolve(self._columns[used], cost=self._columns[used].cost + more)


def _factorise(row: Row, column: Column) -> Any:
    """Return the LU factorisation of the column's part of the row, or None if that is nearly singular."""
    from scipy.sparse.linalg import splu

    own = {key: value for key, value in row.terms.items() if key[0] is column.variable}
    matrix = LinearProgram(len(row.lower), [column], [attrs.evolve(row, terms=own)]).matrix
    try:
        factor = splu(matrix.tocsc())
    except RuntimeError:
        # A cyclic store without losses has no unique level.
        return None
    accumulated = factor.solve(np.abs(matrix.diagonal()))
    return factor if np.abs(accumulated).max() <= _MAX_GROWTH * len(accumulated) else None
