"""A result's tables as CSV files for people to read."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from energysys.io.atomic import PathLike, replacing
from energysys.io.cells import protect

if TYPE_CHECKING:
    from energysys.result import Result


def write_tables(result: Result, folder: PathLike) -> None:
    tables = {
        "costs": result.costs,
        "capacities": result.capacities,
        "energy_capacities": result.energy_capacities,
        "statistics": result.statistics(),
        "zones": result.zones(),
        "emissions": pd.DataFrame(
            {"emissions": result.emissions, "air_pollution_cost": result.air_pollution_cost}
        ),
        "prices": result.prices,
        "dispatch": result.dispatch,
    }
    with replacing(Path(folder) / "summary.txt") as temporary:
        temporary.write_text(result.summary() + "\n", encoding="utf-8")
    for name, table in tables.items():
        safe = table.rename(index=_protected, columns=_protected)
        for column in safe.select_dtypes(exclude="number"):
            safe[column] = safe[column].map(_protected)
        with replacing(Path(folder) / f"{name}.csv") as temporary:
            safe.to_csv(temporary, float_format="%.10g")


def _protected(label: object) -> object:
    return protect(label) if isinstance(label, str) else label
