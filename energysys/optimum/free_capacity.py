"""Among equally cheap designs, choosing one that changes no more capacity than it needs to.

If adding costs nothing, every size above what is used is optimal, and the barrier ends far above it.
"""

from __future__ import annotations

import attrs
import numpy as np

from energysys.lp import LinearProgram
from energysys.modelling.compilation import Compilation
from energysys.solvers.interface import Solution


def without_unused_free_capacity(compilation: Compilation, solution: Solution) -> Solution:
    """Lower each such variable as far as its rows allow. The cost and the duals stay as they are."""
    lp, x = compilation.lp, solution.x.copy()
    values = lp.by_variable(x)
    free = {
        column.variable: column
        for column in compilation.design().values()
        if not (column.integer or column.cost.any()) and values[column.variable][0] > column.lower[0]
    }
    if not free:
        return solution
    rows = [row for row in lp.rows if any(variable in free for variable, _ in row.terms)]
    activities = (part := LinearProgram(lp.steps, lp.columns, rows)).by_row(part.activities(x))
    for variable, column in free.items():
        own = [(row, size) for row in rows for (held, _), size in row.terms.items() if held is variable]
        room = values[variable][0] - column.lower[0]
        for row, size in own:
            slack = np.where(size > 0, activities[row] - row.lower, row.upper - activities[row])
            limits = np.divide(slack, np.abs(size), out=np.full(len(slack), np.inf), where=size != 0)
            room = min(room, max(limits.min(), 0.0))
        values[variable] -= room
        for row, size in own:
            activities[row] -= room * size
    return attrs.evolve(solution, x=x)
