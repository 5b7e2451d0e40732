"""Several results side by side, as one frozen value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import pandas as pd

from energysys.errors import InputError, unknown
from energysys.optimum.figures import breakdown
from energysys.optimum.figures.facts import TOTAL_COST, Fact, facts_of
from energysys.optimum.joint import figures
from energysys.optimum.joint.solved import JointSolved, SolvedPathway
from energysys.optimum.solved import Solved

_BY_CARRIER = ("supply", "net_import", "shed_load")
"""MWh of different carriers are never added up."""
_ROUNDING, _SAME_LENGTH = 1e-7, 0.01


@attrs.frozen(eq=False)
class Cases:
    names: list[str]
    """The first is the one that the others are measured against."""
    facts: Mapping[Fact, pd.Series]
    records: pd.DataFrame
    notes: tuple[str, ...]

    @classmethod
    def of(cls, results: Mapping[str, Solved | JointSolved]) -> Cases:
        years = _years(results)
        own = {
            name: facts_of(each) if isinstance(each, Solved) else figures.facts_of_whole(each, years)
            for name, each in results.items()
        }
        facts = {
            fact: pd.Series(
                {name: each.get(fact, _lacking(fact, each)) for name, each in own.items()}, dtype=float
            )
            for fact in dict.fromkeys(fact for each in own.values() for fact in each)
        }
        records = pd.concat(
            [figures.records_of(each, years).assign(case=name) for name, each in results.items()]
        )
        return cls(list(results), facts, records, tuple(_doubts(results)))

    @property
    def present(self) -> list[str]:
        """The figures that any case has."""
        return [figure for figure in breakdown.UNITS if (self.records["figure"] == figure).any()]

    def values(self, figure: str, by: str | Sequence[str]) -> pd.DataFrame:
        keys = [by] if isinstance(by, str) else list(by)
        if figure not in breakdown.UNITS:
            raise InputError(unknown("figure", figure, breakdown.UNITS))
        if not keys or not set(keys) <= set(breakdown.KEYS):
            raise InputError(f"by must be one or several of {breakdown.KEYS}, not {by!r}")
        rows = self.records[self.records["figure"] == figure]
        is_mixed = figure in _BY_CARRIER and rows["carrier"].nunique() > 1
        keys = list(dict.fromkeys(["year"] * ("year" in rows) + ["carrier"] * is_mixed + keys))
        table = rows.groupby([*keys, "case"])["value"].sum().unstack("case", fill_value=0.0)
        return table.reindex(columns=self.names, fill_value=0.0).astype(float)

    def differences(self, figure: str, by: str | Sequence[str]) -> pd.DataFrame:
        """What is only the solver's rounding is zero."""
        values = self.values(figure, by)
        change = values.iloc[:, 1:].sub(values.iloc[:, 0], axis=0)
        return change.mask(change.abs() <= _ROUNDING * values.abs().to_numpy().max(initial=0.0), 0.0)


def _years(results: Mapping[str, Solved | JointSolved]) -> list[int]:
    """Those of any pathway that all of them cover."""
    pathways = [own for own in results.values() if isinstance(own, SolvedPathway)]
    if not pathways:
        return []
    if len(pathways) < len(results):
        raise InputError(
            "a pathway can be compared only with pathways; take one of its years, as result[2040]"
        )
    if len({min(own.members) for own in pathways}) > 1:
        raise InputError("the pathways begin in different years; compare one of their years, as result[2040]")
    end = min(own.content.end for own in pathways)
    return sorted({year for own in pathways for year in own.members if year < end})


def _lacking(fact: Fact, facts: Mapping[Fact, float]) -> float | None:
    """For a figure that only other cases have."""
    return facts[TOTAL_COST] if fact == figures.WITH_RISK else None


def _doubts(results: Mapping[str, Solved | JointSolved]) -> list[str]:
    doubts = [f"{name!r} is not proven optimal." for name, own in results.items() if not own.solver.optimal]
    spans = {name: _span(own) for name, own in results.items()}
    if max(spans.values()) > (1 + _SAME_LENGTH) * min(spans.values()):
        listed = ", ".join(f"{name!r} {hours:,.6g}" for name, hours in spans.items())
        doubts.append(
            f"The cases cover different numbers of hours ({listed}), so their totals are not alike."
        )
    return doubts


def _span(solved: Solved | JointSolved) -> float:
    if isinstance(solved, SolvedPathway):
        return 8760.0 * (solved.content.end - min(solved.members))
    one = solved if isinstance(solved, Solved) else next(iter(solved.members.values())).solved()
    return float(one.content.timeline.weights.sum())
