"""The Austria-Germany baseline in energysys, in HiGHS alone on the same LP, and in PyPSA."""

import argparse
from typing import Any

from measure import Figures, report, timed

import energysys as es
from energysys.examples.austria_germany import build_network, load_data


def energysys(data: str, resolution: str, threads: int, time_limit: float, method: str) -> Figures:
    return _ours(data, resolution, solver="auto", threads=threads, time_limit=time_limit)


def highs(data: str, resolution: str, threads: int, time_limit: float, method: str) -> Figures:
    options = {"solver": method, "run_crossover": "off"}
    return _ours(data, resolution, solver="highs", threads=threads, time_limit=time_limit, options=options)


def pypsa(data: str, resolution: str, threads: int, time_limit: float, method: str) -> Figures:
    from pypsa_case import PypsaCase

    source, figures = build_network(data, resolution=resolution), {}
    with timed(figures, "build"):
        case = PypsaCase(source)
    options = {"solver": method, "run_crossover": "off", "threads": threads, "time_limit": time_limit}
    with timed(figures, "solve"):
        _, condition = case.network.optimize.solve_model(solver_options=options, io_api="direct")
    total = case.network.objective + case.constant if condition == "optimal" else None
    return figures | {"status": condition, "total_cost": total}


def _ours(data: str, resolution: str, **how: Any) -> Figures:
    case, figures = load_data(data), {}
    with timed(figures, "build"):
        network = build_network(case, resolution=None if resolution == "1h" else resolution)
        figures["rows"], figures["columns"] = network.compile().shape
    try:
        with timed(figures, "solve"):
            result = network.solve(**how)
    except es.SolverError as error:
        return figures | {"status": str(error)}
    return figures | {"status": result.solver.name, "total_cost": result.total_cost, "gap": result.solver.gap}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="authors")
    parser.add_argument("--contenders", nargs="+", default=["energysys", "highs", "pypsa"])
    parser.add_argument("--resolutions", nargs="+", default=["12h", "3h", "1h"])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=420.0)
    parser.add_argument("--method", default="hipo", help="HiGHS's method: hipo, ipx or simplex")
    given = vars(parser.parse_args())
    contenders, resolutions = given.pop("contenders"), given.pop("resolutions")
    for resolution in resolutions:
        for name in contenders:
            report(globals()[name], resolution=resolution, **given)
