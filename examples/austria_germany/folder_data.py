"""The bundled data, or a folder of CSV files laid out like it."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import energysys as es
from energysys.examples.austria_germany.case_data import CaseData, Country, Fleet, Technology

BUNDLED = Path(__file__).with_name("data")
SYNTHETIC_SERIES = "synthetic_year.csv"
_OWN_SERIES = "series.csv"


def read(folder: Path) -> CaseData:
    """A file `series.csv` takes the place of the synthetic year."""
    synthetic = not (folder / _OWN_SERIES).exists()
    series = pd.read_csv(
        folder / (SYNTHETIC_SERIES if synthetic else _OWN_SERIES), index_col=0, parse_dates=True
    )
    tables = "the paper's tables" if folder == BUNDLED else f"the tables in {folder.name}"
    return CaseData(
        description=f"{tables}, with {'synthetic weather' if synthetic else 'the series beside them'}",
        technologies={row.pop("name"): _technology(**row) for row in _rows(folder / "technologies.csv")},
        fleets=[Fleet(**row) for row in _rows(folder / "fleets.csv")],
        countries={row.pop("name"): Country(**row) for row in _rows(folder / "countries.csv")},
        fuels=[
            es.Fuel(**{"price": series.get(f"{row['name']} price")} | row)
            for row in _rows(folder / "fuels.csv")
        ],
        series=series,
    )


def _technology(power_loss: float | None = None, backpressure: float | None = None, **row: Any) -> Technology:
    if power_loss is not None and backpressure is not None:
        row["region"] = es.OperatingRegion.extraction(
            efficiency=row["efficiency"], power_loss=power_loss, backpressure=backpressure
        )
    return Technology(**row)


def _rows(path: Path) -> Iterator[dict[str, Any]]:
    for row in pd.read_csv(path).to_dict("records"):
        yield {column: value for column, value in row.items() if not pd.isna(value)}
