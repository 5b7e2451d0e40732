"""Solving a compiled network: the steps from its LP to the result tables, or to an error that says why."""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from energysys.errors import InfeasibleError, SolverError, warn_user
from energysys.lp import Array, LinearProgram
from energysys.modelling.compilation import Compilation, gc_paused
from energysys.modelling.design import relax_fixed_capacities
from energysys.modelling.validation.input_warnings import find_input_warnings
from energysys.parameters.declaration import Specification, checked
from energysys.parameters.shapes import Shape
from energysys.results.evaluation import Evaluation
from energysys.results.notes import result_notes
from energysys.results.solved import SolvedNetwork, SolverInfo
from energysys.solvers.interface import Settings, Solution, Status
from energysys.solvers.machine import MemoryShortage, usable_cores
from energysys.solvers.presolve.dominated import with_smallest_free_capacity
from energysys.solvers.progress import Progress
from energysys.solving.diagnosis import describe_shortage, explain
from energysys.solving.running import (
    HIGHS_RETRY_NONZEROS,
    Extend,
    SolverRun,
    require_feasible,
    run_solver,
    solve_lp,
    why_not_barrier,
)
from energysys.solving.solution_check import check_solution, optimality_notes
from energysys.solving.tie_breaking import without_needless_loops


def make_settings(
    time_limit: float | None,
    threads: int | None,
    options: Mapping[str, Any] | None,
    progress: bool | None,
    gap: float | None = None,
) -> Settings:
    """Check the user's arguments and return them as `Settings`. The time limit starts now."""
    positive = Specification(above=0)
    seconds = checked(time_limit, Shape({float, type(None)}), positive, "time_limit") or math.inf
    return Settings(
        deadline=time.monotonic() + seconds,
        threads=checked(threads, Shape({int, type(None)}), positive, "threads") or min(usable_cores(), 8),
        progress=Progress(None if progress is None else bool(progress)),
        gap=checked(gap, Shape({float, type(None)}), Specification(at_least=0, at_most=1), "gap"),
        options=options or {},
    )


def warn_about_input(compilation: Compilation) -> list[str]:
    """Warn of suspicious input, and return the messages."""
    with gc_paused():
        messages = find_input_warnings(compilation)
    warn_user(messages)
    return messages


def solve(
    compilation: Compilation,
    solver: str,
    settings: Settings,
    extend: Extend | None = None,
    *,
    input_messages: Sequence[str] | None = None,
    keep_plants: bool = False,
) -> SolvedNetwork:
    """Solve the network, break ties between equal optima, check the solution and build its tables.

    An integer problem that stopped early returns its best solution, with `solver.optimal` false.
    `input_messages` are the input warnings that the user has already seen. If it is None, the input is
    checked here.
    """
    input_messages = warn_about_input(compilation) if input_messages is None else input_messages
    started = time.monotonic()
    with explaining_errors(compilation.timeline.durations, input_messages, settings):
        solution, name, note = find_optimum(compilation, solver, settings, extend)
        settings.progress.show_stage("solved; preparing the result")
        if extend is None:
            solution = without_needless_loops(compilation, solution, settings.threads, bool(keep_plants))
            solution = attrs.evolve(solution, x=with_smallest_free_capacity(compilation.lp, solution.x))
    seconds = time.monotonic() - started
    info = check_solution(compilation.lp, solution, name, note, seconds, settings, extend is not None)
    return build_result(compilation, solution, info, [*optimality_notes(info), *input_messages])


def build_result(
    compilation: Compilation, solution: Solution, info: SolverInfo, remarks: Sequence[str], scale: float = 1.0
) -> SolvedNetwork:
    """Turn the solution into result tables and notes. The notes begin with `remarks`.

    `scale` multiplies the totals over time that the notes quote, for example to make them annual.
    """
    with gc_paused():
        evaluation = Evaluation(compilation, solution)
        tables = evaluation.tables()
        notes = *remarks, *result_notes(compilation, tables, evaluation.value, solution.x, scale)
    return SolvedNetwork(compilation.content, tables, info, notes)


@contextlib.contextmanager
def explaining_errors(
    durations: Array, input_messages: Sequence[str], settings: Settings, holder: str = "network"
) -> Iterator[None]:
    """Add likely causes or remedies to the errors of a solve, and erase the progress line at the end.

    An infeasibility gets the input warnings. A lack of memory gets the advice to resample `holder`, which is
    the word for what the user solved. `durations` are the lengths of its steps in hours.
    """
    try:
        yield
    except InfeasibleError as error:
        lines = [str(error), *(f"Also: {message}" for message in input_messages[:5])]
        raise InfeasibleError("\n  ".join(lines)) from None
    except MemoryShortage as shortage:
        # Drop the traceback, which would keep the solver's arrays in memory while the user tries again.
        raise SolverError(describe_shortage(durations, shortage.with_traceback(None), holder)) from None
    finally:
        settings.progress.close()


def find_optimum(
    compilation: Compilation, solver: str, settings: Settings, extend: Extend | None = None
) -> SolverRun:
    """Run a solver on the network's LP. Return a feasible solution, or raise an error with the cause.

    Fixed capacities get a tiny range for the solve, so that prices are well defined. The returned values are
    within the original bounds.
    """
    diagnose = functools.cache(lambda: _raise_if_explained(compilation, settings))
    lp, owners = compilation.lp, list(compilation.contributions)
    widened = lp if lp.has_integers else relax_fixed_capacities(lp, compilation.content.components)
    solution, name, note = solve_lp(widened, solver, settings, diagnose, extend, owners)
    is_infeasible = solution.status is Status.NO_OPTIMUM and "infeasible" in solution.message.lower()
    if extend is not None and is_infeasible:
        raise InfeasibleError("The network is feasible, but not with the constraints that extend adds.")
    require_feasible(solution)
    if widened is not lp:
        solution = attrs.evolve(solution, x=solution.x.clip(lp.lower, lp.upper))
    return SolverRun(solution, name, note)


def _raise_if_explained(compilation: Compilation, settings: Settings) -> None:
    """Raise an error that names the cause if the network is infeasible or unbounded."""
    settings.progress.log("No optimum yet; looking for the cause.")
    defaults = attrs.evolve(settings, options={}, gap=None)

    def solve_auxiliary(lp: LinearProgram) -> Solution:
        if why_not_barrier(lp):
            return run_solver(lp, "highs", defaults)
        # An auxiliary LP has almost no costs, so its optimum is far from unique and the barrier may stall.
        solution = run_solver(lp, "barrier", defaults)
        should_retry = solution.status is Status.NO_OPTIMUM and lp.nonzeros < HIGHS_RETRY_NONZEROS
        return run_solver(lp, "highs", defaults) if should_retry else solution

    if error := explain(compilation, solve_auxiliary):
        raise error
