"""Firm capacity above peak load."""

import math

import attrs

import energysys as es
from energysys.components.markets.zone import Zone


@attrs.frozen(kw_only=True)
class CapacityMargin(es.Component):
    """Over the assets that feed a market, whatever their availability:

        sum of firm_share x K >= (1 + margin) x peak_load

    Plants and converters count fully by default. Weather-driven generators, stores, links and processes count
    only with a `firm_share`. Its shadow price is in EUR/MW.

    >>> network = es.Network(2, years=1).add(
    ...     es.Zone("AT", demand=[60, 100]),
    ...     es.ThermalPlant("gas", zone="AT", expansion=es.Expansion(annuity=7)),
    ...     es.CapacityMargin("margin", zone="AT", margin=0.2),
    ... )
    >>> round(network.solve().capacities.loc["gas", "total"])
    120
    """

    zone: str = es.parameter("Where it applies.")
    margin: float = es.parameter("As a share of peak load.", at_least=-1, at_most=1)
    carrier: str = es.parameter("The market's carrier.", default="electricity")
    peak_load: float | None = es.parameter(
        "None: the peak of the zone's demand, before any resampling.", "MW", default=None, at_least=0
    )

    shadow_price_unit = "EUR/MW"

    def build(self, model: es.Model) -> None:
        account = _account(self.carrier)
        model.pay(account, self.zone, 0.0)
        model.constrain("margin", model.account(account, self.zone).at(0) >= self._need(model))

    def _for_fewer_steps(self, model: es.Model) -> es.Component:
        return attrs.evolve(self, peak_load=max(self._peak(model), 0.0))

    def _need(self, model: es.Model) -> float:
        return (1 + self.margin) * self._peak(model)

    def _peak(self, model: es.Model) -> float:
        if self.peak_load is not None:
            return self.peak_load
        demands = model.lookup(self.zone, Zone).demand_by_carrier
        if self.carrier not in demands:
            raise es.InputError(f"zone {self.zone!r} has no demand for {self.carrier!r}; give a peak_load")
        return float(model.series(demands[self.carrier]).max())


def wants_firm(model: es.Model) -> bool:
    return bool(model.once(_margins))


def count_firm(
    model: es.Model, zone: str, carrier: str, share: float, capacity: es.Expression | float
) -> None:
    """For the asset that is building."""
    margins = [own for own in model.once(_margins) if (own.zone, own.carrier) == (zone, carrier)]
    if margins and share:
        is_endless = not isinstance(capacity, es.Expression) and math.isinf(capacity)
        firm = max(own._need(model) for own in margins) if is_endless else share * capacity
        model.pay(_account(carrier), zone, firm)


def _margins(model: es.Model) -> list[CapacityMargin]:
    return model.components(CapacityMargin)


def _account(carrier: str) -> str:
    return f"firm {carrier}"
