"""Results side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from energysys.atomic import PathLike
from energysys.errors import InputError, warn_of
from energysys.holding.joint_result import JointResult
from energysys.optimum.figures.breakdown import UNITS
from energysys.optimum.joint.cases import Cases
from energysys.plots import studies
from energysys.plots.words import in_words
from energysys.reporting import comparing, notebook
from energysys.result import Result
from energysys.studies.sweeps.task import RESULT


def compare(results: Mapping[Any, Any] | pd.DataFrame) -> Comparison:
    """Results by name, each against the first; or the table of a sweep with `keep_results`.

    Scenarios count with their mean. Pathways are compared with each other, year by year.
    """
    named = _of_sweep(results) if isinstance(results, pd.DataFrame) else results
    if not isinstance(named, Mapping) or len(named) < 2:
        raise InputError('compare takes at least two results by name, as in {"base": a, "no wind": b}')
    for name, result in named.items():
        if not isinstance(result, Result | JointResult):
            raise InputError(f"{name!r} must be a result, not a {type(result).__name__}; solve it first")
    if len({str(name) for name in named}) < len(named):
        raise InputError("the results need names that differ as text")
    cases = Cases.of({str(name): result._solved for name, result in named.items()})
    warn_of(cases.notes)
    return Comparison(cases)


class Comparison:
    """Made by `compare`.

    A `figure` is 'cost' in EUR; 'capacity' or 'added' in MW; 'energy_capacity', 'supply', 'net_import',
    'curtailment' or 'shed_load' in MWh; or 'emissions' in t. `by` is 'technology', 'zone' or 'carrier', or a
    list of these. These never add up the energy of different carriers.
    """

    def __init__(self, cases: Cases) -> None:
        self._cases = cases

    def overview(self) -> pd.DataFrame:
        """Total cost, CO2, shed load, curtailment, mean prices and the policies' shadow prices, by case."""
        return comparing.overview(self._cases)

    def values(self, figure: str = "cost", by: str | Sequence[str] = "technology") -> pd.DataFrame:
        """With a column for each case."""
        return self._cases.values(figure, by)

    def differences(self, figure: str = "cost", by: str | Sequence[str] = "technology") -> pd.DataFrame:
        """With a column for each case but the first, less the first."""
        return self._cases.differences(figure, by)

    def plot(self, figure: str = "cost", by: str | Sequence[str] = "technology") -> Any:
        """The differences, as a matplotlib Figure."""
        change, title = (
            self.differences(figure, by),
            f"Change in {in_words(figure)} against {self._cases.names[0]}",
        )
        return studies.differences(change, title, UNITS[figure])

    def summary(self) -> str:
        """The key figures, and the changes in cost, capacity and supply, as text."""
        return comparing.text(self._cases)

    def write_report(self, path: PathLike, *, title: str = "Comparison", introduction: str = "") -> None:
        """Write one HTML page with all figures, by technology and by zone."""
        comparing.describe(self._cases, title, introduction).save(path)

    def to_excel(self, path: PathLike) -> None:
        """Write the same tables as a workbook."""
        comparing.write_workbook(self._cases, path)

    def _repr_html_(self) -> str:
        return notebook.shown(
            [*comparing.answers(self._cases), *self._cases.notes], comparing.tables(self._cases)
        )

    def __repr__(self) -> str:
        return f"<Comparison: {', '.join(self._cases.names)}>"


def _of_sweep(table: pd.DataFrame) -> dict[str, Any]:
    """Each run is named by the parameters that vary."""
    if RESULT not in table or "status" not in table:
        raise InputError("the table has no results; run the sweep with keep_results=True")
    parameters = table.iloc[:, : table.columns.get_loc("status")].map(_as_text)
    parameters = parameters.loc[:, parameters.nunique() > 1]
    names = [", ".join(f"{name} {value}" for name, value in row.items()) for _, row in parameters.iterrows()]
    names = names if len(set(names)) == len(names) else [f"run {label}" for label in table.index]
    failed = [name for name, status in zip(names, table["status"], strict=True) if status != "ok"]
    warn_of([f"The runs that failed are left out: {'; '.join(failed)}."] * bool(failed))
    return {name: result for name, result in zip(names, table[RESULT], strict=True) if name not in failed}


def _as_text(value: object) -> str:
    return f"{value:,.12g}" if isinstance(value, float) else str(value)
