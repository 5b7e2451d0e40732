"""A linear program, stored as named blocks of columns and rows, with its flat vectors and sparse matrix.

A block has one column or row for each time step, or is a scalar. The flat vectors list the blocks one after
another.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from energysys.lp.expression import Array, Constraint, Expression, Terms, Variable, activity, rolled
from energysys.lp.highs_model import write_mps

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

_FEW_STEPS = _MANY_BLOCKS = 200
"""With fewer steps and more row blocks than this, the sparse matrix is faster than a loop over blocks."""


@attrs.frozen(eq=False)
class Column:
    """A block of variables with their bounds and costs. Each array has one entry for each variable."""

    variable: Variable
    lower: Array
    upper: Array
    cost: Array
    integer: bool = False


@attrs.frozen(eq=False)
class Row:
    """A block of constraints `lower <= terms <= upper`: one for each step if `per_step`, otherwise one.

    `owner` is the name of the component that made it. An infinite bound does not constrain.
    """

    owner: str
    name: str
    per_step: bool
    terms: Terms
    lower: Array
    upper: Array

    @classmethod
    def of(cls, owner: str, name: str, constraint: Constraint, where: Array | None = None) -> Row:
        """Return the row block of a constraint. It does not apply in steps where `where` is zero."""
        expression = constraint.expression if where is None else constraint.expression.in_every_step()
        rhs = np.zeros(expression.steps if expression.per_step else 1) - expression.constant
        applies = True if where is None else where != 0
        lower = np.where(applies & (constraint.sense != "<="), rhs, -np.inf)
        upper = np.where(applies & (constraint.sense != ">="), rhs, np.inf)
        terms = {key: value for key, value in expression.terms.items() if np.count_nonzero(value)}
        return cls(owner, name, expression.per_step, terms, compacted(lower), compacted(upper))


@attrs.frozen(eq=False, slots=False, repr=False)
class LinearProgram:
    """A linear program (LP), possibly with integer variables.

    It minimises ``cost @ x + offset`` subject to ``lower <= x <= upper`` and ``row_lower <= matrix @ x <=
    row_upper``.

    Attributes
    ----------
    steps : int
        The number of time steps.
    columns : sequence of Column
        The blocks of variables.
    rows : sequence of Row
        The blocks of constraints.
    offset : float
        The constant term of the objective, in EUR.
    """

    steps: int
    columns: Sequence[Column]
    rows: Sequence[Row]
    offset: float = 0.0

    def minimising(self, objective: Expression) -> LinearProgram:
        """Return the same constraints with another objective, which must be a scalar expression."""
        columns = []
        for column in self.columns:
            cost = np.zeros(len(column.lower)) + objective.terms.get((column.variable, 0), 0.0)
            columns.append(
                Column(column.variable, column.lower, column.upper, compacted(cost), column.integer)
            )
        return LinearProgram(self.steps, columns, self.rows, float(objective.constant))

    def with_bounds(self, lower: Array, upper: Array) -> LinearProgram:
        """Return the LP with other bounds on its columns, and with all variables continuous."""
        lowers, uppers = self.by_variable(lower), self.by_variable(upper)
        columns = [
            Column(column.variable, lowers[column.variable], uppers[column.variable], column.cost)
            for column in self.columns
        ]
        return attrs.evolve(self, columns=columns)

    def with_integers_fixed(self, x: Array) -> LinearProgram:
        """Return the continuous LP in which each integer variable is fixed at its rounded value in `x`."""
        bounds = (np.where(self.integer, np.round(x), bound) for bound in (self.lower, self.upper))
        return self.with_bounds(*bounds)

    @cached_property
    def column_starts(self) -> list[int]:
        """The position of the first column of each block, followed by the number of columns."""
        return [0, *np.cumsum([len(column.lower) for column in self.columns], dtype=int).tolist()]

    @cached_property
    def row_starts(self) -> list[int]:
        """The position of the first row of each block, followed by the number of rows."""
        return [0, *np.cumsum([len(row.lower) for row in self.rows], dtype=int).tolist()]

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows (constraints) and the number of columns (variables)."""
        return self.row_starts[-1], self.column_starts[-1]

    @cached_property
    def nonzeros(self) -> int:
        """The number of matrix entries. Zeros inside a block are counted too."""
        return sum(
            self.steps if row.per_step or variable.per_step else 1
            for row in self.rows
            for variable, _ in row.terms
        )

    @property
    def has_integers(self) -> bool:
        return any(column.integer for column in self.columns)

    @property
    def cost(self) -> Array:
        """The objective coefficient of each column, in EUR per unit."""
        return _concatenate([column.cost for column in self.columns])

    @property
    def lower(self) -> Array:
        """The lower bound of each column, or minus infinity if it has none."""
        return _concatenate([column.lower for column in self.columns])

    @property
    def upper(self) -> Array:
        """The upper bound of each column, or infinity if it has none."""
        return _concatenate([column.upper for column in self.columns])

    @property
    def integer(self) -> Mask:
        """Whether each column must take an integer value."""
        flags = np.array([column.integer for column in self.columns], dtype=bool)
        return np.repeat(flags, np.diff(self.column_starts))

    @property
    def row_lower(self) -> Array:
        """The lower bound of each row, or minus infinity if it has none."""
        return _concatenate([row.lower for row in self.rows])

    @property
    def row_upper(self) -> Array:
        """The upper bound of each row, or infinity if it has none."""
        return _concatenate([row.upper for row in self.rows])

    @cached_property
    def matrix(self) -> csr_array:
        """The constraint matrix, as a `scipy.sparse.csr_array`.

        It is built on first use. Each term of a row block gives one entry for each step. A per-step block
        moves on by one row or column in each step (stride 1), and a scalar block stays in place (stride 0).
        """
        from scipy.sparse import csr_array

        first_column = {c.variable: start for c, start in zip(self.columns, self.column_starts, strict=False)}
        layout, coefficients = [], []
        for row, start in zip(self.rows, self.row_starts, strict=False):
            for (variable, lag), coefficient in row.terms.items():
                layout.append((start, row.per_step, first_column[variable], variable.per_step, lag))
                coefficients.append(coefficient)
        values = np.empty((len(layout), self.steps))
        for position, coefficient in enumerate(coefficients):
            values[position] = coefficient
        table = np.array(layout, dtype=np.int32).reshape(-1, 5)
        row_start, row_stride, column_start, column_stride, lags = table.T[:, :, None]
        # A scalar variable in a scalar row has one entry, not one for each step.
        values[(row_stride + column_stride)[:, 0] == 0, 1:] = 0.0
        step = np.arange(self.steps, dtype=np.int32)
        present = values != 0
        rows = (row_start + row_stride * step)[present]
        columns = (column_start + column_stride * ((step - lags) % self.steps))[present]
        return csr_array((values[present], (rows, columns)), shape=self.shape)

    def write_mps(self, path: str | os.PathLike[str]) -> None:
        """Write the LP to a file in the MPS format, which other solvers read.

        Rows and columns are named ``owner.name(step)``, or ``owner.name`` if they are scalar.

        Parameters
        ----------
        path : str or os.PathLike
            The file to write. An existing file is replaced only when the new one is complete.
        """
        write_mps(self, path)

    def by_variable(self, flat: Array) -> dict[Variable, Array]:
        """Split a vector over all columns into one view for each block."""
        blocks = _split(flat, self.column_starts)
        return {column.variable: block for column, block in zip(self.columns, blocks, strict=False)}

    def positions(self) -> dict[Variable, Indices]:
        """Return the positions of each block's columns in a vector over all columns."""
        spans = itertools.pairwise(self.column_starts)
        return {column.variable: np.arange(*span) for column, span in zip(self.columns, spans, strict=True)}

    def by_row(self, flat: Array) -> dict[Row, Array]:
        """Split a vector over all rows into one view for each block."""
        return dict(zip(self.rows, _split(flat, self.row_starts), strict=False))

    def activities(self, x: Array) -> Array:
        """Return the row activities `matrix @ x`.

        With many steps they are computed block by block, which is as fast and needs no memory for the matrix.
        """
        if self._uses_matrix:
            return np.asarray(self.matrix @ x)
        values = self.by_variable(x)
        return _concatenate([activity(row.terms, self.steps, row.per_step, values) for row in self.rows])

    def reduced_costs(self, y: Array) -> Array:
        """Return the reduced costs `cost - matrix.T @ y` for the row duals `y`."""
        if self._uses_matrix:
            return np.asarray(self.cost - self.matrix.T @ y)
        flat = self.cost
        reduced = self.by_variable(flat)
        for row, dual in self.by_row(y).items():
            if dual.any():
                subtract_row_duals(row, dual, reduced)
        return flat

    @property
    def _uses_matrix(self) -> bool:
        return self.steps < _FEW_STEPS and len(self.rows) > _MANY_BLOCKS

    def __repr__(self) -> str:
        return f"<LinearProgram: {self.shape[0]:,} rows, {self.shape[1]:,} columns, {self.steps:,} steps>"


def subtract_row_duals(row: Row, dual: Array, reduced_costs: dict[Variable, Array]) -> None:
    """Subtract one row block's part of `matrix.T @ y` from the reduced costs, in place."""
    for (variable, lag), coefficient in row.terms.items():
        term = rolled(coefficient * dual, -lag)
        reduced_costs[variable] -= term if variable.per_step else np.sum(term)


def _split(flat: Array, starts: list[int]) -> list[Array]:
    return [flat[start:stop] for start, stop in itertools.pairwise(starts)]


def compacted(values: Array) -> Array:
    """Save memory by returning a long constant array as a read-only view of one number."""
    if len(values) > _FEW_STEPS and values[0] == values[-1] and (values == values[0]).all():
        return np.broadcast_to(values[0], len(values))
    return values


def _concatenate(blocks: Sequence[Array]) -> Array:
    return np.concatenate(blocks) if blocks else np.zeros(0)
