"""Saving and loading the hourly example, and reading ten years of quarter hours beside pandas."""

import argparse
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Figures, report, timed

import energysys as es
from energysys.examples.austria_germany import build_network

LAYOUTS = {
    "offsets": ("%Y-%m-%dT%H:%M:%S%z", ",", ".", "{:.2f}"),
    "decimal commas": ("%d.%m.%Y %H:%M", ";", ",", "{:.2f}"),
    "thousands": ("%d.%m.%Y %H:%M", ";", ",", "{:,.2f}"),
}


def saving(data: str) -> Figures:
    network, figures = build_network(data), {}
    with timed(figures, "solve"):
        result = network.solve(threads=2)
    with tempfile.TemporaryDirectory() as folder:
        for kind, item in (("network", network), ("result", result)):
            for name in (f"{kind}.h5", kind, *["network.xlsx"] * (item is network)):
                with timed(figures, f"save {name}"):
                    item.save(Path(folder) / name)
                with timed(figures, f"load {name}"):
                    es.load(Path(folder) / name)
        figures["same_total"] = es.load(Path(folder) / "network").solve().total_cost == result.total_cost
    return figures


def reading(layout: str) -> Figures:
    """350,400 rows of 20 columns. Each time is the best of three."""
    time_format, delimiter, decimal, number = LAYOUTS[layout]
    times = pd.date_range("2015-01-01", periods=350_400, freq="15min", tz="Europe/Vienna")
    values = np.random.default_rng(0).uniform(0, 9000, (len(times), 20))
    marks = str.maketrans(",.", ".,") if decimal == "," else {}
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "large.csv").open("w") as file:
            file.write(delimiter.join(["time", *(f"series {column} [MWh]" for column in range(20))]) + "\n")
            line = delimiter.join([number] * 20)
            for time, row in zip(times.strftime(time_format), values.tolist(), strict=True):
                file.write(f"{time}{delimiter}{line.format(*row).translate(marks)}\n")
        thousands = "." if "," in number else None
        readers = {
            "pandas": lambda: pd.read_csv(path, sep=delimiter, decimal=decimal, thousands=thousands),
            "energysys": lambda: es.read_timeseries(path, "Europe/Vienna"),
        }
        figures = {name: min(timeit.repeat(read, number=1, repeat=3)) for name, read in readers.items()}
    return figures | {"ratio": figures["energysys"] / figures["pandas"]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="authors")
    report(saving, data=parser.parse_args().data)
    for layout in LAYOUTS:
        report(reading, layout=layout)
