"""The scaled standard form of an LP: minimise c'x subject to Ax = b and 0 <= x <= u.

The form is stored by blocks, each of which has one row or one column in every time step. A coefficient
that is the same in every step is stored as one float, which saves time and memory. After scaling, the same
starting point and the same regularisation work for a village and for a continent.

`barrier/__init__.py` defines lag, linking variable, linking constraint and coupling row.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from energysys.lp import Array, Coefficient, LinearProgram, Row, Variable
from energysys.lp.expression import rolled
from energysys.solvers.barrier.kernels.parallel import Integers
from energysys.solvers.typical_values import largest_finite, power_of_two, typical_magnitude

LARGE_BOUND = 1e7
"""The value that replaces an infinite upper bound where a finite one is needed.

If it binds, the check on the original LP fails.
"""
DUMMY_COST = 20.0
"""The cost of a dummy column, which has no matrix entries. It drives the column to zero as mu falls."""
_UNBOUNDED, _BOUNDED, _LINKING = range(3)
"""The kinds of column block, in the order in which they are stored."""
_CONSTANT_PROFILE = 0
_RUIZ_PASSES = 6
_SCALED_RHS = 64.0
"""The size to which the largest right-hand sides are scaled."""


class BlockCounts(NamedTuple):
    """The numbers of per-step blocks and of linking rows or columns. The per-step blocks come first."""

    per_step: int
    linking: int


@attrs.frozen(eq=False)
class BlockMatrix:
    """A sparse matrix with the same pattern in every time step.

    In each step t, an entry adds factor * profile[t] * column[t] to row[t + lag], where time wraps round.
    A linking column has the same value in every step, and a linking row is the sum over all steps.
    """

    steps: int
    rows: BlockCounts
    columns: BlockCounts
    entries: Integers
    """Shape (entries, 4): the row block, the column block, the lag and the index of the profile."""
    factors: Array
    """The constant by which each entry multiplies its profile."""
    profiles: Array
    """Shape (profiles, steps): the distinct time series, each with a peak of 1. The first is constant."""


class _ShiftedColumn(NamedTuple):
    """A column block of the standard form: sign * (source - origin), which lies between 0 and `width`.

    The source is a variable, or a row whose activity the column measures as a slack. A free variable has
    two such columns, one of each sign.
    """

    source: Variable | Row
    sign: float
    origin: Coefficient
    width: Coefficient
    kind: int


class StandardForm:
    """An LP in scaled standard form.

    All steps must keep one sparsity pattern. So a column becomes a dummy without entries in the steps in
    which it is fixed, and a row has no entries in the steps in which it has no bounds.

    `coupling_rows` are the positions of the rows whose right-hand sides a master problem sets.
    `price_factor` multiplies the unit of prices, so that subproblems can be given similar units of cost.

    Attributes
    ----------
    matrix
        The matrix A.
    rhs, linking_rhs
        The vector b, for the per-step row blocks and for the linking constraints.
    costs, linking_costs, offset
        The vector c, for the per-step column blocks and for the linking variables, and the constant cost.
    upper_bounds, bounded
        The vector u, for all column blocks. It applies to the last `bounded` per-step blocks and to all
        linking variables.
    column_units, dual_units, cost_unit
        The factors that turn scaled values, duals and objectives into the LP's own units.
    coupling_rows
        The indices of the coupling rows among the row blocks of `matrix`.
    smallest_rhs, mean_rhs
        The scaled size of the smallest nonzero block of b, and the mean size of its blocks.
    """

    def __init__(
        self, lp: LinearProgram, coupling_rows: Sequence[int] = (), price_factor: float = 1.0
    ) -> None:
        self.lp = lp
        self._origins: dict[Variable | Row, Coefficient] = {}
        self._columns: list[_ShiftedColumn] = []
        for column in lp.columns:
            self._add_columns(column.variable, _compact(column.lower), _compact(column.upper))
        self._applies = {row: applies for row in lp.rows if (applies := self._add_slack(row)) is not None}
        self._rows = sorted(self._applies, key=lambda row: not row.per_step)
        index_of = {row: index for index, row in enumerate(self._rows)}
        self.coupling_rows = [index_of[lp.rows[position]] for position in coupling_rows]
        self._columns.sort(key=lambda column: column.kind)
        self.bounded = sum(column.kind == _BOUNDED for column in self._columns)
        matrix, rhs = self._assemble()

        # Equilibrate the matrix.
        row_scales, column_scales = _equilibrate(matrix, self.coupling_rows)
        # Columns 0 and 1 of `entries` hold each entry's row block and column block.
        factors = matrix.factors * row_scales[matrix.entries[:, 0]] * column_scales[matrix.entries[:, 1]]
        self.matrix = attrs.evolve(matrix, factors=factors)
        cost_of: dict[Variable | Row, Coefficient] = {c.variable: _compact(c.cost) for c in lp.columns}
        rhs = [block * scale for block, scale in zip(rhs, row_scales, strict=True)]
        scaled = list(zip(self._columns, column_scales.tolist(), strict=True))
        costs = [column.sign * scale * cost_of.get(column.source, 0.0) for column, scale in scaled]
        widths = [column.width / scale for column, scale in scaled]

        # Divide b and u by one unit of quantity, and c by one unit of price.
        quantity, price = _quantity_and_price_units(matrix, rhs, costs, widths)
        price *= power_of_two(price_factor)
        self.dual_units, self.column_units = row_scales * price, column_scales * quantity
        self.cost_unit = quantity * price
        cost_at_origin = sum(
            float(np.sum(c.cost * origin)) for c in lp.columns if _any(origin := self._origins[c.variable])
        )
        self.offset = (lp.offset + cost_at_origin) / self.cost_unit
        self.smallest_rhs = min(filter(None, map(largest_finite, rhs)), default=quantity) / quantity
        self.mean_rhs = sum(map(_mean_size, rhs)) / max(len(rhs), 1) / quantity
        rhs = [block / quantity for block in rhs]
        costs = [_where_positive(w, cost / price, DUMMY_COST) for cost, w in zip(costs, widths, strict=True)]
        self.upper_bounds = [
            _where_positive(width, np.minimum(width / quantity, LARGE_BOUND), LARGE_BOUND) for width in widths
        ]
        step_rows, step_columns = matrix.rows.per_step, matrix.columns.per_step
        self.rhs, self.linking_rhs = rhs[:step_rows], np.array(rhs[step_rows:])
        self.costs, self.linking_costs = costs[:step_columns], np.array(costs[step_columns:])

    def to_original(self, values: Iterable[Array], duals: Iterable[Array]) -> tuple[Array, Array]:
        """Return the LP's x and y, given the scaled values of each column block and duals of each row."""
        x, y = np.zeros(self.lp.shape[1]), np.zeros(self.lp.shape[0])
        x_blocks, y_blocks = self.lp.by_variable(x), self.lp.by_row(y)
        for variable, value in x_blocks.items():
            value[:] = self._origins[variable]
        for column, unit, value in zip(self._columns, self.column_units, values, strict=True):
            if isinstance(column.source, Variable):
                x_blocks[column.source] += column.sign * np.clip(unit * value, 0.0, column.width)
        for row, unit, dual in zip(self._rows, self.dual_units, duals, strict=True):
            y_blocks[row][:] = unit * dual
        return x, y

    def to_scaled(self, x: Array, y: Array) -> tuple[Iterator[Array], Iterator[Array]]:
        """Return the inverse of `to_original`. The values may lie outside their bounds."""
        values: dict[Any, Array] = {**self.lp.by_variable(x), **self.lp.by_row(self.lp.activities(x))}
        duals = self.lp.by_row(y)
        return (
            (
                column.sign / unit * (values[column.source] - column.origin) * (column.width > 0)
                for column, unit in zip(self._columns, self.column_units, strict=True)
            ),
            (
                duals[row] / unit * self._applies[row]
                for row, unit in zip(self._rows, self.dual_units, strict=True)
            ),
        )

    def _add_columns(self, source: Variable | Row, lower: Coefficient, upper: Coefficient) -> None:
        """Add the column blocks that represent `source`: none if it is fixed, two if it is free, else one.

        The origin is the lower bound if that is finite, else the upper bound, else zero.
        """
        if isinstance(lower, float) and isinstance(upper, float):
            origin: Coefficient = lower if lower > -np.inf else upper if upper < np.inf else 0.0
        else:
            origin = _compact(np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0)))
        self._origins[source] = origin
        for sign, width in ((1.0, _compact(upper - origin)), (-1.0, _compact(origin - lower))):
            if _any(width):
                kind = _BOUNDED if _any((width > 0) & (width < np.inf)) else _UNBOUNDED
                self._columns.append(
                    _ShiftedColumn(source, sign, origin, width, kind if source.per_step else _LINKING)
                )

    def _add_slack(self, row: Row) -> Coefficient | None:
        """Add a slack with the row's bounds, so that the row becomes: terms - slack = 0.

        Return 1 for the steps in which the row has a bound and 0 for the others, or None if it has none.
        """
        lower, upper = _compact(row.lower), _compact(row.upper)
        applies = _compact(np.asarray((lower > -np.inf) | (upper < np.inf), dtype=float))
        if not _any(applies):
            return None
        self._add_columns(row, _where_positive(applies, lower, 0.0), _where_positive(applies, upper, 0.0))
        return applies

    def _assemble(self) -> tuple[BlockMatrix, list[Coefficient]]:
        """Return the unscaled A, and the unscaled b of each row block."""
        steps = self.lp.steps
        columns_of: dict[Variable | Row, list[tuple[int, float, Coefficient]]] = {}
        for index, shifted in enumerate(self._columns):
            unfixed = _where_positive(shifted.width, 1.0, 0.0)
            columns_of.setdefault(shifted.source, []).append((index, shifted.sign, unfixed))

        entries, factors, rhs = [], [], []
        # Profiles are keyed by their bytes, so that equal ones are stored once.
        profiles = {np.ones(steps).tobytes(): _CONSTANT_PROFILE}
        for index, row in enumerate(self._rows):
            applies = self._applies[row]
            b: Coefficient = 0.0
            terms: list[tuple[tuple[Variable | Row, int], Coefficient]] = [*row.terms.items()]
            for (source, lag), coefficient in [*terms, ((row, 0), -1.0)]:
                if _any(origin := self._origins[source]):
                    shift = coefficient * rolled(origin, lag)
                    is_summed = source.per_step and not row.per_step
                    b = b - (np.sum(np.broadcast_to(shift, steps)) if is_summed else shift)
                for column, sign, unfixed in columns_of.get(source, ()):
                    values = _compact(sign * rolled(coefficient * applies, -lag) * unfixed)
                    factor, profile = values, _CONSTANT_PROFILE
                    if isinstance(values, np.ndarray):
                        factor = float(values[np.abs(values).argmax()])
                        profile = profiles.setdefault((values / factor).tobytes(), len(profiles))
                    if factor:
                        entries.append((index, column, lag, profile))
                        # A linking row sums over the steps, but must count a linking column only once.
                        factors.append(factor if row.per_step or source.per_step else factor / steps)
            rhs.append(_compact(b * applies))

        step_rows = sum(row.per_step for row in self._rows)
        step_columns = sum(column.kind != _LINKING for column in self._columns)
        matrix = BlockMatrix(
            steps,
            BlockCounts(step_rows, len(self._rows) - step_rows),
            BlockCounts(step_columns, len(self._columns) - step_columns),
            np.array(entries, dtype=np.int64).reshape(-1, 4),
            np.array(factors, dtype=float),
            np.array([np.frombuffer(profile) for profile in profiles]),
        )
        return matrix, rhs


def _equilibrate(matrix: BlockMatrix, coupling_rows: Sequence[int]) -> tuple[Array, Array]:
    """Return a factor for each row block and each column block that brings its largest entry near 1.

    This is Ruiz equilibration. The factors are powers of two, so scaling adds no rounding error.
    """
    rows, columns = matrix.entries[:, 0], matrix.entries[:, 1]
    row_scales, column_scales = np.ones(sum(matrix.rows)), np.ones(sum(matrix.columns))
    in_linking_row = rows >= matrix.rows.per_step
    for _ in range(_RUIZ_PASSES):
        # A sum over the year says nothing about the size of one step's variable.
        sizes = np.abs(matrix.factors) * row_scales[rows] * column_scales[columns] * ~in_linking_row
        row_scales /= np.sqrt(_maximum_by_group(rows, sizes, len(row_scales)))
        column_scales /= np.sqrt(_maximum_by_group(columns, sizes, len(column_scales)))
    summed_sizes = np.abs(matrix.factors) * column_scales[columns] * matrix.steps * in_linking_row
    row_scales /= _maximum_by_group(rows, summed_sizes, len(row_scales))
    # A coupling row may contain all costs. Scaled by the largest, that of lost load, its rhs would be tiny.
    for row in coupling_rows:
        if len(sizes := summed_sizes[rows == row]) > 1:
            row_scales[row] = 1 / np.median(sizes)
    # A column that appears only in linking rows, such as a target's slack, takes its scale from them.
    only_in_linking_rows = np.bincount(columns, ~in_linking_row, len(column_scales)) == 0
    column_scales /= _maximum_by_group(
        columns, summed_sizes * row_scales[rows] * only_in_linking_rows[columns], len(column_scales)
    )
    return np.exp2(np.log2(row_scales).round()), np.exp2(np.log2(column_scales).round())


def _quantity_and_price_units(
    matrix: BlockMatrix,
    rhs: Sequence[Coefficient],
    costs: Sequence[Coefficient],
    widths: Sequence[Coefficient],
) -> tuple[float, float]:
    """Return the units in which the largest right-hand side is about 64, and a typical cost about 1."""
    # Blocks count by their means, because one step's rhs may hold the initial level of a whole reservoir.
    quantity = min(max(map(_mean_size, rhs), default=0.0), 1e3 * typical_magnitude(rhs)) or typical_magnitude(
        widths
    )
    step_columns = matrix.columns.per_step
    linking_costs = [cost / matrix.steps for cost in costs[step_columns:] if cost]
    price = typical_magnitude([*costs[:step_columns], *linking_costs])
    # PyPSA-Eur gives most variables a tiny random cost, which says nothing about the prices.
    price = max(price, typical_magnitude(linking_costs)) if linking_costs else price
    return power_of_two(quantity / _SCALED_RHS), power_of_two(price)


def _maximum_by_group(groups: Integers, sizes: Array, count: int) -> Array:
    """Return the largest size in each of `count` groups, or 1 for a group without a positive size."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, sizes)
    return np.where(largest > 0, largest, 1.0)


def _compact(values: Coefficient) -> Coefficient:
    """Return one float if all values are equal, and otherwise the array."""
    if not isinstance(values, np.ndarray):
        return float(values)
    first = values.flat[0]
    is_constant = values.strides == (0,) or (first == values.flat[-1] and (values == first).all())
    return float(first) if is_constant else values


# The next three do what NumPy's any, mean and where do, but are much faster on a float.
def _any(values: Coefficient | np.ndarray) -> bool:
    return bool(values.any() if isinstance(values, np.ndarray) else values)


def _mean_size(values: Coefficient) -> float:
    return float(np.abs(values).mean()) if isinstance(values, np.ndarray) else abs(values)


def _where_positive(test: Coefficient, value: Coefficient, otherwise: float) -> Coefficient:
    if isinstance(test, np.ndarray):
        return _compact(np.where(test > 0, value, otherwise))
    return value if test > 0 else otherwise
