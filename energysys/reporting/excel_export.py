"""Results as a workbook for people to read. Each sheet is one table, with units in its headers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from energysys.atomic import PathLike
from energysys.errors import InputError
from energysys.formats import xlsx
from energysys.formats.xlsx import Page
from energysys.optimum.figures.flows import with_variable
from energysys.optimum.joint import figures
from energysys.optimum.joint.remarks import notes_of
from energysys.optimum.joint.solved import JointSolved, SolvedPathway
from energysys.optimum.real_days import unrolled
from energysys.optimum.solved import Solved
from energysys.reporting import answer, joint_summary, summary, tidy_tables
from energysys.time.timeline import HOUR, Timeline

_MOST_CELLS = 3_000_000
"""In a sheet with a row for each step. Spreadsheets are slow to open more."""


def write_result(solved: Solved, path: PathLike) -> None:
    notes = [answer.lead(solved), summary.provenance(solved), *summary.findings(solved), *solved.notes]
    steps = list(_per_step(unrolled(solved), notes))
    write(path, tidy_tables.tables(solved), notes, steps)


def write_joint(solved: JointSolved, path: PathLike) -> None:
    """The members' tables stand below each other."""
    stacked: dict[str, list[pd.DataFrame]] = {}
    for place, kept in solved.kept():
        keys = {name.title(): value for name, value in place._asdict().items() if value is not None}
        for title, table in tidy_tables.tables(kept.solved()).items():
            stacked.setdefault(title, []).append(pd.concat([pd.DataFrame(keys, table.index), table], axis=1))
    units = {"cost": "EUR", "emissions": "t"}
    members = figures.by_member(solved).rename(
        columns=lambda name: tidy_tables.titled(name, units.get(name, ""))
    )
    tables = {"Whole": tidy_tables.key_figures(figures.as_told(figures.facts_of_whole(solved)))}
    tables["Years" if isinstance(solved, SolvedPathway) else "Scenarios"] = members.rename_axis(
        members.index.name.title()
    ).reset_index()
    if isinstance(solved, SolvedPathway):
        for unit in ("MW", "MWh"):
            new = solved.new(unit).stack().rename(f"New [{unit}]").rename_axis(["Component", "Year"])
            tables[f"Additions in {unit}"] = new[new != 0].reset_index()
    for title, parts in stacked.items():
        table = pd.concat(parts)
        tables[title] = table[sorted(table, key=lambda name: name not in ("Year", "Scenario"))]
    write(path, tables, [joint_summary.headline(solved), joint_summary.provenance(solved), *notes_of(solved)])


def write(
    path: PathLike, tables: Mapping[str, pd.DataFrame], notes: Sequence[str], more: Iterable[Page] = ()
) -> None:
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"{path} must end in .xlsx")
    pages = [_page(title, table) for title, table in tables.items() if len(table)]
    xlsx.write_workbook(
        Path(path), [*pages, *more, Page("Notes", ["Notes"], [[_cell(note)] for note in notes], labels=0)]
    )


def _page(title: str, table: pd.DataFrame) -> Page:
    formats = [_format(values) for _, values in table.items()]
    rows = [list(map(_cell, row)) for row in table.astype(object).to_numpy().tolist()]
    return Page(title, list(map(_cell, table.columns)), rows, formats=formats)


def _format(values: pd.Series) -> str:
    if not pd.api.types.is_float_dtype(values):
        return ""
    return "#,##0.0000" if 0 < values.abs().max() < 0.5 else "#,##0.00"


def _cell(value: Any) -> Any:
    """What no cell can hold is replaced, since nothing reads this back."""
    if isinstance(value, str):
        return xlsx.UNFIT_FOR_A_CELL.sub("\ufffd", value)[: xlsx.LONGEST_TEXT]
    return "unlimited" if value == math.inf else value


def _step_columns(timeline: Timeline) -> dict[str, list[Any]]:
    """A cell has no time zone, so the offset tells the two hours of an autumn night apart."""
    steps, weights = timeline.snapshots, {"Weight [h]": timeline.weights.tolist()}
    if not isinstance(steps, pd.DatetimeIndex):
        return {"Step": list(map(_cell, steps.tolist()))} | weights
    clock = steps.tz_localize(None)
    if steps.tz is None:
        return {"Time": clock.to_pydatetime().tolist()} | weights
    offsets = ((clock - steps.tz_convert(None)) / HOUR).tolist()
    return {f"Time ({steps.tz})": clock.to_pydatetime().tolist(), "UTC offset [h]": offsets} | weights


def _per_step(solved: Solved, notes: list[str]) -> Iterator[Page]:
    tables, timeline = solved.tables, solved.content.timeline
    levels = tables.values[[(name, "level") for name in with_variable(solved, "level")]]
    columns = _step_columns(timeline)
    labels = list(zip(*columns.values(), strict=True))
    for title, table, unit in (
        ("Prices", tables.prices, "EUR/MWh"),
        ("Dispatch", tables.dispatch, "MW"),
        ("Levels", levels, "MWh"),
    ):
        if (
            table.size > _MOST_CELLS
            or table.shape[1] + len(columns) > xlsx.MOST_COLUMNS
            or len(table) >= xlsx.MOST_ROWS
        ):
            notes.append(
                f"The sheet {title} is left out, since it would have {table.size:,} cells. See to_csv."
            )
        elif table.size:
            names = [
                _cell(f"{', '.join(key[: 1 if title == 'Levels' else 3])} [{unit}]") for key in table.columns
            ]
            yield Page(title, [*columns, *names], labels, numbers=table.to_numpy(), digits="%.12g")
