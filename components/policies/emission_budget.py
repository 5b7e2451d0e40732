"""A maximum of CO2 emissions over all years of a pathway."""

import attrs

import energysys as es


@attrs.frozen(kw_only=True)
class EmissionBudget(es.PathwayPolicy):
    """For a `Pathway`. Tonnes are not discounted, and a year with scenarios counts with their mean.

        sum over the years of (calendar years x annual emissions) <= limit

    Its shadow price is in EUR/t, as a present value in the first year.

    >>> network = es.Network(1, years=1).add(
    ...     es.Zone("AT", demand=100),
    ...     es.Fuel("coal", price=20, co2_intensity=1),
    ...     es.Fuel("gas", price=50, co2_intensity=0.4),
    ...     es.ThermalPlant("plant", zone="AT", fuel=["coal", "gas"], capacity=200),
    ... )
    >>> pathway = es.Pathway({2030: network, 2040: network}, discount_rate=0)
    >>> round(pathway.add(es.EmissionBudget("budget", limit=1500)).solve().shadow_price("budget"))
    50
    """

    zone: str | None = es.parameter("Where it applies. None: all zones together.", default=None)
    limit: float = es.parameter("The most CO2, from the first year until the end.", "t", infinite=True)

    shadow_price_unit = "EUR/t"

    def apply(self, horizon: es.Horizon) -> None:
        emitted = horizon.sum(
            horizon.duration(year) * horizon.total("emissions", year, zone=self.zone)
            for year in horizon.years
        )
        horizon.constrain("limit", emitted <= self.limit)
