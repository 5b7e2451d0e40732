"""A range for an asset's output or a fuel's use."""

from typing import Literal

import attrs
import numpy as np

import energysys as es
from energysys.components.markets.fuel import Fuel
from energysys.components.markets.zone import Zone


@attrs.frozen(kw_only=True)
class EnergyLimit(es.Component):
    """A permit, a fuel contract or a take-or-pay clause. In each
    [period](tutorial.md#days-weeks-months-and-years):

        minimum <= sum of output <= maximum

    That counts a store's discharge, a CHP unit's electricity, an exchange's purchases or else its sales, a
    flexible demand's use, a link's net flow, a process's first output, and all that plants burn of a fuel.
    Its shadow prices are in EUR/MWh.

    >>> network = es.Network(1, years=1).add(
    ...     es.Zone("AT", demand=100),
    ...     es.Fuel("wood", price=10),
    ...     es.ThermalPlant("biomass", zone="AT", fuel="wood", efficiency=0.25, capacity=100),
    ...     es.ThermalPlant("gas", zone="AT", capacity=100, variable_cost=80),
    ...     es.EnergyLimit("forest", component="wood", maximum=200),
    ... )
    >>> round(network.solve().shadow_price("forest"))  # 0.25 x 80 - 10
    10
    """

    component: str = es.parameter("The name of an asset or a fuel.")
    minimum: es.TimeVarying | None = es.parameter("The least in each period.", "MWh", default=None)
    maximum: es.TimeVarying | None = es.parameter(
        "The most in each period.", "MWh", default=None, infinite=True
    )
    per: Literal["day", "week", "month", "year"] = es.parameter("The period.", default="year")
    variable: str | None = es.parameter("Another of its results to count, such as heat.", default=None)
    zone: str | None = es.parameter("Where a fuel counts. None: all zones together.", default=None)

    shadow_price_unit = "EUR/MWh"

    def check(self) -> None:
        if self.minimum is None and self.maximum is None:
            raise es.InputError("give a minimum or a maximum")
        if (
            isinstance(self.minimum, float)
            and isinstance(self.maximum, float)
            and self.minimum > self.maximum
        ):
            raise es.InputError(f"minimum ({self.minimum:g}) is above maximum ({self.maximum:g})")
        if self.maximum is not None and np.any(np.isneginf(self.maximum)):
            raise es.InputError("maximum must not be minus infinity")

    def build(self, model: es.Model) -> None:
        energy = model.total(self._counted(model), per=self.per)
        if self.minimum is not None:
            model.constrain("minimum", energy >= model.series(self.minimum))
        if self.maximum is not None:
            model.constrain("maximum", energy <= model.series(self.maximum))

    def _counted(self, model: es.Model) -> es.Expression:
        subject = model.lookup(self.component, es.Component)
        if isinstance(subject, Fuel) and self.variable is None:
            # The account must exist even if nothing burns the fuel.
            for zone in model.components(Zone)[:1]:
                model.pay(subject._account, zone.name, 0.0)
            return model.account(subject._account, self.zone)
        if self.zone is not None:
            raise es.InputError("zone applies only to a fuel")
        return (
            model.output_of(subject.name)
            if self.variable is None
            else model.variable_of(subject.name, self.variable)
        )


def limited_components(model: es.Model) -> set[str]:
    return {limit.component for limit in model.components(EnergyLimit) if limit.variable is None}
