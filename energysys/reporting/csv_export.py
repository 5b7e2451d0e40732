"""A result's tables as CSV files for people to read."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from energysys.atomic import PathLike, write_together
from energysys.formats.joint.node import folder_names
from energysys.optimum.figures import balance, totals
from energysys.optimum.joint import figures
from energysys.optimum.joint.solved import JointSolved, SolvedPathway, SolvedScenarios
from energysys.optimum.solved import Solved
from energysys.readers.cells import protect
from energysys.reporting import joint_summary, summary


def write_tables(solved: Solved, folder: PathLike) -> None:
    write_together(_files(Path(folder), summary.text(solved), _tables(solved)))


def write_joint_tables(solved: JointSolved, folder: PathLike) -> None:
    """One member at a time, since all together may not fit into memory. The overview comes last."""
    tables = {"overview": figures.by_member(solved), "costs": solved.costs}
    if isinstance(solved, SolvedPathway):
        for prefix, unit in (("", "MW"), ("energy_", "MWh")):
            tables |= {f"{prefix}capacities": solved.standing(unit), f"{prefix}additions": solved.new(unit)}
    else:
        tables |= {
            "capacities": solved.digest.capacities,
            "energy_capacities": solved.digest.energy_capacities,
        }
    for name, member in zip(folder_names(solved.members), solved.members.values(), strict=True):
        if isinstance(member, SolvedScenarios):
            write_joint_tables(member, Path(folder) / name)
        else:
            write_tables(member.solved(), Path(folder) / name)
    write_together(_files(Path(folder), joint_summary.text(solved), tables))


def _tables(solved: Solved) -> dict[str, pd.DataFrame]:
    return {
        "costs": solved.tables.costs,
        "capacities": solved.tables.capacities,
        "energy_capacities": solved.tables.energy_capacities,
        "statistics": totals.by_component(solved),
        "zones": totals.by_zone(solved),
        "emissions": pd.DataFrame(
            {
                "emissions": totals.account(solved.tables, "emissions", "component"),
                "air_pollution_cost": totals.account(solved.tables, "air_pollution", "component"),
            }
        ),
        "balance": balance.as_rows(solved),
        "prices": solved.tables.prices,
        "dispatch": solved.tables.dispatch,
    }


def _files(folder: Path, text: str, tables: dict[str, pd.DataFrame]) -> dict[Path, bytes]:
    """The tables get a byte-order mark, without which Excel garbles UTF-8."""
    files = {folder / "summary.txt": (text + "\n").encode()}
    for name, table in tables.items():
        safe = table.rename(index=_protected, columns=_protected)
        for column in safe.select_dtypes(exclude="number"):
            safe[column] = safe[column].map(_protected)
        files[folder / f"{name}.csv"] = safe.to_csv(float_format="%.10g").encode("utf-8-sig")
    return files


def _protected(label: object) -> object:
    return protect(label) if isinstance(label, str) else label
