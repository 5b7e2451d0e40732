"""What all components with a capacity have in common."""

import attrs

import energysys as es
from energysys.components.capacity import Capacity, Expansion


@attrs.frozen(kw_only=True)
class Asset(es.Component):
    """The base of all components with a capacity.

        K = capacity + added - retired,    minimum <= added <= limit,    0 <= retired <= capacity
        investment = years x annuity x added,    fixed O&M = years x fixed_cost x K

    Results: `added`, `retired`.
    """

    capacity: float = es.parameter("Existing capacity.", "MW", default=0.0, at_least=0, infinite=True)
    expansion: Expansion | None = es.parameter("The option to add capacity.", default=None)
    retirable: bool = es.parameter(
        "Whether existing capacity may close to save its fixed cost.", default=False
    )
    fixed_cost: float = es.parameter("Paid on all capacity that stays open.", "EUR/MW a year", default=0.0)
    variable_cost: es.TimeVarying = es.parameter("Paid on output.", "EUR/MWh", default=0.0)
    capacity_air_pollution_cost: float = es.parameter(
        "External cost of making the plant; never minimised.", "EUR/MW a year", default=0.0
    )
    technology: str | None = es.parameter("A label for grouping. None: the name.", default=None)

    def build_capacity(self, model: es.Model, *zones: str, cost_factor: float = 1.0) -> Capacity:
        """Add this asset's capacity and its costs, located in one zone or shared by several."""
        capacity = Capacity.build(
            model,
            zones,
            self.capacity,
            expansion=self.expansion,
            retirable=self.retirable,
            fixed_cost=self.fixed_cost,
            cost_factor=cost_factor,
        )
        if self.capacity_air_pollution_cost:
            hourly = self.capacity_air_pollution_cost * cost_factor * model.years / float(model.weights.sum())
            for zone in zones:
                model.pay("air_pollution", zone, hourly / len(zones) * capacity.total)
        return capacity
