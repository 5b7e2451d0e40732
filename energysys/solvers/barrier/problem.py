"""An LP that the driver solves, with its latest solution.

An ordinary LP is treated as a master problem without subproblems. So presolve, the coarse LP and pricing are
written once, and also serve pathways and scenarios. Only the interior point differs between the two.

`barrier/__init__.py` defines held and coupling row. A *point* is the iterate of the method; see `point`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from energysys.lp import Array, LinearProgram, Variable
from energysys.solvers import block_angular, check
from energysys.solvers.barrier.block_angular.instance import BlockAngularInstance
from energysys.solvers.barrier.kernels.parallel import ThreadPool
from energysys.solvers.barrier.point import InteriorPoint, prepare_solution
from energysys.solvers.barrier.reformulation import LocalInstance
from energysys.solvers.block_angular import MasterProblem, Subproblem, WorkerPool
from energysys.solvers.presolve.editing import with_fixed

Held = Mapping[Variable, float]
"""The bound at which each linking variable outside the working set is held."""


class Instance(Protocol):
    """An interior point, with the mapping between it and the LP's own variables and units."""

    @property
    def point(self) -> InteriorPoint: ...

    def read_solution(self) -> tuple[Array, Array]:
        """Return the point's x and y. Each subproblem stores its own. Call `prepare_solution` first."""

    def warm_start(self, x: Array, y: Array) -> None:
        """Copy a solution into the point, which must then be recentred. Each subproblem copies its own."""


class Problem:
    """The LP `lp` and, if it is a master problem, its `couplings` to the subproblems in `pool`.

    `x` and `y` are the latest solution of `lp`. The problem has at most one interior point at a time.
    """

    def __init__(
        self, lp: LinearProgram, couplings: Sequence[Any], pool: WorkerPool, threads: ThreadPool
    ) -> None:
        self.lp, self.master, self.pool, self.threads = lp, MasterProblem(lp, couplings), pool, threads
        self.x, self.y = np.zeros((2, 0))
        self.full_steps = lp.steps
        """The number of steps that the LP stands for."""
        self._instance: Instance | None = None

    def prepare(self, held: Held) -> InteriorPoint:
        """Allocate a point for the LP with these variables fixed. It replaces the previous point."""
        self.free_point()
        lp = with_fixed(self.lp, held)
        if self.master.couplings:
            self._instance = BlockAngularInstance(MasterProblem(lp, self.master.couplings), self.pool)
        else:
            self._instance = LocalInstance(lp, self.threads, self.full_steps)
        return self._instance.point

    def free_point(self) -> None:
        """Free the memory of the point, in all subproblems too."""
        self._instance = None
        self.pool.map(Subproblem.free_solver_state)

    def read_solution(self, snap: bool) -> None:
        """Store the point's solution. `prepare_solution` explains `snap`."""
        assert self._instance is not None
        prepare_solution(self._instance.point, snap)
        self.x, self.y = self._instance.read_solution()

    def warm_start(self) -> None:
        """Copy the stored solution into the point, which must then be recentred."""
        assert self._instance is not None
        self._instance.warm_start(self.x, self.y)

    def accuracy(self) -> check.Accuracy:
        """Measure the errors of the stored solution."""
        if not self.master.couplings:
            return check.measure_accuracy(self.lp, self.x, self.y)
        return block_angular.measure_accuracy(self.master, self.pool, self.x, self.y).accuracy
