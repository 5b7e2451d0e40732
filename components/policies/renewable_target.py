"""A minimum of renewable electricity."""

from typing import Literal

import attrs

import energysys as es
from energysys.components.markets.zone import Zone


@attrs.frozen(kw_only=True)
class RenewableTarget(es.Component):
    """Counts intermittent output, electricity from renewable fuels, and unspilt inflow x discharge
    efficiency.

        total renewable electricity >= years x energy,    or in each period >= share x consumption

    Consumption is the zones' demand for electricity, flexible demand, and what converters and processes take.
    In periods shorter than a year, what stores discharge counts, less what they charge, and their inflow does
    not. So a store can move a surplus of renewable power to a later hour.

    Its shadow price is in EUR/MWh.

    >>> network = es.Network(1, years=1).add(
    ...     es.Zone("AT", demand=100),
    ...     es.ThermalPlant("gas", zone="AT", capacity=100, variable_cost=50),
    ...     es.IntermittentGenerator("pv", zone="AT", profile=0.5, expansion=es.Expansion(annuity=40)),
    ...     es.RenewableTarget("target", energy=30),
    ... )
    >>> round(network.solve().shadow_price("target"))  # 40 / 0.5 - 50
    30
    """

    zone: str | None = es.parameter("Where it applies. None: all zones together.", default=None)
    energy: float | None = es.parameter(
        "The least renewable electricity.", "MWh a year", default=None, at_least=0
    )
    share: float | None = es.parameter(
        "In its place, a share of consumption.", default=None, at_least=0, at_most=10
    )
    per: Literal["hour", "day", "week", "month", "year"] = es.parameter(
        "The period in which a share is matched. 'hour' means every step.", default="year"
    )
    count_curtailed: bool = es.parameter("Whether curtailed electricity counts too.", default=False)

    shadow_price_unit = "EUR/MWh"

    def check(self) -> None:
        if (self.energy is None) == (self.share is None):
            raise es.InputError("give either energy or share")
        if self.share is None and self.per != "year":
            raise es.InputError("per applies to a share, while energy is for a year")

    def build(self, model: es.Model) -> None:
        counted = model.account("renewable", self.zone)
        if self.count_curtailed:
            counted += model.account("renewable_curtailed", self.zone)
        if self.energy is not None:
            model.constrain("energy", model.total(counted) >= model.years * self.energy)
            return
        if self.per != "year":
            counted += model.account("from_storage", self.zone)
        surplus = counted - (self.share or 0.0) * self._consumption(model)
        model.constrain("share", (surplus if self.per == "hour" else model.total(surplus, per=self.per)) >= 0)

    def _consumption(self, model: es.Model) -> es.Expression:
        zones = model.components(Zone) if self.zone is None else [model.lookup(self.zone, Zone)]
        demands = (model.series(zone.demand_by_carrier.get("electricity", 0.0)) for zone in zones)
        return model.sum([*demands, model.account("consumption", self.zone)])
