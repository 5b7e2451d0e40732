"""The barrier against HiGHS's simplex on seeded random networks."""

import argparse
import collections
import sys
from pathlib import Path

import energysys as es

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_networks import random_network


def compare(seed: int) -> tuple[str, float]:
    network = random_network(seed)
    try:
        expected = network.solve("highs", options={"solver": "simplex"}).total_cost
    except es.InfeasibleError:
        expected = None
    try:
        found = network.solve("barrier").total_cost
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
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 600], metavar=("FIRST", "END"))
    outcomes = {seed: compare(seed) for seed in range(*parser.parse_args().seeds)}
    print(dict(collections.Counter(verdict for verdict, _ in outcomes.values())))
    print("largest deviation:", max(deviation for _, deviation in outcomes.values()))
    print(
        {
            seed: outcome
            for seed, outcome in outcomes.items()
            if outcome[0] not in ("agreed", "both infeasible")
        }
    )
