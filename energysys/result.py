"""The optimum of a network, as pandas tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from energysys import overview, result_report, summaries
from energysys.errors import InputError, UnknownNameError, unknown
from energysys.evaluation import Tables
from energysys.io.atomic import PathLike
from energysys.io.export import write_tables
from energysys.solving import SolverInfo

if TYPE_CHECKING:
    from energysys.network import Network


class Result:
    """Made by `Network.solve`. It never changes: every table that it hands out is a copy."""

    def __init__(
        self, network: Network, tables: Tables, solver: SolverInfo, notes: Sequence[str] = ()
    ) -> None:
        self._network = network.copy()
        self._tables = tables
        self._solver = solver
        self._notes = tuple(notes)

    @property
    def network(self) -> Network:
        """The network as it was solved."""
        return self._network.copy()

    @property
    def solver(self) -> SolverInfo:
        """Has `name`, `seconds`, `iterations`, `primal_residual`, `dual_residual`, `gap` and `note`."""
        return self._solver

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know, such as a store that charges and discharges at once."""
        return self._notes

    @property
    def total_cost(self) -> float:
        """The minimised sum, in EUR."""
        return float(self._tables.costs.to_numpy().sum())

    @property
    def costs(self) -> pd.DataFrame:
        """EUR: components by fuel, co2, variable_om, fixed_om, investment and lost_load."""
        return self._tables.costs.copy()

    @property
    def capacities(self) -> pd.DataFrame:
        """MW: components by initial, added, retired and total."""
        return self._tables.capacities.copy()

    @property
    def energy_capacities(self) -> pd.DataFrame:
        """MWh: stores by initial, added, retired and total."""
        return self._tables.energy_capacities.copy()

    @property
    def prices(self) -> pd.DataFrame:
        """EUR/MWh: steps by (zone, carrier)."""
        return self._tables.prices.copy()

    @property
    def dispatch(self) -> pd.DataFrame:
        """MW: steps by (component, zone, carrier). Withdrawals and served demand are negative."""
        return self._tables.dispatch.copy()

    @property
    def simultaneous_flows(self) -> pd.DataFrame:
        """MW that run both ways at once: steps by component, for the stores and links that do so."""
        return self._tables.overlaps.droplevel("description", axis=1).copy()

    @property
    def emissions(self) -> pd.Series:
        """Tonnes of CO2 by component."""
        return self.account("emissions")

    @property
    def air_pollution_cost(self) -> pd.Series:
        """EUR by component. It is external, so never minimised and not part of `total_cost`."""
        return self.account("air_pollution")

    def account(self, name: str) -> pd.Series:
        """The total that each component paid into a named account."""
        return summaries.account(self._tables, name, "component").rename(name)

    def __getitem__(self, name: str) -> dict[str, pd.Series | float]:
        """A component's variables by name: a Series for each per-step one, a number for each single one."""
        return self._of_component(name, self._tables.values, self._tables.single_values)

    def shadow_price(self, name: str, constraint: str | None = None) -> pd.Series | float:
        """What tightening a component's constraint by one unit costs: EUR/t for a cap, EUR/MWh for a target.

        Name the constraint if the component has several. One that holds in every step gives a Series.
        """
        prices = self._of_component(name, self._tables.shadow_prices, self._tables.single_shadow_prices)
        if constraint is None and len(prices) != 1:
            choice = f"choose one of its constraints {list(prices)}" if prices else "it has no constraint"
            raise InputError(f"no single shadow price for {name!r}: {choice}")
        if constraint is not None and constraint not in prices:
            raise UnknownNameError(unknown(f"constraint of {name!r}", constraint, prices))
        return prices[constraint or next(iter(prices))]

    def statistics(self) -> pd.DataFrame:
        """Per component: energy, full-load hours, curtailment, revenue, market value, cost and profit."""
        return summaries.by_component(self._network, self._tables)

    def zones(self) -> pd.DataFrame:
        """Per zone: costs, trade balance, net cost, net export, emissions, air-pollution cost, mean price."""
        return summaries.by_zone(self._network, self._tables)

    def summary(self) -> str:
        """Costs, capacity added and retired, supply, trade, emissions and prices, as text."""
        return overview.text(self)

    def save(self, path: PathLike) -> None:
        """Save the result with its network, as `Network.save` does."""
        from energysys.io.document import Solved
        from energysys.io.saving import save

        save(self._network, path, Solved(self._tables, self._solver, self._notes))

    def to_csv(self, folder: PathLike) -> None:
        """Write the main tables for people to read. `save` keeps the whole result."""
        write_tables(self, folder)

    def write_report(
        self, path: PathLike, *, title: str = "Optimal energy system", introduction: str = ""
    ) -> None:
        """Write one HTML page with the answer, the pictures and the main tables. It opens offline."""
        result_report.describe(self, title, introduction).save(path)

    def _of_component(
        self, name: str, per_step: pd.DataFrame, single: pd.DataFrame
    ) -> dict[str, pd.Series | float]:
        self._network[name]
        own_columns = per_step.loc[:, per_step.columns.get_level_values(0) == name]
        found = {title: values.rename(title).copy() for (_, title), values in own_columns.items()}
        return found | {
            title: float(value) for (owner, title), value in single["value"].items() if owner == name
        }

    def __repr__(self) -> str:
        return f"<Result: total cost {self.total_cost:,.2f} EUR, by {self.solver.name}>"
