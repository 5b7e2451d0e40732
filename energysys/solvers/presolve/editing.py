"""What all stages of presolve need to inspect and to edit the blocks of an LP."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from energysys.lp import Array, Coefficient, Column, Expression, LinearProgram, Row, Terms, Variable
from energysys.lp.program import Mask, compacted

_ROUNDING = 1e-13


def is_free(lower: Array, upper: Array) -> bool:
    """Return whether both bounds are infinite in all steps. Step 0 is tested first, to save time."""
    return bool(lower[0] == -np.inf == -upper[0] and lower.max() == -np.inf == -upper.min())


def is_fixed(block: Column | Row) -> bool:
    """Return whether both bounds are equal in all steps. For a row, that makes it an equation."""
    return bool(block.lower[0] == block.upper[0] and (block.lower == block.upper).all())


def fixed_at(column: Column, value: float) -> Column:
    """Return the column with both bounds at this value in all steps."""
    bound = np.broadcast_to(value, len(column.lower))
    return attrs.evolve(column, lower=bound, upper=bound)


def with_fixed(lp: LinearProgram, values: Mapping[Variable, float]) -> LinearProgram:
    """Return the LP with each variable in `values` fixed at its value."""
    columns = [fixed_at(c, values[c.variable]) if c.variable in values else c for c in lp.columns]
    return attrs.evolve(lp, columns=columns) if values else lp


def without_bounds(row: Row) -> Row:
    """Return the row with infinite bounds, which is how a stage removes it."""
    lower, upper = (np.broadcast_to(bound, len(row.lower)) for bound in (-np.inf, np.inf))
    return Row(row.owner, row.name, row.per_step, row.terms, lower, upper)


def only_where(row: Row, applies: Mask) -> Row:
    """Return the row with infinite bounds in the steps in which it no longer applies."""
    if not applies.any():
        return without_bounds(row)
    lower, upper = np.where(applies, row.lower, -np.inf), np.where(applies, row.upper, np.inf)
    return attrs.evolve(row, lower=compacted(lower), upper=compacted(upper))


def rows_by_variable(rows: Iterable[Row]) -> dict[Variable, dict[int, None]]:
    """Return the positions of the rows that contain each variable, as ordered sets. Removed rows do not."""
    positions: dict[Variable, dict[int, None]] = defaultdict(dict)
    for position, row in enumerate(rows):
        if not is_free(row.lower, row.upper):
            for variable, _ in row.terms:
                positions[variable][position] = None
    return positions


def replace_term(row: Row, variable: Variable, new: Expression) -> Row:
    """Return the row with the expression `new` in place of the variable's term without lag.

    In a sum over steps, a per-step expression is summed.
    """
    new = new.sum() if new.per_step and not row.per_step else new
    terms: Terms = {key: value for key, value in row.terms.items() if key != (variable, 0)}
    for key, coefficient in new.terms.items():
        terms[key] = terms.get(key, 0.0) + coefficient
    lower, upper = (compacted(bound - new.constant) for bound in (row.lower, row.upper))
    return attrs.evolve(row, terms=terms, lower=lower, upper=upper)


def common_ratio(pairs: Iterable[tuple[Coefficient, Coefficient]]) -> float | None:
    """Return the nonzero number r for which b = r a in every pair (a, b), or None if there is none."""
    ratio = None
    for pair in pairs:
        a, b = np.broadcast_arrays(*map(np.atleast_1d, pair))
        if ratio is None and a[largest := np.abs(a).argmax()]:
            ratio = float(b[largest] / a[largest])
        if (np.abs(b - (ratio or 0.0) * a) > _ROUNDING * np.abs(b)).any():
            return None
    return ratio or None


def lagged_variables(lp: LinearProgram) -> set[Variable]:
    """Return the variables that some row reads with a lag, such as storage levels."""
    return {variable for row in lp.rows for variable, lag in row.terms if lag}
