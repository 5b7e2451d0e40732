"""One run's headline figures as plain data."""

import math
from typing import Any

import attrs

import energysys as es

NOT_UNIQUE = (
    "Total cost, net cost, added capacity and mean prices are settled by the optimum. Curtailment, "
    "net exports, storage throughput and the split of net cost into cost and trade balance are not: "
    "other solvers may differ."
)


def summarise(result: es.Result) -> dict[str, Any]:
    """Total cost, the solver, and by zone the columns of `result.zones()` with MW added and retired by
    technology.
    """
    capacities = result.capacities.join(result.statistics()[["zone", "technology"]])
    by_technology = capacities.groupby(["zone", "technology"])[["added", "retired"]].sum()
    solver = attrs.asdict(result.solver)
    return {
        "data": result.network.description,
        "total_cost": result.total_cost,
        "solver": {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in solver.items()
        },
        "zones": {
            zone: row.to_dict() | by_technology.loc[zone].to_dict() for zone, row in result.zones().iterrows()
        },
    }
