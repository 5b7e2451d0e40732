"""Even steps against segments of uneven length, on the Austria-Germany baseline."""

import argparse
import time

from energysys.examples.austria_germany import build_network, summarise

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="authors")
    hourly = build_network(parser.parse_args().data)
    exact = summarise(hourly.solve(threads=2))
    print("method, steps, seconds, error in total cost, AT wind, DE battery")
    for hours in (24, 12, 6, 3):
        steps = len(hourly.snapshots) // hours
        for method, argument in ((hourly.resample, hours), (hourly.segment, steps)):
            started = time.perf_counter()
            run = summarise(method(argument).solve(threads=2))
            seconds, error = time.perf_counter() - started, run["total_cost"] / exact["total_cost"] - 1
            wind, battery = run["zones"]["AT"]["added"]["wind_on"], run["zones"]["DE"]["added"]["battery"]
            print(
                f"{method.__name__}, {steps}, {seconds:.1f}, {error:.2%}, {wind:.0f}, {battery:.0f}",
                flush=True,
            )
