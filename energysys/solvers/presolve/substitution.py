"""Presolve of free variables: a row that defines one is solved for it, and both leave the LP.

`presolve/__init__.py` defines the terms.
"""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from energysys.lp import Array, Coefficient, Column, Expression, LinearProgram, Variable
from energysys.lp.program import compacted
from energysys.solvers.presolve.editing import is_free, replace_term, rows_by_variable, without_bounds

_MAX_DEFINING_TERMS = 5
"""A longer row is not inserted into other per-step rows, since it would add too many nonzeros to them."""


class _Definition(NamedTuple):
    """The record of one substitution."""

    variable: Variable
    value: Expression
    """The variable's original value, as an expression in the variables of the reduced LP.

    The reduced LP reuses the object `variable` for the slack of the defining row. So in this expression,
    the term of `variable` is that slack.
    """
    row: int
    """The position of the defining row."""
    pivot: Coefficient
    """The variable's coefficient in that row."""
    cost: Array
    other_rows: list[tuple[int, Coefficient]]
    """The position of each other row that contained the variable, with its coefficient there."""


class Substitution:
    """Removes free per-step variables, such as a line's flow or a tank's output. The result is `reduced`.

    The barrier would have to split a free variable into two nonnegative ones, which can both grow without
    limit. Instead, a short row defines it: flow = capacity - slack, or output = the decrease in level. The
    row is removed, and the variable's column is reused for the row's slack.
    """

    def __init__(self, lp: LinearProgram) -> None:
        self._lp, self._rows = lp, list(lp.rows)
        self._columns = {column.variable: column for column in lp.columns}
        self._offset = lp.offset
        self._definitions: list[_Definition] = []
        free = [c.variable for c in lp.columns if c.variable.per_step and is_free(c.lower, c.upper)]
        self._rows_with = rows_by_variable(lp.rows if free else ())
        for variable in free:
            if (position_of_row := self._defining_row(variable)) is not None:
                self._substitute(variable, position_of_row)
        self.reduced = LinearProgram(lp.steps, list(self._columns.values()), self._rows, self._offset)

    def postsolve(self, x: Array, y: Array) -> None:
        """Turn a solution of `reduced` into one of the original LP, in place.

        A free variable's reduced cost must be zero, which determines the dual of its defining row.
        """
        values, duals = self._lp.by_variable(x), list(self._lp.by_row(y).values())
        for variable, value, row, pivot, cost, other_rows in reversed(self._definitions):
            values[variable][:] = value.evaluate(values)
            duals[row][:] = (cost - sum(duals[other] * factor for other, factor in other_rows)) / pivot

    def reduce(self, x: Array) -> None:
        """Turn values of the original LP into values of `reduced`, in place. Duals need no change."""
        values = self._lp.by_variable(x)
        for variable, value, *_ in self._definitions:
            # The original value is linear in the slack, so this solves for the slack that gives it.
            values[variable] += (values[variable] - value.evaluate(values)) / value.terms[variable, 0]

    def _defining_row(self, variable: Variable) -> int | None:
        """Return the position of the row that is to define the variable, or None if no row is suitable.

        Inequalities are preferred, then rows with lags, then short rows. A row with lags, such as a tank's
        balance, usually defines the variable by others of the same component. A variable that itself
        appears with a lag is not substituted.
        """
        rows = {position: self._rows[position] for position in self._rows_with[variable]}
        if any(lag for row in rows.values() for other, lag in row.terms if other is variable):
            return None
        is_in_one_row = sum(row.per_step for row in rows.values()) == 1
        # Each tuple has the three preferences, in which False comes first, and then the row's position.
        ranked = [
            (bool((row.lower == row.upper).all()), not any(lag for _, lag in row.terms), len(row.terms), i)
            for i, row in rows.items()
            if row.per_step and np.all(row.terms[variable, 0])
            if is_in_one_row or len(row.terms) <= _MAX_DEFINING_TERMS
            if np.isfinite(row.upper).all() or np.isfinite(row.lower).all()
        ]
        return min(ranked)[-1] if ranked else None

    def _substitute(self, variable: Variable, position: int) -> None:
        """Solve the row at `position` for the variable, and insert the result in all rows and the costs."""
        row, column, steps = self._rows[position], self._columns[variable], self._lp.steps
        sign, rhs = (1.0, row.upper) if np.isfinite(row.upper).all() else (-1.0, row.lower)
        pivot, max_slack = row.terms[variable, 0], row.upper - row.lower
        terms = {key: -factor / pivot for key, factor in row.terms.items()} | {(variable, 0): -sign / pivot}
        value = Expression(steps, True, terms, rhs / pivot)
        for used, _ in row.terms:
            self._rows_with[used].pop(position, None)
        other_rows = [(other, self._rows[other].terms[variable, 0]) for other in self._rows_with[variable]]
        self._definitions.append(_Definition(variable, value, position, pivot, column.cost, other_rows))

        self._rows[position] = without_bounds(row)
        for other, factor in other_rows:
            self._rows[other] = replace_term(self._rows[other], variable, value * factor)
            for used, _ in terms:
                self._rows_with[used][other] = None
        zeros = np.broadcast_to(0.0, steps)
        self._columns[variable] = Column(variable, zeros, compacted(max_slack), zeros)
        if column.cost.any():
            total_cost = (value * column.cost).sum()
            self._offset += float(total_cost.constant)
            for (used, _), cost in total_cost.terms.items():
                self._columns[used] = attrs.evolve(self._columns[used], cost=self._columns[used].cost + cost)
