"""The LP as a Pyomo model, and any solver that Pyomo drives."""

from __future__ import annotations

import contextlib
import io
import math
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression

from energysys.lp import LinearProgram
from energysys.solvers.interface import Settings, SettingsError, Solution, Status


class Translation:
    """A Pyomo model with one block per owner, and its variables and constraints in the LP's order."""

    def __init__(self, lp: LinearProgram, owners: Iterable[str] = ()) -> None:
        self.lp = lp
        self.model = pyo.ConcreteModel()
        self.model.steps = pyo.RangeSet(0, lp.steps - 1)
        self.model.total_cost = pyo.Objective(expr=0.0)
        self.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        names = [*owners, *(column.variable.owner for column in lp.columns), *(row.owner for row in lp.rows)]
        self._blocks = {name: _attach(self.model, name, pyo.Block()) for name in dict.fromkeys(names)}
        self.variables = self._add_variables()
        self.constraints = self._add_constraints()
        cost = lp.cost
        used = np.flatnonzero(cost)
        self.model.total_cost.expr = self._linear(cost[used].tolist(), used.tolist()) + lp.offset

    def _add_variables(self) -> list[Any]:
        variables: list[Any] = []
        for column in self.lp.columns:
            index = [self.model.steps] if column.variable.per_step else []
            block = pyo.Var(*index, domain=pyo.Integers if column.integer else pyo.Reals)
            _attach(self._blocks[column.variable.owner], column.variable.name, block)
            for variable, *bounds in zip(
                block.values(), column.lower.tolist(), column.upper.tolist(), strict=True
            ):
                variable.bounds = tuple(map(_finite_or_none, bounds))
                variables.append(variable)
        return variables

    def _add_constraints(self) -> list[Any]:
        """None stands for a row that constrains nothing."""
        matrix = self.lp.matrix
        constraints: list[Any] = []
        for row in self.lp.rows:
            relations: dict[int, tuple[Any, ...]] = {}
            for step, (lower, upper) in enumerate(zip(row.lower.tolist(), row.upper.tolist(), strict=True)):
                position = len(constraints) + step
                span = slice(matrix.indptr[position], matrix.indptr[position + 1])
                body = self._linear(matrix.data[span].tolist(), matrix.indices[span].tolist())
                if span.start == span.stop and lower <= 1e-9 and upper >= -1e-9:
                    continue
                if lower == upper:
                    relations[step] = (body, lower)
                elif math.isfinite(lower) or math.isfinite(upper):
                    relations[step] = (_finite_or_none(lower), body, _finite_or_none(upper))
            block = pyo.Constraint(self.model.steps) if row.per_step else pyo.Constraint()
            _attach(self._blocks[row.owner], row.name, block)
            for step, relation in relations.items():
                block[step if row.per_step else None] = relation
            for step in range(len(row.lower)):
                constraints.append(block[step if row.per_step else None] if step in relations else None)
        return constraints

    def _linear(self, coefficients: list[float], positions: list[int]) -> Any:
        if not positions and self.variables:
            # Solvers refuse a constraint or an objective without any variable.
            coefficients, positions = [0.0], [0]
        return LinearExpression(linear_coefs=coefficients, linear_vars=[self.variables[i] for i in positions])


def solve(
    lp: LinearProgram,
    name: str,
    settings: Settings,
    extend: Callable[[Any], object] | None = None,
    owners: Iterable[str] = (),
) -> Solution:
    solver = _find_solver(name)
    translation = Translation(lp, owners)
    model = translation.model
    if extend is not None:
        objective = model.total_cost.expr
        extend(model)
        active = list(model.component_data_objects(pyo.Objective, active=True))
        if (
            active != [model.total_cost]
            or model.total_cost.expr is not objective
            or not active[0].is_minimizing()
        ):
            raise SettingsError(
                "extend may add constraints but not change the objective; put costs in a component"
            )

    integers = [variable for variable in model.component_data_objects(pyo.Var) if variable.is_integer()]
    if integers:
        model.dual.direction = pyo.Suffix.LOCAL
        if failure := _run(solver, name, model, settings):
            return failure
        for variable in integers:
            whole = round(_value(variable))
            variable.domain, variable.bounds = pyo.Reals, (whole, whole)
        model.dual.direction = pyo.Suffix.IMPORT
        solver = _find_solver(name)
    if failure := _run(solver, name, model, settings):
        return failure
    if not model.dual and any(row is not None for row in translation.constraints):
        return Solution(Status.UNSUITED, f"{name} returned no duals, so there would be no prices")
    x = np.array([_value(variable) for variable in translation.variables], dtype=float)
    y = np.array([0.0 if row is None else model.dual.get(row, 0.0) for row in translation.constraints])
    return Solution(Status.OPTIMAL, x=x, y=y)


def _find_solver(name: str) -> Any:
    with LoggingIntercept(io.StringIO(), "pyomo"):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise SettingsError(f"Pyomo finds no solver {name!r}; install it and put it on the PATH")
    return solver


def _run(solver: Any, name: str, model: Any, settings: Settings) -> Solution | None:
    """Load the optimum into the model, or return the failure."""
    limit = {"timelimit": math.ceil(settings.seconds_left)} if math.isfinite(settings.deadline) else {}
    options = ({"mip_rel_gap": 1e-7} if "highs" in name else {}) | dict(settings.options)
    with contextlib.redirect_stdout(sys.stderr) if settings.progress else contextlib.nullcontext():
        results = solver.solve(model, load_solutions=False, tee=settings.progress, options=options, **limit)
    condition = results.solver.termination_condition
    if condition == pyo.TerminationCondition.optimal:
        model.solutions.load_from(results)
        return None
    out_of_time = condition == pyo.TerminationCondition.maxTimeLimit or settings.seconds_left == 0
    return Solution(
        Status.TIME_LIMIT if out_of_time else Status.NO_OPTIMUM, f"{name} ended with '{condition}'"
    )


def _attach(parent: Any, name: str, child: Any) -> Any:
    """Names that Pyomo keeps for itself, such as 'load', get a trailing underscore."""
    while hasattr(parent, name):
        name += "_"
    parent.add_component(name, child)
    return child


def _value(variable: Any) -> float:
    if variable.value is not None:
        return float(variable.value)
    # The solver never saw a variable that nothing mentions.
    lower, upper = variable.bounds
    return float(np.clip(0.0, -np.inf if lower is None else lower, np.inf if upper is None else upper))


def _finite_or_none(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
