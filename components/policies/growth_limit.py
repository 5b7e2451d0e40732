"""How fast a technology can be built."""

from typing import Literal

import attrs

import energysys as es


@attrs.frozen(kw_only=True)
class GrowthLimit(es.PathwayPolicy):
    """For a `Pathway`. The pace of a year is what it adds, over the calendar years that it stands for.

        pace <= limit + factor x the pace of the year before

    Replacing what has worn out counts too. Its shadow price is a Series by year, in EUR/MW as a present
    value.

    >>> network = es.Network(1, years=1).add(
    ...     es.Zone("AT", demand=100),
    ...     es.ThermalPlant("gas", zone="AT", capacity=100, variable_cost=50),
    ...     es.IntermittentGenerator("pv", zone="AT", profile=0.5, expansion=es.Expansion(annuity=20)),
    ... )
    >>> limit = es.GrowthLimit("supply chain", technology="pv", limit=3, factor=2)
    >>> es.Pathway({2030: network, 2040: network}).add(limit).solve().additions.loc["pv"].round().tolist()
    [30.0, 90.0]
    """

    technology: str = es.parameter("A label or, if no component has it, a component's name.")
    zone: str | None = es.parameter("Where it applies. None: all zones together.", default=None)
    limit: es.TimeVarying = es.parameter(
        "The pace that is always allowed; a series goes by year.", "MW a year", at_least=0, infinite=True
    )
    factor: float = es.parameter("The further pace, for each MW of the pace before.", default=0.0, at_least=0)
    per: Literal["year", "period"] = es.parameter(
        "With 'period', the pace is all that a year's network adds, however long it stands for.",
        default="year",
    )
    energy: bool = es.parameter("Whether it counts the MWh of stores in place of MW.", default=False)

    shadow_price_unit = "EUR/MW"

    def apply(self, horizon: es.Horizon) -> None:
        pace_before = horizon.sum([])
        for year, limit in horizon.series(self.limit).items():
            added = horizon.added(self.technology, year, zone=self.zone, energy=self.energy)
            length = horizon.duration(year) if self.per == "year" else 1
            horizon.constrain("limit", added <= length * (limit + self.factor * pace_before), year=year)
            pace_before = added / length
