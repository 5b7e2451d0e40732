"""A PyPSA network in the terms of energysys. docs/pypsa.md has the mapping."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from energysys.components.grid.line import Line
from energysys.errors import InputError
from energysys.formats.pickle_guard import without_unpickling
from energysys.modelling.joint.composition import CVaR
from energysys.network import Network
from energysys.pathway import Pathway
from energysys.pypsa import spanning
from energysys.pypsa.extra import installed_pypsa
from energysys.pypsa.networks import NAMED_KINDS, translated
from energysys.pypsa.periods import in_period, steps_of
from energysys.pypsa.support import unsupported
from energysys.pypsa.tables import tables_of
from energysys.pypsa.translation import Names, Translation
from energysys.readers.problems import Problems
from energysys.scenarios import Scenarios


def from_pypsa(network: Any) -> Any:
    """The same optimisation as a `pypsa.Network`, or as the file or folder that PyPSA reads at a path.

    That is a Pathway if it has investment periods, Scenarios if it has only scenarios, and otherwise a
    Network. Whatever would change the optimum and is not supported is refused by name. The source is not
    changed.
    """
    source = _read(network) if isinstance(network, str | os.PathLike) else network
    if not hasattr(source, "snapshot_weightings"):
        raise InputError(f"from_pypsa takes a pypsa.Network or a path, not a {type(source).__name__}")
    weights = source.investment_period_weightings if source.has_investment_periods else None
    if weights is not None and not (weights[["objective", "years"]] > 0).all(axis=None):
        raise InputError("investment_period_weightings of zero or less are not supported")
    by_scenario, names = {}, None
    for scenario in source.scenarios if source.has_scenarios else [None]:
        by_scenario[scenario], names = _periods(source, scenario, weights, names)

    def shared(period: int | None) -> Network | Scenarios:
        networks = {scenario: periods[period].network for scenario, periods in by_scenario.items()}
        if not source.has_scenarios:
            return networks[None]
        _require_one_grid(networks)
        return Scenarios(networks, source.scenario_weightings["weight"], risk=_risk(source, networks))

    if weights is None:
        return shared(None)
    last, years = int(weights.index[-1]), weights["years"]
    pathway = Pathway(
        {period: shared(period) for period in weights.index},
        end=last + max(round(years.iloc[-1]), 1),
        weights=weights["objective"],
    )
    periods: Any = by_scenario
    return pathway.add(*spanning.policies(periods, weights, list(pathway._frame.durations.values())))


def _periods(
    source: Any, scenario: str | None, weights: pd.DataFrame | None, names: Names | None
) -> tuple[dict[int | None, Translation], Names]:
    """One scenario's translation of each period, and the names, which all scenarios share."""
    own = source if scenario is None else source.get_scenario(scenario)
    tables, problems, steps = tables_of(own), Problems(), own.snapshot_weightings
    for table in tables.values():
        problems += unsupported(table)
    names = names or Names(tables, NAMED_KINDS)
    found: dict[int | None, Translation] = {}
    if weights is None:
        found[None] = translated(steps.set_axis(own.snapshots), tables, names, problems)
    for period, years in () if weights is None else weights["years"].items():
        cut = in_period(tables, period, list(own.investment_periods))
        found[period] = translated(steps_of(steps, period), cut, names, problems, period, years)
    where = "" if scenario is None else f"In scenario {scenario!r}: "
    Problems(where + problem for problem in dict.fromkeys(problems)).raise_if_any()
    return found, names


def _require_one_grid(networks: Mapping[Any, Network]) -> None:
    """PyPSA gives all scenarios the first one's impedances."""
    first: dict[str, float] = {}
    for line in (part for network in networks.values() for part in network if isinstance(part, Line)):
        if first.setdefault(line.name, line.reactance) != line.reactance:
            raise InputError(
                f"Line {line.name!r}: an impedance that differs between scenarios is not supported"
            )


def _risk(source: Any, networks: Mapping[Any, Network]) -> CVaR | None:
    """PyPSA's counts operating costs alone, over all periods. Ours counts each year's total."""
    if not source.has_risk_preference or not source.risk_preference["omega"]:
        return None
    if source.has_investment_periods:
        raise InputError("a risk preference is not supported with investment periods")
    annuities = [
        {
            (part.name, name): expansion.annuity
            for part in network
            for name in ("expansion", "energy_expansion")
            if (expansion := getattr(part, name, None))
        }
        for network in networks.values()
    ]
    if any(own != annuities[0] for own in annuities):
        raise InputError(
            "a risk preference is not supported with capital costs that differ between scenarios"
        )
    return CVaR(source.risk_preference["alpha"], source.risk_preference["omega"])


def _read(path: str | os.PathLike[str]) -> Any:
    pypsa = installed_pypsa("reading PyPSA's files")
    if not Path(path).exists():
        raise InputError(f"{path} does not exist")
    try:
        # The option stops PyPSA from asking the internet for its newest version.
        with (
            pypsa.option_context("general.allow_network_requests", False),
            without_unpickling(plain_data=True),
        ):
            network = pypsa.Network(Path(path))
    except Exception as error:
        raise InputError(f"PyPSA cannot read {path}: {error}") from error
    if network.buses.empty:
        raise InputError(f"PyPSA finds no bus in {path}")
    return network
