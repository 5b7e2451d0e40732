"""The Austria-Germany network, built the way a PyPSA user would build it."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pypsa

import energysys as es


class PypsaCase:
    """`constant` is the cost of capacity that PyPSA does not optimise."""

    def __init__(self, source: es.Network) -> None:
        self.source = source
        self.constant = 0.0
        self.rows: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        # Terms of the constraints that PyPSA lacks, by zone: (variable, component, factor).
        self.reserve: dict[str, list[tuple[str, str, Any]]] = defaultdict(list)
        self.renewable: dict[str, list[tuple[str, str, Any]]] = defaultdict(list)
        self.inflow: dict[str, float] = defaultdict(float)
        self.growing_stores: list[es.Storage] = []
        for component in source:
            if add := getattr(self, f"_add_{type(component).__name__}", None):
                add(component)
        self.network = self._assemble()
        self.network.optimize.create_model(include_objective_constant=False)
        self._add_own_constraints()

    def _series(self, values: Any) -> pd.Series:
        return pd.Series(
            np.zeros(len(self.source.snapshots)) + np.asarray(values), self.source.snapshots.tz_localize(None)
        )

    def _annuity(self, asset: Any, expansion: es.Expansion) -> float:
        return expansion.annual_cost(self.source[asset.zone].discount_rate)

    def _vintages(self, asset: Any, extra_cost: float = 0.0) -> dict[str, dict[str, Any]]:
        """Existing capacity that may retire, and new capacity."""
        fixed, found = asset.fixed_cost + extra_cost, {}
        if asset.capacity:
            found[f"{asset.name} old"] = {"p_nom_max": asset.capacity, "capital_cost": fixed}
        if asset.expansion:
            limit = math.inf if asset.expansion.limit is None else asset.expansion.limit
            found[f"{asset.name} new"] = {
                "p_nom_max": limit,
                "capital_cost": fixed + self._annuity(asset, asset.expansion),
            }
        return {name: row | {"p_nom_extendable": True} for name, row in found.items()}

    def _fuel_cost(self, plant: Any) -> pd.Series:
        fuel = self.source[plant.fuel]
        price = fuel.price[plant.zone] if hasattr(fuel.price, "items") else fuel.price
        return self._series(price) + fuel.co2_intensity * self.source[plant.zone].co2_price

    def _count_electricity(self, plant: Any, variable: str, name: str, factor: float) -> None:
        self.reserve[plant.zone].append((variable, name, factor))
        if self.source[plant.fuel].renewable:
            self.renewable[plant.zone].append((variable, name, factor))

    def _add_Zone(self, zone: es.Zone) -> None:
        for carrier, demand in zone.demand_by_carrier.items():
            bus = f"{zone.name} {carrier}"
            self.rows["Bus"][bus] = {}
            self.rows["Load"][bus] = {"bus": bus, "p_set": self._series(demand)}
            self.rows["Generator"][f"{bus} lost"] = {
                "bus": bus,
                "p_nom": 1e5,
                "marginal_cost": zone.value_of_lost_load,
            }

    def _add_ThermalPlant(self, plant: es.ThermalPlant) -> None:
        cost = self._fuel_cost(plant) / plant.efficiency + plant.variable_cost
        for name, row in self._vintages(plant).items():
            self.rows["Generator"][name] = row | {
                "bus": f"{plant.zone} {plant.carrier}",
                "marginal_cost": cost,
            }
            if plant.carrier == "electricity":
                self._count_electricity(plant, "Generator-p", name, 1.0)

    def _add_CHPUnit(self, unit: es.CHPUnit) -> None:
        self.rows["Bus"][unit.name] = {}
        for name, row in self._vintages(unit).items():
            self.rows["Generator"][name] = row | {"bus": unit.name}
        for number, (power, heat, fuel) in enumerate(unit.region.limited(1.0).corners):
            self.rows["Link"][f"{unit.name} {number}"] = {
                "bus0": unit.name,
                "bus1": f"{unit.zone} electricity",
                "bus2": f"{unit.zone} heat",
                "efficiency": power,
                "efficiency2": heat,
                "p_nom": math.inf,
                "marginal_cost": self._fuel_cost(unit) * fuel + unit.variable_cost * (power + heat),
            }
            self._count_electricity(unit, "Link-p", f"{unit.name} {number}", power)

    def _add_Converter(self, converter: Any) -> None:
        for name, row in self._vintages(converter).items():
            self.rows["Link"][name] = row | {
                "bus0": f"{converter.zone} electricity",
                "bus1": f"{converter.zone} heat",
                "efficiency": converter.efficiency,
                "p_nom_max": row["p_nom_max"] / converter.efficiency,
                "capital_cost": row["capital_cost"] * converter.efficiency,
                "marginal_cost": converter.variable_cost * converter.efficiency,
            }

    def _add_IntermittentGenerator(self, generator: Any) -> None:
        profile, zone = self._series(generator.profile), generator.zone
        hours = float(self.source.weights.to_numpy() @ profile)
        for name, row in self._vintages(generator, hours * generator.variable_cost).items():
            lowest = 0.0 if generator.curtailable else profile
            self.rows["Generator"][name] = row | {
                "bus": f"{zone} electricity",
                "p_max_pu": profile,
                "p_min_pu": lowest,
            }
            self.renewable[zone].append(("Generator-p_nom", name, hours))
            if generator.provides_reserve:
                self.reserve[zone].append(("Generator-p", name, 1.0))
            else:
                share = self.source[f"{zone} reserve"].intermittent_share
                self.reserve[zone].append(("Generator-p_nom", name, -share * generator.peak_profile))

    def _add_Storage(self, store: Any) -> None:
        name, bus, efficiency = store.name, f"{store.zone} electricity", store.charge_efficiency
        is_last = self._series(np.arange(len(self.source.snapshots)) == len(self.source.snapshots) - 1)
        if store.expansion is None:
            self.rows["StorageUnit"][name] = {
                "bus": bus,
                "p_nom": store.capacity,
                "p_min_pu": -store.charge_capacity / store.capacity,
                "max_hours": store.energy_capacity / store.capacity,
                "efficiency_store": efficiency,
                "efficiency_dispatch": efficiency,
                "inflow": self._series(store.inflow),
                "spill_cost": 1e4,
                "marginal_cost": store.variable_cost,
                "state_of_charge_initial": store.initial_level,
                "state_of_charge_set": is_last.where(is_last > 0) * store.initial_level,
            }
            self.reserve[store.zone] += [
                (f"StorageUnit-{flow}", name, 1.0) for flow in ("p_store", "p_dispatch")
            ]
            self.inflow[store.zone] += efficiency * float(
                self.source.weights.to_numpy() @ self._series(store.inflow)
            )
            self.constant += store.fixed_cost * store.capacity
            return
        self.growing_stores.append(store)
        self.rows["Bus"][name] = {}
        self.rows["Store"][name] = {
            "bus": name,
            "e_nom_extendable": True,
            "capital_cost": self._annuity(store, store.energy_expansion),
            "e_max_pu": 1 - is_last,
        }
        link = {"p_nom_extendable": True, "efficiency": efficiency}
        cost = self._annuity(store, store.expansion) + store.fixed_cost
        self.rows["Link"][f"{name} in"] = link | {"bus0": bus, "bus1": name, "capital_cost": cost}
        self.rows["Link"][f"{name} out"] = link | {
            "bus0": name,
            "bus1": bus,
            "marginal_cost": store.variable_cost * efficiency,
        }
        self.reserve[store.zone] += [("Link-p", f"{name} in", 1.0), ("Link-p", f"{name} out", efficiency)]

    def _add_Link(self, link: es.Link) -> None:
        ends = {"bus0": f"{link.source} electricity", "bus1": f"{link.target} electricity"}
        self.rows["Link"][link.name] = ends | {"p_nom": link.capacity, "p_min_pu": -1.0}

    def _assemble(self) -> pypsa.Network:
        network = pypsa.Network(snapshots=self.source.snapshots.tz_localize(None))
        network.snapshot_weightings.loc[:, :] = self.source.weights.to_numpy()[:, None]
        for kind, rows in self.rows.items():
            # PyPSA is much faster when alike components are added together.
            alike = defaultdict(list)
            for name, row in rows.items():
                alike[tuple((key, isinstance(value, pd.Series)) for key, value in row.items())].append(name)
            for form, names in alike.items():
                columns = {
                    key: (pd.DataFrame if varies else pd.Series)({name: rows[name][key] for name in names})
                    for key, varies in form
                }
                network.add(kind, names, **columns)
        return network

    def _sum(self, terms: list[tuple[str, str, Any]], variables: set[str]) -> Any:
        parts = []
        for variable in sorted(variables & {term[0] for term in terms}):
            factors = pd.Series(
                {name: factor for kind, name, factor in terms if kind == variable}
            ).rename_axis("name")
            parts.append(
                (self.network.model[variable].sel(name=list(factors.index)) * factors.to_xarray()).sum("name")
            )
        return sum(parts[1:], parts[0])

    def _add_own_constraints(self) -> None:
        model = self.network.model
        flows = {"Generator-p", "Link-p", "StorageUnit-p_store", "StorageUnit-p_dispatch"}
        weights = self.network.snapshot_weightings["generators"].to_xarray()
        for policy in self.source:
            if isinstance(policy, es.SpinningReserve):
                held = self._sum(self.reserve[policy.zone], flows | {"Generator-p_nom"})
                model.add_constraints(held >= policy.load_share * policy.peak_load, name=policy.name)
            if isinstance(policy, es.RenewableTarget):
                terms = self.renewable[policy.zone]
                made = (self._sum(terms, flows) * weights).sum() + self._sum(terms, {"Generator-p_nom"})
                model.add_constraints(made >= policy.energy - self.inflow[policy.zone], name=policy.name)
        for store in self.growing_stores:
            charging, discharging = (
                model["Link-p_nom"].sel(name=f"{store.name} {way}", drop=True) for way in ("in", "out")
            )
            energy = model["Store-e_nom"].sel(name=store.name, drop=True)
            model.add_constraints(
                charging - store.discharge_efficiency * discharging == 0, name=f"{store.name} power"
            )
            model.add_constraints(energy - charging >= 0, name=f"{store.name} hours")
