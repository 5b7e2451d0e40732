"""Presolve of dominated linking variables, above all of capacity that costs nothing.

A variable is *dominated* if it can move in one direction without raising the cost or violating a row. It is
then fixed at its bound in that direction. If there is no such bound, it can meet all its rows whatever the
other variables are, and so these rows leave the LP with it.

Afterwards the variable is recovered from the operation: it gets the smallest value that its rows allow.
`presolve/__init__.py` defines the other terms.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from energysys.lp import Array, Column, LinearProgram, Row, Variable
from energysys.lp.expression import activity
from energysys.solvers.presolve.editing import (
    fixed_at,
    is_fixed,
    lagged_variables,
    only_where,
    rows_by_variable,
)

_MAX_PASSES = 3
_ROUNDING = 1e-12


class DominatedColumns:
    """Fixes or removes the dominated linking variables."""

    def __init__(self, lp: LinearProgram) -> None:
        self._lp, self._rows, self._rows_with = lp, list(lp.rows), rows_by_variable(lp.rows)
        self._columns = {column.variable: column for column in lp.columns}
        self._removed: list[tuple[Column, list[Row]]] = []
        """Each variable that has no bound in its direction, with its rows as they were before it went."""
        remaining = [column for column in lp.columns if not column.variable.per_step and not is_fixed(column)]
        # Removing the rows of one variable can make another one dominated.
        for _ in range(_MAX_PASSES):
            count, remaining = (
                len(self._removed),
                [column for column in remaining if not self._reduce(column)],
            )
            if len(self._removed) == count:
                break
        self.reduced = attrs.evolve(lp, columns=list(self._columns.values()), rows=self._rows)

    def postsolve(self, x: Array, y: Array) -> None:
        """Raise each removed variable until it meets its rows, in place. The duals of these rows are zero."""
        values = self._lp.by_variable(x)
        for column, rows in reversed(self._removed):
            _minimise(column, rows, values, {}, self._lp.steps, may_rise=True)

    def _reduce(self, column: Column) -> bool:
        """Fix or remove the variable if it is dominated, and return whether it was."""
        variable, cost, positions = column.variable, column.cost[0], self._rows_with[column.variable]
        rows = [self._rows[position] for position in positions]
        if cost >= 0 and column.lower[0] > -np.inf and can_move(variable, rows, -1.0):
            self._columns[variable] = fixed_at(column, column.lower[0])
        elif cost > 0 or (cost < 0 and column.upper[0] == np.inf) or not can_move(variable, rows, 1.0):
            return False
        elif column.upper[0] < np.inf:
            self._columns[variable] = fixed_at(column, column.upper[0])
        else:
            self._columns[variable] = fixed_at(column, max(column.lower[0], 0.0))
            self._removed.append((column, rows))
            for position, row in zip(positions, rows, strict=True):
                self._rows[position] = only_where(row, np.asarray(row.terms[variable, 0] == 0))
        return True


def can_move(variable: Variable, rows: Iterable[Row], direction: float) -> bool:
    """Return whether none of the rows limits a linking variable in this direction, which is 1 or -1."""
    for row in rows:
        effect = direction * row.terms[variable, 0]
        if np.any(((effect > 0) & (row.upper < np.inf)) | ((effect < 0) & (row.lower > -np.inf))):
            return False
    return True


def with_smallest_free_capacity(lp: LinearProgram, x: Array) -> Array:
    """Return `x` with each continuous linking variable that costs nothing as small as its rows allow.

    Every larger value is optimal too, but means nothing to a modeller. The duals stay optimal.
    """
    costless = [column for column in lp.columns if not (column.integer or column.cost.any())]
    capacities = [column for column in costless if not column.variable.per_step and not is_fixed(column)]
    if not capacities:
        return x
    rows_with, values = rows_by_variable(lp.rows), lp.by_variable(x := x.copy())
    limited = {v for column in capacities for k in rows_with[column.variable] for v, _ in lp.rows[k].terms}
    lagged = lagged_variables(lp)
    # A lower storage level needs less capacity. And retiring less, which has a bound, needs less to be added.
    levels = [column for column in costless if column.variable in limited and column.variable in lagged]
    activities: dict[Row, Array] = {}
    for column in levels + sorted(capacities, key=lambda column: column.upper[0] == np.inf):
        rows = [lp.rows[position] for position in rows_with[column.variable]]
        _minimise(column, rows, values, activities, lp.steps, may_rise=False)
    return x


def _minimise(
    column: Column,
    rows: Sequence[Row],
    values: dict[Variable, Array],
    activities: dict[Row, Array],
    steps: int,
    may_rise: bool,
) -> None:
    """Shift a column, in all its steps at once, to the smallest value that its rows allow.

    It stays if nothing limits it. With `may_rise`, it is raised if it is too small for a row. `activities`
    caches those of the rows, and is kept up to date.
    """
    variable, effects = column.variable, {}
    decrease, ones = float((values[variable] - column.lower).min()), np.ones(len(column.lower))
    for row in rows:
        if row not in activities:
            activities[row] = activity(row.terms, steps, row.per_step, values)
        terms = {key: value for key, value in row.terms.items() if key[0] is variable}
        effects[row] = effect = activity(terms, steps, row.per_step, {variable: ones})
        slack = np.where(effect > 0, activities[row] - row.lower, row.upper - activities[row])
        moves = np.abs(effect) > _ROUNDING
        decrease = (slack[moves] / np.abs(effect[moves])).min(initial=decrease)
    if np.isfinite(decrease) and (decrease > 0 or may_rise):
        values[variable] -= decrease
        for row, effect in effects.items():
            activities[row] -= decrease * effect
