"""The opportunity cost of wind, and the figures that the paper derives from the runs."""

from __future__ import annotations

import numpy as np
import pandas as pd

import energysys as es
from energysys.examples.austria_germany import builder

GOVERNMENT_WIND_MW = 5050.0
_TURBINE_MW, _TURBINE_YEARS, _DISCOUNT_RATE = 3.5, 30, 0.05
_COLUMNS = ["campaign", "co2_price", "wind_from", "wind_to", "opportunity_cost"]


def opportunity_costs(runs: pd.DataFrame) -> pd.DataFrame:
    """Austria's net cost plus air-pollution cost, per MW of wind given up and year."""
    rows = []
    for (campaign, price), chain in runs.groupby(["campaign", "co2_price"], sort=False):
        if chain["wind_limit"].nunique() > 1:
            steps = es.opportunity_cost_steps(
                chain["AT added wind_on"], chain["AT net_cost"] + chain["AT air_pollution_cost"]
            )
            rows += [(campaign, price, *step) for step in steps.itertuples(index=False)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def derived_figures(runs: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """One row for each campaign that tightens the limit, as means over its CO2 prices."""
    rows = {}
    for campaign, own in steps.groupby("campaign", sort=False):
        chains = own.groupby("co2_price")
        at_plan = float(np.mean([_cost_at(chain, GOVERNMENT_WIND_MW) for _, chain in chains]))
        last = chains["opportunity_cost"].last()
        rows[campaign] = {
            "pv_per_wind": _pv_per_wind(runs[runs["campaign"] == campaign]),
            "last_step_lowest": last.min(),
            "last_step_highest": last.max(),
            "cost_at_government_plan": at_plan,
            "present_value_per_turbine": present_value(at_plan * _TURBINE_MW),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("campaign")


def present_value(annual: float) -> float:
    """Over a turbine's life, paid at the start of each year. That convention gives the paper's values."""
    return annual * sum((1 + _DISCOUNT_RATE) ** -year for year in range(_TURBINE_YEARS))


def target_stops_binding(runs: pd.DataFrame) -> float:
    """The CO2 price at which Austria meets its target unaided, or NaN if the runs cannot tell.

    The target's shadow price falls almost linearly, so it is extrapolated to zero from the two highest prices
    at which it binds. Runs without a binding target bracket the answer, and are interpolated where two lie on
    either side.
    """
    baseline = runs.query(
        f"wind_limit == {builder.BASELINE_WIND_LIMIT} and pv_annuity == {builder.BASELINE_PV_ANNUITY} "
        f"and transmission == {builder.BASELINE_TRANSMISSION} and reserve"
    ).sort_values("co2_price")
    binds = baseline["AT target_price"] > 1e-3
    unaided = baseline[~binds].groupby("co2_price")["AT renewable_surplus"].first()
    if unaided.min() < 0 < unaided.max():
        return float(np.interp(0.0, unaided, unaided.index))
    prices = baseline[binds].groupby("co2_price")["AT target_price"].first().tail(2)
    if len(prices) < 2 or prices.iloc[1] >= prices.iloc[0]:
        return np.nan
    return float(np.fmin(np.polyfit(prices, prices.index, 1)[1], unaided[unaided > 0].index.min()))


def _cost_at(chain: pd.DataFrame, wind: float) -> float:
    """Each step's cost stands at its middle.

    Wind beyond the optimum is not wanted, so costs nothing to give up.
    """
    middles = (chain["wind_from"] + chain["wind_to"]).to_numpy()[::-1] / 2
    return (
        float(np.interp(wind, middles, chain["opportunity_cost"].to_numpy()[::-1]))
        if wind < chain["wind_from"].max()
        else 0.0
    )


def _pv_per_wind(runs: pd.DataFrame) -> float:
    """Where the target binds throughout, PV must replace wind's energy. Without such runs, all count."""
    binding = runs[runs.groupby("co2_price")["AT target_price"].transform("min") > 1e-3]
    chains = (binding if len(binding) else runs).groupby("co2_price")[["AT added pv", "AT added wind_on"]]
    swing = (chains.max() - chains.min()).sum()
    return float(swing["AT added pv"] / swing["AT added wind_on"])
