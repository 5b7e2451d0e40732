"""A study's runs.csv against the authors' published runs: the worst deviation of each kind."""

import argparse
from pathlib import Path

import pandas as pd

KEYS = ["campaign", "co2_price", "wind_limit", "pv_annuity"]
TOLERANCES = {
    "total_cost": 5e-5,
    "AT net_cost": 3e-4,
    "AT mean_price": 0.02,
    "AT added wind_on": 20,
    "AT added pv": 20,
}


def read_published(path: Path) -> pd.DataFrame:
    """In the units and under the names of runs.csv."""
    table = pd.read_csv(path).assign(wind_limit=lambda rows: 1000 * rows["wind_limit_gw"])
    austria, germany = (table.pivot_table(zone, KEYS, "variable").fillna(0.0) for zone in ("AT", "DE"))
    return pd.DataFrame(
        {
            "total_cost": 1000 * (austria["cost_zonal"] + germany["cost_zonal"]),
            "AT net_cost": 1000 * (austria["cost_zonal"] - austria["AnnValueX"] - austria["AnnValueI"]),
            "AT mean_price": austria["AvgPriceEl"],
            "AT added wind_on": 1000 * austria["add_r_wind_on"],
            "AT added pv": 1000 * austria["add_r_pv"],
            "AT air_pollution_cost": 1000 * austria["cost_airpol"],
        }
    )


def deviations(runs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Relative for costs, and otherwise absolute."""
    columns = list(TOLERANCES)
    difference = (runs[columns] - published[columns]).dropna().abs()
    for cost in ("total_cost", "AT net_cost"):
        difference[cost] /= published[cost]
    return difference


def last_steps(runs: pd.DataFrame) -> pd.Series:
    cost, wind = runs["AT net_cost"] + runs["AT air_pollution_cost"], runs["AT added wind_on"]
    none, some = ({"key": limit, "level": "wind_limit"} for limit in (0, 2000))
    return (cost.xs(**none) - cost.xs(**some)) / (wind.xs(**some) - wind.xs(**none))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path)
    parser.add_argument("published", type=Path)
    paths = parser.parse_args()
    ours, theirs = pd.read_csv(paths.runs, index_col=KEYS), read_published(paths.published)
    found = deviations(ours, theirs)
    print(f"{len(found)} of {len(theirs)} published runs compared")
    for name, tolerance in TOLERANCES.items():
        beyond = (found[name] > tolerance).sum()
        print(
            f"{name}: worst {found[name].max():.3g} at {found[name].idxmax()}; {beyond} beyond {tolerance:g}"
        )
    steps = (last_steps(ours) / last_steps(theirs) - 1).dropna().abs()
    print(f"last-step opportunity cost: worst {steps.max():.2%} of {len(steps)} at {steps.idxmax()}")
