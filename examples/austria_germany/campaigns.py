"""The study's scenarios, and when one's optimum follows from another's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

import energysys as es
from energysys.examples.austria_germany import builder

CO2_PRICES = (0.0, 25.0, 50.0, 75.0, 100.0)
_WIND_LIMITS = [{"wind_limit": float(limit)} for limit in range(16_000, -1, -2000)]
CAMPAIGNS: dict[str, Sequence[Mapping[str, Any]]] = {
    "base": _WIND_LIMITS,
    "low_cost": [limit | {"pv_annuity": 32_530.0} for limit in _WIND_LIMITS],
    "no_bottleneck": [limit | {"transmission": 10_000.0} for limit in _WIND_LIMITS],
    "must_run": [limit | {"reserve": False} for limit in _WIND_LIMITS],
    "pv_sens": [{"pv_annuity": builder.BASELINE_PV_ANNUITY - 1500 * step} for step in range(15)],
    "no_policy": [{"target": False}],
}
_NO_POLICY_CO2_PRICES = (25.0, 42.0, 45.0, 50.0, 63.0)


@attrs.frozen
class Scenario:
    """The arguments of `build_network`."""

    co2_price: float
    wind_limit: float = builder.BASELINE_WIND_LIMIT
    pv_annuity: float = builder.BASELINE_PV_ANNUITY
    transmission: float = builder.BASELINE_TRANSMISSION
    reserve: bool = True
    target: bool = True

    def follows_from(self, solved: Scenario, figures: Mapping[str, Any]) -> bool:
        """Whether the solved scenario's optimum, with its prices, is also this one's."""
        wind, slack = figures["AT added wind_on"], 1e-3
        return (
            (self.co2_price, self.transmission, self.reserve)
            == (solved.co2_price, solved.transmission, solved.reserve)
            # A limit that does not bind may move anywhere above what is built.
            and (
                self.wind_limit == solved.wind_limit or wind + slack < min(self.wind_limit, solved.wind_limit)
            )
            # What is not built stays unbuilt when it gets dearer.
            and (
                self.pv_annuity == solved.pv_annuity
                or (
                    self.pv_annuity > solved.pv_annuity
                    and figures["AT added pv"] == figures["DE added pv"] == 0
                )
            )
            # A target that is exceeded may come or go.
            and (self.target == solved.target or figures["AT renewable_surplus"] > 1000)
        )


def plan(campaigns: Sequence[str], co2_prices: Sequence[float] | None) -> list[tuple[str, Scenario]]:
    names = [campaigns] if isinstance(campaigns, str) else campaigns
    for name in set(names) - {*CAMPAIGNS, "all"}:
        raise es.InputError(f"unknown campaign {name!r}; choose from {', '.join(CAMPAIGNS)} or all")
    return [
        (name, Scenario(float(price), **changes))
        for name, variants in CAMPAIGNS.items()
        if name in names or "all" in names
        for price in sorted(set(co2_prices or (_NO_POLICY_CO2_PRICES if name == "no_policy" else CO2_PRICES)))
        for changes in variants
    ]
