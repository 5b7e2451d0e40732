"""The base of the results of pathways and of scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from energysys.atomic import PathLike
from energysys.formats.saving import save
from energysys.optimum.joint.remarks import notes_of
from energysys.optimum.joint.solved import JointSolved
from energysys.optimum.solved import SolverInfo
from energysys.reporting import csv_export, excel_export, joint_page, joint_summary, notebook


class JointResult:
    def __init__(self, solved: JointSolved) -> None:
        self._solved: Any = solved

    @property
    def solver(self) -> SolverInfo:
        """As of a `Result`, measured on the whole problem."""
        info: SolverInfo = self._solved.solver
        return info

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know, with the years or scenarios that it concerns."""
        return notes_of(self._solved)

    @property
    def total_cost(self) -> float:
        """The minimised sum, in EUR."""
        return float(self._solved.total_cost)

    def summary(self) -> str:
        """Costs, emissions and capacities, as text."""
        return joint_summary.text(self._solved)

    def save(self, path: PathLike) -> None:
        """Save all results with their networks, as one .h5 file or as a folder."""
        save(self._solved, path)

    def to_csv(self, folder: PathLike) -> None:
        """Write the main tables for people to read, with a subfolder for each network's."""
        csv_export.write_joint_tables(self._solved, folder)

    def to_excel(self, path: PathLike) -> None:
        """Write a workbook with the totals of the whole and of each network."""
        excel_export.write_joint(self._solved, path)

    def write_report(
        self, path: PathLike, *, title: str = "Optimal energy system", introduction: str = ""
    ) -> None:
        """Write one HTML page on the whole. Each network's result can write its own."""
        joint_page.describe(self._solved, title, introduction).save(path)

    def __iter__(self) -> Iterator[Any]:
        return iter(list(self._solved.members))

    def __len__(self) -> int:
        return len(self._solved.members)

    def _repr_html_(self) -> str:
        return notebook.of_joint_result(self._solved)

    def __repr__(self) -> str:
        doubt = "" if self.solver.optimal else ", not proven optimal"
        return f"<{type(self).__name__}: total cost {self.total_cost:,.2f} EUR, by {self.solver.name}{doubt}>"
