"""Auxiliary LPs whose optimum shows why another LP has none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from energysys.lp import Array, Column, LinearProgram, Row, Variable


@attrs.frozen
class Relaxation:
    """An LP that minimises by how much some rows are missed."""

    lp: LinearProgram
    slacks: Mapping[Row, Sequence[tuple[Variable, float]]]

    def misses(self, x: Array) -> dict[Row, Array]:
        """Positive where a row stays below its lower bound, negative where above its upper one."""
        values = self.lp.by_variable(x)
        return {
            row: np.sum([sign * values[slack] for slack, sign in slacks], axis=0)
            for row, slacks in self.slacks.items()
        }


def relax(lp: LinearProgram, *, keep: Sequence[Row], soften: Sequence[Row]) -> Relaxation:
    """Rows in neither list are dropped."""
    columns = [attrs.evolve(column, cost=np.zeros(len(column.cost))) for column in lp.columns]
    rows, slacks = list(keep), {}
    for row in soften:
        size = len(row.lower)
        slacks[row] = [
            (Variable(row.owner, row.name, row.per_step), sign)
            for sign, side in ((1.0, row.lower), (-1.0, row.upper))
            if np.isfinite(side).any()
        ]
        columns += [
            Column(slack, np.zeros(size), np.full(size, np.inf), np.ones(size)) for slack, _ in slacks[row]
        ]
        rows.append(attrs.evolve(row, terms=row.terms | {(slack, 0): sign for slack, sign in slacks[row]}))
    return Relaxation(
        LinearProgram(lp.steps, columns, rows), {row: pair for row, pair in slacks.items() if pair}
    )


def may_be_unbounded(lp: LinearProgram) -> bool:
    """False if the columns' bounds alone limit the objective."""
    return bool(np.any(((lp.cost < 0) & np.isinf(lp.upper)) | ((lp.cost > 0) & np.isinf(lp.lower))))


def directions(lp: LinearProgram) -> LinearProgram:
    """The directions, within a unit box, that no bound ever stops. A negative optimum is an endless gain."""

    def homogeneous(bound: Array, limit: float) -> Array:
        return np.where(np.isfinite(bound), 0.0, limit)

    columns = [
        Column(column.variable, homogeneous(column.lower, -1.0), homogeneous(column.upper, 1.0), column.cost)
        for column in lp.columns
    ]
    rows = [
        attrs.evolve(row, lower=homogeneous(row.lower, -np.inf), upper=homogeneous(row.upper, np.inf))
        for row in lp.rows
    ]
    return LinearProgram(lp.steps, columns, rows)
