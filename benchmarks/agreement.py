"""The barrier against HiGHS's simplex on seeded random networks of 1 to 12 zones."""

import argparse
import collections
import functools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import energysys as es

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_joint import random_pathway, random_scenarios
from random_networks import random_network, sample_even_small_lps

KINDS = {
    "networks": random_network,
    "scenarios": functools.partial(random_scenarios, steps=30),
    "pathways": functools.partial(random_pathway, steps=30),
}


def compare(seed: int, kind: str, max_zones: int) -> tuple[str, float]:
    """Three of four networks have sectors. Every second one gets a coarse LP and a working set."""
    warnings.simplefilter("ignore", UserWarning)
    problem = KINDS[kind](seed, zones=1 + seed // 4 % max_zones, sectors=seed % 4 > 0)
    try:
        expected = problem.solve("highs", threads=1, options={"solver": "simplex"}).total_cost
    except es.InfeasibleError:
        expected = None
    except es.SolverError:
        return "no answer from HiGHS", 0.0
    try:
        with sample_even_small_lps(seed % 2 == 1):
            found = problem.solve("barrier", threads=1).total_cost
    except es.SolverError as error:
        if isinstance(error, es.InfeasibleError):
            return "both infeasible" if expected is None else "WRONG", 0.0
        return "declined an infeasible one" if expected is None else "declined", 0.0
    if expected is None:
        return "WRONG", 0.0
    deviation = abs(found - expected) / (abs(expected) or 1.0)
    return "agreed" if deviation <= 1e-6 else "WRONG", deviation


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 2000], metavar=("FIRST", "END"))
    parser.add_argument("--kind", choices=KINDS, default="networks")
    parser.add_argument("--max-zones", type=int, default=12)
    given = parser.parse_args()
    seeds, task = range(*given.seeds), functools.partial(compare, kind=given.kind, max_zones=given.max_zones)
    with ProcessPoolExecutor() as pool:
        outcomes = dict(zip(seeds, pool.map(task, seeds), strict=True))
    print(dict(collections.Counter(verdict for verdict, _ in outcomes.values())))
    print("largest deviation:", max(deviation for _, deviation in outcomes.values()))
    print(
        {
            seed: outcome
            for seed, outcome in outcomes.items()
            if outcome[0] not in ("agreed", "both infeasible")
        }
    )
