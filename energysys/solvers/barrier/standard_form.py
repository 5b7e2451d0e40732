"""The LP as: minimise c'x with Ax = b and 0 <= x <= u, in scaled units."""

from __future__ import annotations

import attrs
import numpy as np

from energysys.lp import Array, Coefficient, Column, LinearProgram, Row, Variable
from energysys.lp.expression import activity, rolled
from energysys.lp.program import joined
from energysys.solvers.barrier.block_matrix import ONES, BlockMatrix, Extent
from energysys.solvers.barrier.scaling import equilibrate, units
from energysys.solvers.magnitudes import largest_finite

# Stands in for a missing bound in a block that has bounds. The check fails should it ever bind.
FAR = 1e7


@attrs.frozen(eq=False)
class _Piece:
    """How far a variable lies above (sign +1) or below (sign -1) its origin.

    A free variable has both pieces.
    """

    variable: Variable
    sign: float
    width: Array
    cost: Array

    @property
    def rank(self) -> int:
        """Unbounded per-step pieces come first, then bounded ones, then singles."""
        if not self.variable.per_step:
            return 2
        return int(np.any((self.width > 0) & (self.width < np.inf)))


class StandardForm:
    """Columns from `first_bounded` on have the upper bounds `u`.

    So that all steps keep one pattern, a step in which a piece has no width becomes a column without entries,
    and a step in which a row is free becomes a row without entries.
    """

    def __init__(self, lp: LinearProgram) -> None:
        self._lp = lp
        kept = [
            _with_slack(row)
            for row in lp.rows
            if np.isfinite(row.lower).any() or np.isfinite(row.upper).any()
        ]
        kept.sort(key=lambda item: not item[0].per_step)
        self._rows = [row for row, _ in kept]
        columns = [*lp.columns, *(slack for _, slack in kept)]
        self._origins = {column.variable: _origin(column) for column in columns}
        self._pieces = sorted(
            (piece for column in columns for piece in _pieces(column, self._origins[column.variable])),
            key=lambda piece: piece.rank,
        )
        matrix, sides = self._assemble(kept)
        self.first_bounded = lp.steps * sum(piece.rank == 0 for piece in self._pieces)

        row_scales, column_scales = equilibrate(matrix)
        sides = [side * scale for side, scale in zip(sides, row_scales, strict=True)]
        costs = [piece.cost * scale for piece, scale in zip(self._pieces, column_scales, strict=True)]
        widths = [piece.width / scale for piece, scale in zip(self._pieces, column_scales, strict=True)]
        quantity, price = units(matrix, sides, costs, widths)
        self._row_units, self._column_units = row_scales * price, column_scales * quantity
        self.offset = (lp.offset + sum(float(c.cost @ self._origins[c.variable]) for c in lp.columns)) / (
            quantity * price
        )

        factors = matrix.factors * row_scales[matrix.entries[:, 0]] * column_scales[matrix.entries[:, 1]]
        self.matrix = attrs.evolve(matrix, factors=factors)
        self.transpose = self.matrix.transposed()
        width = joined(widths) / quantity
        self.b = joined(sides) / quantity
        self.smallest_side = min(filter(None, map(largest_finite, sides)), default=quantity) / quantity
        self.c = np.where(width > 0, joined(costs) / price, 1.0)
        self.u = np.where(width > 0, np.minimum(width, FAR), FAR)[self.first_bounded :]

    def original(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The LP's own primal and dual vectors."""
        values = {column.variable: self._origins[column.variable].copy() for column in self._lp.columns}
        start = 0
        for piece, unit in zip(self._pieces, self._column_units, strict=True):
            if piece.variable in values:
                values[piece.variable] += (
                    piece.sign * unit * x[start : start + len(piece.width)] * (piece.width > 0)
                )
            start += len(piece.width)
        flat_duals = np.zeros(self._lp.shape[0])
        duals, start = self._lp.by_row(flat_duals), 0
        for row, unit in zip(self._rows, self._row_units, strict=True):
            duals[row][:] = unit * y[start : start + len(row.lower)]
            start += len(row.lower)
        return np.clip(joined(list(values.values())), self._lp.lower, self._lp.upper), flat_duals

    def _assemble(self, kept: list[tuple[Row, Column]]) -> tuple[BlockMatrix, list[Array]]:
        steps = self._lp.steps
        pieces_of: dict[Variable, list[tuple[int, float, Coefficient]]] = {}
        for number, piece in enumerate(self._pieces):
            pieces_of.setdefault(piece.variable, []).append((number, piece.sign, _mask(piece.width > 0)))

        entries, factors, sides = [], [], []
        profiles = {np.ones(steps).tobytes(): ONES}
        for number, (row, slack) in enumerate(kept):
            terms = row.terms | {(slack.variable, 0): -1.0}
            applies = _mask(np.isfinite(row.lower) | np.isfinite(row.upper))
            sides.append(-activity(terms, steps, row.per_step, self._origins) * applies)
            for (variable, lag), coefficient in terms.items():
                for column, sign, movable in pieces_of.get(variable, ()):
                    values = np.atleast_1d(sign * coefficient * applies * rolled(movable, lag))
                    if not (row.per_step or variable.per_step):
                        values = values / steps
                    if factor := values[np.abs(values).argmax()]:
                        varies = np.any(values != factor)
                        profile = (
                            profiles.setdefault((values / factor).tobytes(), len(profiles))
                            if varies
                            else ONES
                        )
                        entries.append((number, column, lag, profile))
                        factors.append(factor)

        step_rows = sum(row.per_step for row in self._rows)
        step_columns = sum(piece.variable.per_step for piece in self._pieces)
        matrix = BlockMatrix(
            steps,
            Extent(step_rows, len(self._rows) - step_rows),
            Extent(step_columns, len(self._pieces) - step_columns),
            np.array(entries, dtype=np.int64).reshape(-1, 4),
            np.array(factors, dtype=float),
            np.array([np.frombuffer(profile) for profile in profiles]),
        )
        return matrix, sides


def _with_slack(row: Row) -> tuple[Row, Column]:
    """terms - slack = 0, where the slack has the row's bounds. That of an equation is fixed, and vanishes."""
    is_free = np.isinf(row.lower) & np.isinf(row.upper)
    lower, upper = np.where(is_free, 0.0, row.lower), np.where(is_free, 0.0, row.upper)
    return row, Column(Variable(row.owner, row.name, row.per_step), lower, upper, np.zeros(len(lower)))


def _origin(column: Column) -> Array:
    return np.where(
        np.isfinite(column.lower), column.lower, np.where(np.isfinite(column.upper), column.upper, 0.0)
    )


def _pieces(column: Column, origin: Array) -> list[_Piece]:
    widths = ((1.0, column.upper - origin), (-1.0, origin - column.lower))
    return [
        _Piece(column.variable, sign, width, sign * column.cost) for sign, width in widths if width.max() > 0
    ]


def _mask(flags: np.ndarray) -> Coefficient:
    return 1.0 if flags.all() else flags.astype(float)
