"""From a pypsa.Network to a result, in energysys and in PyPSA."""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from measure import Figures, report, timed

import energysys as es


def grid(buses: int = 500, hours: int = 24) -> Any:
    """Buses scattered on a plane, each joined to near ones, with wind, a base plant and a peaker."""
    import pypsa
    from scipy.spatial import KDTree

    rng = np.random.default_rng(0)
    network = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=hours, freq="h"))
    places = rng.uniform(0, 1000, (buses, 2))
    names = pd.Index([f"bus {number}" for number in range(buses)])
    network.add("Bus", names, v_nom=380)
    pairs = {(int(KDTree(places[:bus]).query(places[bus])[1]), bus) for bus in range(1, buses)}
    pairs |= {
        (min(pair), max(pair)) for pair in enumerate(KDTree(places).query(places, k=3)[1][:, 2].tolist())
    }
    start, end = np.array(sorted(pairs)).T
    reactance = 0.25 * np.linalg.norm(places[start] - places[end], axis=1)
    network.add(
        "Line",
        [f"line {n}" for n in range(len(start))],
        bus0=names[start],
        bus1=names[end],
        x=reactance,
        s_nom=150,
    )

    def hourly(values: np.ndarray, suffix: str) -> pd.DataFrame:
        return pd.DataFrame(values, network.snapshots, names + suffix)

    day = 0.8 - 0.2 * np.cos(np.arange(hours) / 24 * 2 * np.pi)
    network.add(
        "Load",
        names + " load",
        bus=names.to_numpy(),
        p_set=hourly(np.outer(day, rng.uniform(20, 200, buses)), " load"),
    )
    wind = hourly(rng.random((hours, buses)), " wind")
    network.add(
        "Generator", names + " wind", bus=names.to_numpy(), p_nom=rng.uniform(0, 200, buses), p_max_pu=wind
    )
    for kind, size, costs in ((" base", rng.uniform(0, 200, buses), (10, 50)), (" peak", 200, (80, 150))):
        network.add(
            "Generator",
            names + kind,
            bus=names.to_numpy(),
            p_nom=size,
            marginal_cost=rng.uniform(*costs, buses),
        )
    return network


def _source(case: str) -> Any:
    import pypsa

    pypsa.options.general.allow_network_requests = False
    return grid() if case == "grid" else pypsa.Network(case)


def energysys(case: str) -> Figures:
    source, figures = _source(case), {}
    with timed(figures, "seconds"):
        result = es.from_pypsa(source).solve(threads=2)
    return figures | {
        "total_cost": result.total_cost,
        "by": result.solver.name,
        "in_solver": round(result.solver.seconds, 2),
    }


def pypsa(case: str, method: str) -> Figures:
    source, figures = _source(case), {}
    options = {"solver": method, "run_crossover": "off", "threads": 2}
    with timed(figures, "seconds"):
        source.optimize(solver_options=options, io_api="direct", include_objective_constant=False)
    return figures | {"total_cost": source.objective}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", help="'grid', or a path that PyPSA reads")
    for case in parser.parse_args().cases:
        report(energysys, case=case)
        for method in ("simplex", "ipx", "hipo"):
            report(pypsa, case=case, method=method)
