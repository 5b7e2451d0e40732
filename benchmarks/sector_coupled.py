"""A sector-coupled Europe: time and memory by countries and steps, and against a release."""

import argparse
import itertools
import logging
import warnings
from pathlib import Path

from measure import Figures, from_checkout, report, timed
from reference_data import sector_coupled

import energysys as es
from energysys.examples.austria_germany import build_network


def energysys(data: Path, hours: int, countries: int, cap: float, weather: int) -> Figures:
    """From a pypsa.Network to a result, with the kernels already loaded."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    build_network(resolution="48h").solve()
    source, figures = sector_coupled.build(data / "europe" / "europe.nc", hours, countries, cap, weather), {}
    with timed(figures, "seconds"):
        result = es.from_pypsa(source).solve(threads=2)
    how = {"by": result.solver.name, "iterations": result.solver.iterations, "gap": result.solver.gap}
    return figures | how | {"total_cost": result.total_cost}


def release(**settings: object) -> Figures:
    return energysys(**settings)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Every combination of the lists is run.")
    parser.add_argument("data", type=Path, help="the folder of reference data")
    parser.add_argument("--hours", type=int, nargs="+", default=[24, 3], help="the lengths of the steps")
    parser.add_argument("--countries", type=int, nargs="+", default=[5, 10, 28])
    parser.add_argument("--cap", type=float, nargs="+", default=[0.05], help="t of CO2 for each MWh of power")
    parser.add_argument("--weather", type=int, nargs="+", default=[0], help="seeds of the temperatures")
    parser.add_argument("--release", metavar="CHECKOUT", help="a checkout of the release to compare with")
    given = parser.parse_args()
    names = "hours", "countries", "cap", "weather"
    for values in itertools.product(*(getattr(given, name) for name in names)):
        case = dict(zip(names, values, strict=True))
        report(energysys, data=given.data, **case)
        if given.release:
            with from_checkout(given.release):
                report(release, data=given.data, **case)
