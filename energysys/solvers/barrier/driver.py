"""The barrier's outer loop: it returns a checked optimum, or the reason why it found none.

1. The LP is presolved.
2. A coarse LP gives a warm start, and shows which capacities can be held at a bound.
3. The method iterates on the full LP with the other capacities, the working set. Pricing checks the held
   ones midway and at the end. If some must be released, the method continues with them at a larger mu.
4. Near the optimum, each point is checked on the original LP. The first that passes is returned.
5. If the method stalls or diverges, it starts once more, with all capacities and without overshooting.

`step_length` explains overshooting, `point` snapping, and `iteration` mu.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from energysys.lp import LinearProgram
from energysys.solvers.barrier.coarse import CoarseProblem, is_worth_sampling
from energysys.solvers.barrier.elimination.plan import UnsuitableStructure
from energysys.solvers.barrier.iteration import Iteration
from energysys.solvers.barrier.kernels.compiling import on_first_compilation
from energysys.solvers.barrier.kernels.parallel import ThreadPool
from energysys.solvers.barrier.monitor import ConvergenceMonitor
from energysys.solvers.barrier.presolved import PresolvedProblem
from energysys.solvers.barrier.problem import Problem
from energysys.solvers.barrier.working_set import WorkingSet
from energysys.solvers.block_angular import (
    InProcessHost,
    MasterProblem,
    Subproblem,
    WorkerLostError,
    WorkerPool,
)
from energysys.solvers.check import TOLERANCE
from energysys.solvers.interface import Settings, SettingsError, Solution, Status
from energysys.solvers.presolve.bounds import InfeasibleBounds

_CONVERGENCE_TOLERANCE = 5e-8
"""Once the scaled problem has converged to this, each point is checked on the original LP."""
_MAX_SNAPPED_CHECKS = 8
"""If this many snapped points fail the check, one last point is checked without snapping."""
_MAX_ITERATIONS = 400
_STALL_ENDS_OVERSHOOTING, _STALL_ENDS_ATTEMPT = 15, 25
"""Numbers of iterations without progress."""
_MU_FACTOR_AFTER_STALL = 10.0
"""Raising mu moves the point away from the bounds, so that it can take long steps again."""
_LAST_RESORT_START_SCALE = 50.0
"""A start this much further from the bounds is slower, but reaches optima far from the usual start."""

_WARM_START_GAP, _WARM_START_MU_FACTOR = 0.5, 2.0
"""The warm start is the first coarse iterate with this gap. Later ones lie too close to their bounds."""
_WARM_START_ITERATIONS, _MIN_WARM_START_ALPHA = 3, 0.03
"""If none of the first steps from the warm start is this long, the method starts cold instead."""
_COARSE_GAP = 1e-5
"""The relative gap to which the coarse LP is solved."""
_GAP_FACTOR_AFTER_RELEASE, _MIN_GAP_AFTER_RELEASE = 1.5, 5e-3
"""After a release, mu is raised, so that the other variables have room to give way."""
_RELEASED_SIZE_PER_GAP, _MAX_RELEASED_SIZE = 2.0, 0.3
"""A released capacity starts at this share of a typical size. On the central path, it grows with the gap."""

_COMPILING = "Compiling the solver for this machine. That takes less than a minute, and happens only once."


class _NoConvergence(Exception):
    """The attempt failed. The message completes the sentence "the barrier ..."."""


class _OutOfTime(Exception):
    """The time limit has passed."""


class _WarmStart(NamedTuple):
    """A request to continue from the stored solution, centred at this `Iteration.mu_per_horizon`."""

    mu_per_horizon: float


def solve(lp: LinearProgram, settings: Settings, on_trouble: Callable[[], None] = lambda: None) -> Solution:
    """Solve one LP.

    `on_trouble` is called when the coarse LP or the first attempt fails. It may raise, for example after it
    has proved the LP infeasible, and so save the time of a further attempt.
    """
    return solve_block_angular(
        MasterProblem(lp, []), WorkerPool(InProcessHost({}, 1), []), settings, on_trouble
    )


def solve_block_angular(
    master: MasterProblem, pool: WorkerPool, settings: Settings, on_trouble: Callable[[], None]
) -> Solution:
    """Solve a block-angular LP, and return the master problem's solution.

    Each subproblem in `pool` keeps its own solution. `on_trouble` is as for `solve`.
    """
    if settings.options:
        raise SettingsError(f"the barrier takes no options, but got {list(settings.options)}")
    if master.lp.has_integers or any(size.has_integers for size in pool.map(Subproblem.size)):
        return Solution(Status.UNSUITED, "the barrier cannot handle integer variables")
    try:
        with contextlib.closing(ThreadPool(settings.threads)) as threads:
            return _solve(Problem(master.lp, master.couplings, pool, threads), settings, on_trouble)
    finally:
        with contextlib.suppress(WorkerLostError):
            pool.map(Subproblem.release)


def _solve(problem: Problem, settings: Settings, on_trouble: Callable[[], None]) -> Solution:
    """Run the driver, and turn each kind of failure into a `Solution` with its status."""
    driver = _Driver(problem, settings)
    announcing = on_first_compilation(lambda: settings.progress.announce(_COMPILING))
    with contextlib.closing(driver), announcing, np.errstate(all="ignore"):
        try:
            return driver.solve(on_trouble)
        except UnsuitableStructure as reason:
            return Solution(Status.UNSUITED, str(reason))
        except InfeasibleBounds:
            return Solution(Status.NO_OPTIMUM, "a constraint cannot be met within its variables' bounds")
        except _NoConvergence as reason:
            return Solution(Status.NO_OPTIMUM, f"the barrier {reason}")
        except _OutOfTime:
            return Solution(Status.TIME_LIMIT, f"the barrier stopped in iteration {driver.iterations + 1}")


class _Driver:
    """One solve, with all its attempts."""

    def __init__(self, original: Problem, settings: Settings) -> None:
        self._original, self._settings = original, settings
        self.iterations = 0
        """The number of iterations on the full LP. Those on the coarse LP and on pricing LPs do not count."""

    def solve(self, on_trouble: Callable[[], None]) -> Solution:
        """Return the checked optimum, or raise if the last resort fails too."""
        with contextlib.suppress(InfeasibleBounds, _NoConvergence):
            self._presolve(relaxes_bounds=True)
            return self._solve_with_working_set(self._solve_coarse_lp(on_trouble))
        on_trouble()
        self._presolve(relaxes_bounds=False)
        iteration = self._new_iteration()
        iteration.may_overshoot = False
        iteration.start_centred(_LAST_RESORT_START_SCALE)
        solution = self._attempt(iteration)
        assert isinstance(solution, Solution)
        return solution

    def close(self) -> None:
        """Free the memory now. The working set refers back to the driver, which would delay that."""
        with contextlib.suppress(AttributeError):
            del self._problem, self._working_set

    def _presolve(self, relaxes_bounds: bool) -> None:
        self._settings.progress.show_stage("barrier: presolving")
        self._problem = PresolvedProblem(self._original, relaxes_bounds)
        self._working_set = WorkingSet(self._problem, self._solve_pricing_lp)

    def _solve_coarse_lp(self, on_trouble: Callable[[], None]) -> _WarmStart | None:
        """Choose the working set, and store a warm start. Without a coarse optimum, there is neither."""
        if not is_worth_sampling(self._problem):
            return None
        self._settings.progress.show_stage("coarse LP: preparing")
        coarse, working_set, start = CoarseProblem(self._problem), self._working_set, None
        try:
            iteration = Iteration(coarse.prepare({}))
            iteration.start()
            for _ in self._iterate(iteration, "coarse LP"):
                if start is None and iteration.errors.gap <= _WARM_START_GAP:
                    coarse.read_solution(snap=False)
                    coarse.prolong()
                    start = _WarmStart(_WARM_START_MU_FACTOR * iteration.mu_per_horizon)
                if start and (not working_set.candidates or iteration.errors.gap <= _COARSE_GAP):
                    break
            if working_set.candidates:
                coarse.read_solution(snap=False)
                working_set.choose(coarse, iteration.objective_size, iteration.errors.gap)
            return start
        except (InfeasibleBounds, _NoConvergence):
            pass
        finally:
            coarse.free_point()
        on_trouble()
        # That may have solved other LPs in the same subproblems, and so have freed their presolved forms.
        self._presolve(relaxes_bounds=True)
        return None

    def _solve_with_working_set(self, start: _WarmStart | None) -> Solution:
        """Make attempts until no held variable must be released."""
        outcome: Solution | _WarmStart | None = start
        while not isinstance(outcome, Solution):
            try:
                outcome = self._attempt(self._started(outcome))
            except (InfeasibleBounds, _NoConvergence):
                # The held variables may be what makes the LP infeasible.
                if not self._working_set.held:
                    raise
                self._working_set.release_all()
                outcome = None
        return outcome

    def _new_iteration(self) -> Iteration:
        self._settings.progress.show_stage("barrier: preparing")
        return Iteration(self._problem.prepare(self._working_set.held))

    def _started(self, start: _WarmStart | None) -> Iteration:
        """Start an iteration on the full LP: warm if that works, and otherwise cold."""
        iteration = self._new_iteration()
        if start is not None:
            self._problem.warm_start()
            iteration.recentre_per_horizon(start.mu_per_horizon)
            for _ in itertools.islice(self._iterate(iteration, "barrier"), _WARM_START_ITERATIONS):
                self.iterations += 1
                if iteration.alpha >= _MIN_WARM_START_ALPHA:
                    return iteration
        iteration.start()
        return iteration

    def _attempt(self, iteration: Iteration) -> Solution | _WarmStart:
        """Iterate until a point passes the check, or until some held variables have been released."""
        original, problem, working_set = self._original, self._problem, self._working_set
        checks = 0
        for _ in self._iterate(iteration, "barrier"):
            self.iterations += 1
            to_release, gap = set(), iteration.errors.gap
            if checks or iteration.has_converged(_CONVERGENCE_TOLERANCE):
                checks += 1
                problem.read_solution(snap=checks <= _MAX_SNAPPED_CHECKS)
                accuracy = problem.original_accuracy()
                # Pricing changes only duals, so it is needed only if these alone keep the point from passing.
                if (
                    working_set.held
                    and accuracy.primal_residual <= TOLERANCE
                    and not accuracy.within(TOLERANCE)
                ):
                    to_release = working_set.price_at_the_end(iteration.objective_size)
                    accuracy = problem.original_accuracy()
                if accuracy.within(TOLERANCE):
                    return Solution(Status.OPTIMAL, "", original.x, original.y, self.iterations, accuracy)
            elif working_set.is_due(gap):
                problem.read_solution(snap=False)
                to_release = working_set.price_midway(iteration.objective_size, gap)
            if to_release:
                new_gap = max(_GAP_FACTOR_AFTER_RELEASE * gap, _MIN_GAP_AFTER_RELEASE)
                working_set.release(to_release, min(_RELEASED_SIZE_PER_GAP * new_gap, _MAX_RELEASED_SIZE))
                return _WarmStart(iteration.mu_per_horizon * new_gap / gap)
            if checks > _MAX_SNAPPED_CHECKS:
                break
        raise _NoConvergence("did not pass the check on the original LP")

    def _solve_pricing_lp(self, tolerance: float, problem: Problem) -> None:
        """Solve a pricing LP to this gap, and store its solution in it."""
        iteration = Iteration(problem.prepare({}))
        iteration.start()
        for _ in self._iterate(iteration, "pricing"):
            if iteration.has_converged(tolerance):
                break
        problem.read_solution(snap=False)
        problem.free_point()

    def _iterate(self, iteration: Iteration, stage: str) -> Iterator[None]:
        """Yield after each iteration, and raise when progress ends.

        If the method stalls while it overshoots bounds, it first continues with ordinary step lengths.
        """
        monitor = ConvergenceMonitor(iteration)
        while iteration.count < _MAX_ITERATIONS and monitor.stalled_iterations < _STALL_ENDS_ATTEMPT:
            if not self._settings.seconds_left:
                raise _OutOfTime
            iteration.step()
            if monitor.diverges:
                raise _NoConvergence("diverged")
            monitor.record()
            self._settings.progress.show(f"{stage}: {monitor.describe(with_time_left=stage == 'barrier')}")
            yield
            if iteration.may_overshoot and monitor.stalled_iterations >= _STALL_ENDS_OVERSHOOTING:
                iteration.may_overshoot = False
                iteration.recentre(_MU_FACTOR_AFTER_STALL * iteration.mu)
                monitor = ConvergenceMonitor(iteration)
        raise _NoConvergence("stalled")
