"""Presolve of singleton rows and forcing rows, which become bounds on their variables.

`presolve/__init__.py` defines the terms.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import attrs
import numpy as np

from energysys.lp import Array, Coefficient, Column, LinearProgram, Row, Variable
from energysys.lp.expression import rolled
from energysys.lp.program import Mask, compacted, subtract_row_duals
from energysys.solvers.presolve.editing import is_fixed, is_free, only_where

_ROUNDING = 1e-12
_INFEASIBILITY_FACTOR = 1e3
"""A row is infeasible only if it is violated by this many rounding errors. Below that, it is forcing."""
_MAX_PASSES = 8


class InfeasibleBounds(Exception):
    """A row cannot be met within the bounds of its variables, so the LP is infeasible."""


class _Reduction(NamedTuple):
    """The record that one bound of a row became bounds on variables. It is needed to recover the dual."""

    row: Row
    sign: float
    """+1 for the row's upper bound, -1 for its lower bound."""
    bounded: list[Mask]
    """For each term of the row, the steps in which its variable got a bound."""


class RowsToBounds:
    """Replaces rows by bounds on their variables, separately in each step. The result is `reduced`.

    - A singleton row has at most one variable that is not fixed. It becomes a bound on that variable.
    - A forcing row can only be met with all its variables at a bound. They are fixed there.
    - A single row, such as a sum over steps, is also removed if its variables' bounds make it redundant.

    `coupling_rows` are the positions of the rows that tie this LP to a master problem. They are never
    removed, because the master problem changes their right-hand sides. `is_presolved` saves time if this
    stage has seen the LP before, and since then only linking variables or single rows have changed.
    """

    def __init__(
        self, lp: LinearProgram, coupling_rows: Collection[int] = (), is_presolved: bool = False
    ) -> None:
        self._lp = self.reduced = lp
        self._columns = {column.variable: column for column in lp.columns}
        self._remaining: dict[Row, Mask] = {}
        """For each row block that has been removed in some steps, the steps in which it still applies."""
        self._reductions: list[_Reduction] = []
        self._candidates = [
            row
            for position, row in enumerate(lp.rows)
            if position not in coupling_rows and not is_free(row.lower, row.upper)
        ]
        rows = self._candidates
        if is_presolved:
            fixed = {
                column.variable for column in lp.columns if not column.variable.per_step and is_fixed(column)
            }
            rows = [row for row in rows if not row.per_step or any(v in fixed for v, _ in row.terms)]
        self._propagate(rows)

    def fix_at_zero(self, variables: Collection[Variable]) -> None:
        """Fix these variables too, and update `reduced`. The caller knows that zero is optimal for them."""
        for variable in variables:
            self._tighten(variable, 0.0, 0.0)
        self._propagate(self._rows_with(variables))

    def _propagate(self, rows: list[Row]) -> None:
        """Reduce these rows, then the rows of the variables that they have changed, and so on."""
        for _ in range(_MAX_PASSES):
            if not (rows := self._rows_with({v for row in rows for v in self._replace_by_bounds(row)})):
                break
        reduced = [
            only_where(row, self._remaining[row]) if row in self._remaining else row for row in self._lp.rows
        ]
        self.reduced = attrs.evolve(self._lp, columns=list(self._columns.values()), rows=reduced)

    def _rows_with(self, variables: Collection[Variable]) -> list[Row]:
        return (
            [row for row in self._candidates if any(v in variables for v, _ in row.terms)]
            if variables
            else []
        )

    def postsolve(self, x: Array, y: Array, outside_costs: Array | float = 0.0) -> None:
        """Turn the duals of `reduced` into those of the original LP, in place.

        Each removed row gets the smallest dual that gives its variables' reduced costs the right sign.
        `outside_costs` is what rows outside this LP add to those reduced costs.
        """
        duals = self._lp.by_row(y)
        for row, kept in self._remaining.items():
            duals[row] *= kept
        if not self._reductions:
            return
        reduced_costs = self._lp.by_variable(self._lp.reduced_costs(y) + outside_costs)
        for row, sign, bounded in reversed(self._reductions):
            needed = np.zeros(len(row.lower))
            for ((variable, lag), coefficient), steps in zip(row.terms.items(), bounded, strict=True):
                # The row of step t contains the variable of step t - lag, and `rolled` moves that to t.
                ratios = -rolled(reduced_costs[variable], lag) / np.where(steps, sign * coefficient, np.inf)
                needed = np.maximum(needed, ratios if row.per_step else ratios.max())
            duals[row] -= sign * needed
            subtract_row_duals(row, -sign * needed, reduced_costs)

    def _replace_by_bounds(self, row: Row) -> list[Variable]:
        """Remove the row in all steps that allow it, and return the variables whose bounds changed."""
        if row in self._remaining and not self._remaining[row].any():
            return []
        if not row.per_step:
            fixed = self._reduce_sum(row)
            # What remains can be a singleton row, but only if it has no per-step variable.
            if row in self._remaining or any(variable.per_step for variable, _ in row.terms):
                return fixed
        if self._is_clearly_irreducible(row):
            return []
        # Each of these has the shape (terms, steps).
        coefficients, lower, upper = np.empty((3, len(row.terms), len(row.lower)))
        for term, ((variable, lag), coefficient) in enumerate(row.terms.items()):
            coefficients[term] = coefficient
            lower[term], upper[term] = (
                rolled(self._columns[variable].lower, lag),
                rolled(self._columns[variable].upper, lag),
            )
        unfixed = (coefficients != 0) & (lower < upper)
        # The row of one step must not set the bound of a linking variable, which all steps share.
        is_linking = [variable.per_step != row.per_step for variable, _ in row.terms]
        eligible = self._applies(row) & ~unfixed[is_linking].any(axis=0)
        if not eligible.any():
            return []

        singleton = unfixed.sum(axis=0) <= 1
        removed = eligible & singleton
        # Each bound of the row is treated as the inequality: sign * terms <= rhs.
        for sign, rhs in ((1.0, row.upper), (-1.0, -row.lower)):
            if np.isinf(rhs).all():
                continue
            signed = sign * coefficients
            minimiser = np.where(signed > 0, lower, np.where(signed < 0, upper, 0.0))
            min_terms = signed * minimiser
            with np.errstate(invalid="ignore"):
                max_slack = rhs - min_terms.sum(axis=0)
            tolerance = _ROUNDING * np.abs(min_terms).sum(axis=0, where=np.isfinite(min_terms))
            if np.any(eligible & (max_slack < -_INFEASIBILITY_FACTOR * tolerance - _ROUNDING)):
                raise InfeasibleBounds
            forcing = eligible & (max_slack <= tolerance)
            if not (forcing | removed).any():
                continue
            # A singleton row gives the bound (rhs - the fixed terms) / the unfixed variable's coefficient.
            with np.errstate(invalid="ignore", divide="ignore"):
                implied = np.where(forcing, minimiser, (rhs - min_terms.sum(axis=0, where=~unfixed)) / signed)
            applies = unfixed & (forcing | (eligible & singleton))
            sets_upper = applies & (signed > 0) & (implied <= upper)
            sets_lower = applies & (signed < 0) & (implied >= lower)
            upper, lower = np.where(sets_upper, implied, upper), np.where(sets_lower, implied, lower)
            if (bounded := sets_upper | sets_lower).any():
                self._reductions.append(_Reduction(row, sign, list(bounded)))
            removed |= forcing
        return self._apply(row, removed, unfixed, lower, upper)

    def _is_clearly_irreducible(self, row: Row) -> bool:
        """Return whether a quick test shows that no step of the row can be removed.

        The answer is true for most rows, which saves the full test. It is true if a per-step row has an
        unfixed linking variable. It is also true if two variables are unfixed in all steps, and neither bound
        of the row can be forcing: it is infinite, or the activity can move away from it without limit.
        """
        lower_cannot_force, upper_cannot_force = row.lower.max() == -np.inf, row.upper.min() == np.inf
        unfixed = 0
        for (variable, _), coefficient in row.terms.items():
            lower, upper = self._columns[variable].lower, self._columns[variable].upper
            smallest, largest = (
                (coefficient.min(), coefficient.max())
                if isinstance(coefficient, np.ndarray)
                else (coefficient,) * 2
            )
            if smallest * largest > 0 and (lower < upper).all():
                if row.per_step and not variable.per_step:
                    return True
                unfixed += 1
                no_upper, no_lower = upper.min() == np.inf, lower.max() == -np.inf
                lower_cannot_force = lower_cannot_force or (no_upper if smallest > 0 else no_lower)
                upper_cannot_force = upper_cannot_force or (no_lower if smallest > 0 else no_upper)
                if unfixed > 1 and lower_cannot_force and upper_cannot_force:
                    return True
        return False

    def _apply(self, row: Row, removed: Mask, unfixed: Mask, lower: Array, upper: Array) -> list[Variable]:
        """Mark the steps as removed, store the terms' new bounds, and return the variables concerned."""
        if removed.any():
            self._remaining[row] = self._applies(row) & ~removed
        changed = []
        for term, (variable, lag) in enumerate(row.terms):
            if (unfixed[term] & removed).any():
                self._tighten(variable, rolled(lower[term], -lag), rolled(upper[term], -lag))
                changed.append(variable)
        return changed

    def _reduce_sum(self, row: Row) -> list[Variable]:
        """Remove a single row if it is forcing or redundant. Return the variables that are now fixed."""
        is_redundant = True
        for sign, rhs in ((1.0, float(row.upper[0])), (-1.0, -float(row.lower[0]))):
            if rhs == np.inf:
                continue
            _, most, _ = self._minimum(row, -sign)
            minimiser, least, tolerance = self._minimum(row, sign)
            is_redundant = is_redundant and -most <= rhs
            if rhs - least < -_INFEASIBILITY_FACTOR * tolerance - _ROUNDING:
                raise InfeasibleBounds
            if rhs - least <= tolerance:
                bounded = []
                for (variable, _), coefficient in row.terms.items():
                    steps = (coefficient != 0) & (
                        self._columns[variable].lower < self._columns[variable].upper
                    )
                    self._tighten(
                        variable, *(np.where(steps, minimiser[variable], b) for b in (-np.inf, np.inf))
                    )
                    bounded.append(steps)
                self._reductions.append(_Reduction(row, sign, bounded))
                self._remaining[row] = np.zeros(1, dtype=bool)
                return list(minimiser)
        if is_redundant:
            self._remaining[row] = np.zeros(1, dtype=bool)
        return []

    def _minimum(self, row: Row, sign: float) -> tuple[dict[Variable, Array], float, float]:
        """Return the values that minimise `sign` times a sum, that minimum, and its rounding error."""
        minimiser, terms = {}, []
        for (variable, _), coefficient in row.terms.items():
            signed = sign * coefficient
            values = np.where(
                signed > 0,
                self._columns[variable].lower,
                np.where(signed < 0, self._columns[variable].upper, 0.0),
            )
            minimiser[variable] = values
            terms.append(float(np.sum(signed * values)))
            if terms[-1] == -np.inf:
                return {}, -np.inf, 0.0
        return minimiser, sum(terms), _ROUNDING * sum(map(abs, terms))

    def _tighten(self, variable: Variable, lower: Coefficient, upper: Coefficient) -> None:
        old = self._columns[variable]
        bounds = compacted(np.maximum(old.lower, lower)), compacted(np.minimum(old.upper, upper))
        self._columns[variable] = Column(variable, *bounds, old.cost)

    def _applies(self, row: Row) -> Mask:
        """Return the steps in which the row still constrains the LP."""
        if row in self._remaining:
            return self._remaining[row]
        return np.asarray(np.isfinite(row.lower) | np.isfinite(row.upper))
