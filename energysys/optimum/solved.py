"""A solved network as one frozen value. Saving, plotting and reporting work on this."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import attrs
import pandas as pd

from energysys.errors import InputError
from energysys.modelling.content import Content, component_called

PER_STEP = ("prices", "dispatch", "values", "shadow_prices", "overlaps")


@attrs.frozen(eq=False)
class Tables:
    """All that a result knows.

    Each table holds numbers under text labels; per-step ones have steps as rows.
    """

    costs: pd.DataFrame
    capacities: pd.DataFrame
    energy_capacities: pd.DataFrame
    accounts: pd.DataFrame
    zone_shares: pd.DataFrame
    trade: pd.DataFrame
    single_values: pd.DataFrame
    single_shadow_prices: pd.DataFrame
    prices: pd.DataFrame
    dispatch: pd.DataFrame
    values: pd.DataFrame
    shadow_prices: pd.DataFrame
    overlaps: pd.DataFrame


@attrs.frozen
class SolverInfo:
    """How an optimum was found. The three errors are relative, and measured on the original LP.

    Of an integer problem, `gap` is the proven one.
    """

    name: str
    seconds: float
    iterations: int
    primal_residual: float
    dual_residual: float
    gap: float
    note: str = ""
    """Why `auto` used HiGHS, or HiGHS another method than usual."""
    optimal: bool = True
    """False for the best point of an integer problem that stopped early."""


@attrs.frozen(eq=False)
class Solved:
    content: Content
    tables: Tables
    solver: SolverInfo
    notes: tuple[str, ...]

    @property
    def total_cost(self) -> float:
        return float(self.tables.costs.to_numpy().sum())

    def variables(self, name: str) -> dict[str, pd.Series | float]:
        return self._of_component(name, self.tables.values, self.tables.single_values)

    def shadow_prices(self, name: str) -> dict[str, pd.Series | float]:
        return self._of_component(name, self.tables.shadow_prices, self.tables.single_shadow_prices)

    def _of_component(
        self, name: str, per_step: pd.DataFrame, single: pd.DataFrame
    ) -> dict[str, pd.Series | float]:
        component_called(name, self.content.components)
        own_columns = per_step.loc[:, per_step.columns.get_level_values(0) == name]
        found = {title: values.rename(title).copy() for (_, title), values in own_columns.items()}
        return found | {
            title: float(value) for (owner, title), value in single["value"].items() if owner == name
        }


class HoldsSolved(Protocol):
    """A `Result`, to the public functions that lie below it."""

    @property
    def _solved(self) -> Solved: ...


def solved_of(result: HoldsSolved | Solved) -> Solved:
    solved = getattr(result, "_solved", result)
    if not isinstance(solved, Solved):
        raise InputError(f"this takes the Result of one network, not a {type(result).__name__}")
    return solved


def labels(keys: Sequence[Any], levels: Sequence[str]) -> pd.Index:
    if len(levels) == 1:
        return pd.Index(keys, name=levels[0], dtype=str)
    return pd.MultiIndex.from_arrays(
        [pd.Index([key[level] for key in keys], dtype=str) for level in range(len(levels))], names=levels
    )
