"""From a member's share of the joint optimum to an ordinary result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from energysys.lp import Array, LinearProgram
from energysys.lp.joint import with_link_sides
from energysys.modelling.joint.outline import Objective
from energysys.modelling.resampling import covering
from energysys.optimum.joint.member import Member, naming
from energysys.optimum.notes import amount
from energysys.optimum.running import attempt, require_point
from energysys.optimum.solved import Solved, SolverInfo, Tables, labels
from energysys.optimum.solving import tabulated
from energysys.optimum.ties import without_needless_loops
from energysys.optimum.verdict import caveats, verdict
from energysys.solvers.check import measure
from energysys.solvers.interface import Settings, Solution, Status

_CHEAPEST_WITHIN = 1e-6
_LEAST_SAY = 1e-3
"""With less of a say in an integer problem's objective, the gap could hide a poor operation."""


class Surcharge(NamedTuple):
    """What earlier additions to a component cost beyond the member's own annuity, in EUR a year."""

    amount: float
    label: str
    zones: list[str]


class Finish(NamedTuple):
    info: SolverInfo
    solver: str
    """As it was asked for."""
    gap: float | None
    keep_plants: bool
    say: float
    """The least share that its cost has in its year's."""
    is_annual: bool
    surcharges: Mapping[str, Surcharge]


def finish(member: Member, how: Finish) -> None:
    """Leave the result with the member."""
    with naming(member.place):
        lp, solution = _cheapest_operation(member, how)
    compilation = attrs.evolve(member.compilation, lp=lp)
    solution = without_needless_loops(compilation, solution, member.threads, how.keep_plants)
    solution = attrs.evolve(solution, x=solution.x.clip(member.exact.lp.lower, member.exact.lp.upper))
    scale = 1 / compilation.timeline.years if how.is_annual else 1.0
    solved = tabulated(compilation, solution, how.info, [*caveats(how.info), *member.doubts], scale)
    member.solved = _charged(_annual(solved), how.surcharges) if how.is_annual else solved


def _cheapest_operation(member: Member, how: Finish) -> tuple[LinearProgram, Solution]:
    """The member's own LP with its links held, and an optimum of it in its own EUR.

    The joint duals serve where they can, since only they hold the rents that pay for capacity.
    """
    own, links, weight = member.compilation.lp, member.links(), member.weight
    duals, link_duals = np.split(member.y, [own.shape[0]])
    is_held = np.array([not isinstance(quantity, Objective) for quantity in member.quantities], dtype=bool)
    for quantity, dual in zip(member.quantities, link_duals, strict=True):
        weight -= dual / quantity.unit if isinstance(quantity, Objective) else 0.0
    held = LinearProgram(
        own.steps, own.columns, [row for row, kept in zip(links, is_held, strict=True) if kept]
    )
    sides: Array = held.activities(member.x) - held.row_lower
    lp = with_link_sides(attrs.evolve(own, rows=[*own.rows, *held.rows]), sides)
    if weight > 0 and not (lp.has_integers and how.say < _LEAST_SAY):
        y = np.r_[duals, link_duals[is_held]] / weight
        accuracy = measure(lp.with_integers_fixed(member.x) if lp.has_integers else lp, member.x, y)
        if max(accuracy.dual_residual, accuracy.gap) <= _CHEAPEST_WITHIN:
            return lp, Solution(Status.OPTIMAL, x=member.x, y=y, accuracy=accuracy)
    settings = Settings(threads=member.threads, gap=how.gap)
    solution, name, note = attempt(lp, "auto" if how.solver == "barrier" else how.solver, settings)
    require_point(solution)
    verdict(lp, solution, name, note, 0.0, settings, is_extended=False)
    return lp, solution


def _annual(solved: Solved) -> Solved:
    tables, years = solved.tables, solved.content.timeline.years
    totals = {name: getattr(tables, name) / years for name in ("costs", "accounts", "trade")}
    return attrs.evolve(solved, content=covering(solved.content, 1.0), tables=attrs.evolve(tables, **totals))


def _charged(solved: Solved, surcharges: Mapping[str, Surcharge]) -> Solved:
    tables, notes = solved.tables, list(solved.notes)
    for name, surcharge in surcharges.items():
        if surcharge.amount and name not in solved.content.components:
            tables = _with_row(tables, name, [zone for zone in surcharge.zones if zone in tables.trade.index])
            notes.append(
                f"{surcharge.label} is not in this network, so it cannot run. Its earlier additions still "
                f"stand, and cost {amount(surcharge.amount)} EUR a year."
            )
    costs = tables.costs.copy()
    costs["investment"] += [surcharges[name].amount if name in surcharges else 0.0 for name in costs.index]
    return attrs.evolve(solved, tables=attrs.evolve(tables, costs=costs), notes=tuple(notes))


def _with_row(tables: Tables, name: str, zones: list[str]) -> Tables:
    costs = tables.costs.reindex(labels([*tables.costs.index, name], ["component"]), fill_value=0.0)
    places = labels([*tables.zone_shares.index, *((name, zone) for zone in zones)], ["component", "zone"])
    shares = [*tables.zone_shares["share"], *(1 / len(zones) for _ in zones)]
    return attrs.evolve(tables, costs=costs, zone_shares=pd.DataFrame({"share": shares}, places))
