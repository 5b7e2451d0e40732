"""Among equally cheap designs, choosing one that changes no more capacity than it needs to.

If adding costs nothing, every size above what is used is optimal, and the barrier ends far above it.
"""

from __future__ import annotations

from collections import defaultdict

import attrs
import numpy as np

from energysys.lp import Array, Column, Row, Variable
from energysys.lp.expression import activity
from energysys.modelling.compilation import Compilation
from energysys.solvers.interface import Solution

_ROUNDING = 1e-12


def without_unused_free_capacity(compilation: Compilation, solution: Solution) -> Solution:
    """Lower what is free as far as its rows allow. The cost and the duals stay as they are."""
    if not (columns := _in_order(compilation)):
        return solution
    lp, x = compilation.lp, solution.x.copy()
    rows: dict[Variable, list[Row]] = defaultdict(list)
    for row in lp.rows:
        for variable in {variable for variable, _ in row.terms}:
            rows[variable].append(row)
    values = lp.by_variable(x)
    for column in columns:
        values[column.variable] -= _room(column, rows[column.variable], values, lp.steps)
    return attrs.evolve(solution, x=x)


def _in_order(compilation: Compilation) -> list[Column]:
    """A lower level leaves more of a store unused, and less retirement more of an addition."""
    design = {key: column for key, column in compilation.design().items() if _is_free(column)}
    holders = compilation.holders().values() if design else ()
    additions = {key for own in holders for stock in own.stocks.values() for key in stock.added}
    growing = {key.component for key in design.keys() & additions}
    levels = {level for name in growing for level in compilation.contributions[name].levels}
    return [
        *(column for column in compilation.lp.columns if column.variable in levels and _is_free(column)),
        *(design[key] for key in sorted(design, key=lambda key: key in additions)),
    ]


def _is_free(column: Column) -> bool:
    return not (column.integer or column.cost.any())


def _room(column: Column, rows: list[Row], values: dict[Variable, Array], steps: int) -> float:
    """How far the column can fall in all its steps alike."""
    room, ones = float((values[column.variable] - column.lower).min()), np.ones(len(column.lower))
    for row in rows:
        own = {key: size for key, size in row.terms.items() if key[0] is column.variable}
        effect = activity(own, steps, row.per_step, {column.variable: ones})
        now = activity(row.terms, steps, row.per_step, values)
        slack, moves = np.where(effect > 0, now - row.lower, row.upper - now), np.abs(effect) > _ROUNDING
        room = (slack[moves] / np.abs(effect[moves])).min(initial=room)
    return max(room, 0.0) if np.isfinite(room) else 0.0
