"""Saving and loading the hourly example, and reading ten years of quarter hours for a hundred series."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Figures, report, timed

import energysys as es
from energysys.examples.austria_germany import build_network


def saving(data: str) -> Figures:
    network, figures = build_network(data), {}
    with timed(figures, "solve"):
        result = network.solve(threads=2)
    with tempfile.TemporaryDirectory() as folder:
        for kind, item in (("network", network), ("result", result)):
            for name in (f"{kind}.h5", kind):
                with timed(figures, f"save {name}"):
                    item.save(Path(folder) / name)
                with timed(figures, f"load {name}"):
                    es.load(Path(folder) / name)
        figures["same_total"] = es.load(Path(folder) / "network").solve().total_cost == result.total_cost
    return figures


def reading() -> Figures:
    times, figures = pd.date_range("2015-01-01", "2025-01-01", freq="15min", inclusive="left"), {}
    values = ";".join(f"{value:.2f}".replace(".", ",") for value in np.linspace(1, 9000, 100))
    with tempfile.TemporaryDirectory() as folder:
        with (Path(folder) / "large.csv").open("w") as file:
            file.write(";".join(["time (UTC)", *(f"series {number}" for number in range(100))]) + "\n")
            file.writelines(f"{time};{values}\n" for time in times.astype(str))
        with timed(figures, "read"):
            figures["shape"] = es.read_timeseries(Path(folder) / "large.csv").shape
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="authors")
    report(saving, data=parser.parse_args().data)
    report(reading)
