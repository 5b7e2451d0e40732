"""A minimum of running plant, for system services."""

import attrs

import energysys as es
from energysys.components.markets.zone import Zone


@attrs.frozen(kw_only=True)
class SpinningReserve(es.Component):
    """The must-run rule of the Austria-Germany study, and no headroom: a plant at full load meets it. For
    headroom, use [OperatingReserve](#operatingreserve). In every step, with the accounts that assets pay
    into:

        reserve >= load_share x peak_load + intermittent_share x intermittent_peak

    Its shadow price is a Series in EUR per MW and hour.

    >>> network = es.Network(1).add(
    ...     es.Zone("AT", demand=100),
    ...     es.IntermittentGenerator("wind", zone="AT", capacity=100, profile=1),
    ...     es.ThermalPlant("gas", zone="AT", capacity=100, variable_cost=50),
    ...     es.SpinningReserve("reserve", zone="AT", load_share=0.1, intermittent_share=0.2),
    ... )
    >>> round(network.solve().total_cost)  # gas must make 10 + 20 MW
    1500
    """

    zone: str = es.parameter("Where it applies.")
    load_share: float = es.parameter("Need per MW of peak load.", default=0.0, at_least=0, at_most=1)
    intermittent_share: float = es.parameter(
        "Need per MW of peak intermittent output.", default=0.0, at_least=0, at_most=1
    )
    peak_load: float | None = es.parameter(
        "None: the peak of electricity demand.", "MW", default=None, at_least=0
    )

    shadow_price_unit = "EUR/MW an hour"

    def build(self, model: es.Model) -> None:
        demand = model.lookup(self.zone, Zone).demand_by_carrier.get("electricity", 0.0)
        peak_load = float(model.series(demand).max()) if self.peak_load is None else self.peak_load
        need = self.load_share * peak_load + self.intermittent_share * model.account(
            "intermittent_peak", self.zone
        )
        model.constrain("reserve", model.account("reserve", self.zone) >= need)
