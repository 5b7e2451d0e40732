"""Several results side by side, as one frozen value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import pandas as pd

from energysys.errors import InputError, unknown
from energysys.optimum.figures import breakdown
from energysys.optimum.figures.facts import Fact, facts_of, side_by_side
from energysys.optimum.joint import figures
from energysys.optimum.joint.solved import JointSolved, SolvedPathway
from energysys.optimum.solved import Solved

_BY_CARRIER = ("supply", "net_import", "curtailment", "shed_load")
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
        own = [
            facts_of(each) if isinstance(each, Solved) else figures.facts_of_whole(each, years)
            for each in results.values()
        ]
        facts = side_by_side(own, pd.Index(list(results)))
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


def _doubts(results: Mapping[str, Solved | JointSolved]) -> list[str]:
    doubts = [f"{name!r} is not proven optimal." for name, own in results.items() if not own.solver.optimal]
    scopes = {name: _scope(own) for name, own in results.items()}
    for measure in next(iter(scopes.values())):
        sizes = {name: own[measure] for name, own in scopes.items()}
        if max(sizes.values()) > (1 + _SAME_LENGTH) * min(sizes.values()):
            listed = ", ".join(f"{name!r} {size:,.6g}" for name, size in sizes.items())
            return [*doubts, f"The cases have different {measure} ({listed}), so their totals are not alike."]
    return doubts


def _scope(solved: Solved | JointSolved) -> dict[str, float]:
    if isinstance(solved, SolvedPathway):
        return {
            "numbers of years": solved.content.end - min(solved.members),
            "discounting, as present values of 1 EUR a year": sum(solved.content.weights.values()),
        }
    one = solved if isinstance(solved, Solved) else next(iter(solved.members.values())).solved()
    timeline = one.content.timeline
    return {"numbers of hours": float(timeline.weights.sum()), "years of annuities": timeline.years}
