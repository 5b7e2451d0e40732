"""Presolve of doubleton equations between linking variables, such as a battery's ratio of MW to MWh.

One of the two variables is replaced by a multiple of the other. `presolve/__init__.py` defines the terms.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from energysys.lp import Array, Column, Expression, LinearProgram, Row, Variable
from energysys.solvers.presolve.bounds import InfeasibleBounds
from energysys.solvers.presolve.editing import (
    fixed_at,
    is_fixed,
    replace_term,
    rows_by_variable,
    without_bounds,
)

_ROUNDING = 1e-9


class _Replacement(NamedTuple):
    """The record that the row at `position` gave: removed = slope * kept + intercept."""

    position: int
    row: Row
    kept: Column
    """The column as it was before. Likewise for `removed`."""
    removed: Column
    slope: float
    intercept: float
    rows: dict[int, Row]
    """The other rows that contained one of the two variables, as they were before."""


class FixedRatios:
    """Removes one variable of each equation between two linking variables. The other takes over its bounds.

    Variables in coupling rows stay, since the master problem must be able to set them.
    """

    def __init__(self, lp: LinearProgram, coupling_rows: Collection[int]) -> None:
        self._lp, self._rows, self._offset = lp, list(lp.rows), lp.offset
        self._columns = {column.variable: column for column in lp.columns}
        self._replacements: list[_Replacement] = []
        coupled = {variable for position in coupling_rows for variable, _ in lp.rows[position].terms}
        candidates = [k for k, row in enumerate(lp.rows) if len(row.terms) == 2 and not row.per_step]
        self._rows_with = rows_by_variable(lp.rows if candidates else ())
        for position in candidates:
            row = self._rows[position]
            variables = [v for (v, _), factor in row.terms.items() if not v.per_step and factor]
            if len(variables) == 2 and is_fixed(row) and coupled.isdisjoint(variables):
                self._replace(position, *variables)
        self.reduced = LinearProgram(lp.steps, list(self._columns.values()), self._rows, self._offset)

    def postsolve(self, x: Array, y: Array) -> None:
        """Recover the removed variables and the equations' duals, in place.

        The dual gives the reduced cost of the merged variable to the one whose bound holds it.
        """
        if not self._replacements:
            return
        values, duals = self._lp.by_variable(x), list(self._lp.by_row(y).values())
        for position, row, kept, removed, slope, intercept, rows in reversed(self._replacements):
            values[removed.variable][:] = slope * values[kept.variable] + intercept
            of_kept, of_removed = (
                column.cost[0]
                - sum(
                    np.sum(other.terms.get((column.variable, 0), 0.0) * duals[k]) for k, other in rows.items()
                )
                for column in (kept, removed)
            )
            lower, upper = _implied_bounds(removed, slope, intercept)
            is_held_by_removed = (
                lower > kept.lower[0] if of_kept + slope * of_removed > 0 else upper < kept.upper[0]
            )
            column, reduced_cost = (kept, of_kept) if is_held_by_removed else (removed, of_removed)
            duals[position][:] = reduced_cost / row.terms[column.variable, 0]

    def _replace(self, position: int, first: Variable, second: Variable) -> None:
        """Solve the row at `position` for `second`, and insert the result in all rows and the costs."""
        row, kept, removed = self._rows[position], self._columns[first], self._columns[second]
        slope, intercept = (float(v / row.terms[second, 0]) for v in (-row.terms[first, 0], row.lower[0]))
        self._rows[position] = without_bounds(row)
        del self._rows_with[first][position], self._rows_with[second][position]
        touched = {k: self._rows[k] for k in self._rows_with[first] | self._rows_with[second]}
        self._replacements.append(_Replacement(position, row, kept, removed, slope, intercept, touched))
        value = Expression(self._lp.steps, False, {(first, 0): slope}, intercept)
        for k in self._rows_with.pop(second):
            self._rows[k] = replace_term(self._rows[k], second, value * self._rows[k].terms[second, 0])
            self._rows_with[first][k] = None

        lower, upper = _implied_bounds(removed, slope, intercept)
        lowest, highest = np.maximum(kept.lower, lower), np.minimum(kept.upper, upper)
        if lowest[0] > highest[0] + _ROUNDING * abs(highest[0]):
            raise InfeasibleBounds
        self._columns[first] = Column(
            first, lowest, highest.clip(min=lowest), kept.cost + slope * removed.cost
        )
        self._columns[second] = fixed_at(removed, 0.0)
        self._offset += intercept * float(removed.cost[0])


def _implied_bounds(removed: Column, slope: float, intercept: float) -> list[float]:
    """Return the lower and the upper bound that the removed variable's bounds put on the kept one."""
    return sorted((float(bound[0]) - intercept) / slope for bound in (removed.lower, removed.upper))
