"""A comparison as text, as a page and as a workbook."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from energysys.atomic import PathLike
from energysys.optimum.figures.breakdown import UNITS
from energysys.optimum.figures.facts import EMISSIONS, TOTAL_COST
from energysys.optimum.joint.cases import Cases
from energysys.optimum.joint.figures import as_told
from energysys.plots.grouping import largest
from energysys.plots.style import apart
from energysys.plots.units import Unit, fitting_unit, quantity
from energysys.plots.words import capitalised, flattened, in_words
from energysys.reporting import excel_export, summary
from energysys.reporting.page import charts
from energysys.reporting.page.explorable import Page
from energysys.reporting.tidy_tables import in_fitting_units

_MOST_SIDE_BY_SIDE = 4
_IN_SUMMARY = ("cost", "capacity", "supply")


def overview(cases: Cases) -> pd.DataFrame:
    table = pd.DataFrame({str(fact): values for fact, values in as_told(cases.facts).items()}).T
    return table.rename_axis(index="figure", columns="case")


def _readable_overview(cases: Cases) -> pd.DataFrame:
    return in_fitting_units(as_told(cases.facts)).T.rename_axis(index="Figure")


def answers(cases: Cases) -> list[str]:
    """How each case differs from the first, in words."""
    (base, *others), costs, emissions = cases.names, cases.facts[TOTAL_COST], cases.facts.get(EMISSIONS)
    sentences = []
    for name in others:
        verb, sign = ("earns", -1) if max(costs[base], costs[name]) < 0 else ("costs", 1)
        parts = [f"{verb} {_change(sign * costs[base], sign * costs[name], 'EUR')}"]
        if emissions is not None and emissions[[base, name]].any():
            parts.append(f"emits {_change(emissions[base], emissions[name], 't')}")
        sentences.append(f"Against {base!r}, {name!r} {' and '.join(parts)}.")
    return sentences


def _change(before: float, after: float, unit: str) -> str:
    if abs(after - before) <= 1e-7 * abs(before):
        return "the same"
    share = f" ({(after - before) / before:+.1%})" if before > 0 else ""
    return f"{quantity(abs(after - before), unit)} {'more' if after > before else 'less'}{share}"


def tables(cases: Cases) -> dict[str, pd.DataFrame]:
    found = {"Key figures": _readable_overview(cases)}
    for figure, by in _views(cases):
        if figure not in _IN_SUMMARY:
            continue
        change = flattened(cases.differences(figure, by))
        if len(change := change[change.any(axis=1)]):
            unit = fitting_unit(UNITS[figure], change)
            found[f"Change in {in_words(figure)} by {by}, {unit.name}"] = change / unit.size
    return {title: table.rename_axis(index=None, columns=None) for title, table in found.items()}


def text(cases: Cases) -> str:
    return summary.laid_out("\n".join(answers(cases)), tables(cases), cases.notes)


def describe(cases: Cases, title: str, introduction: str) -> Page:
    lead, *more = answers(cases)
    page, figure_before = Page(title, lead), ""
    page.points(more, "More cases")
    for paragraph in filter(None, [introduction, *cases.notes]):
        page.text(paragraph)
    page.sortable(_readable_overview(cases), "Key figures")
    page.contents()
    for figure, by in _views(cases):
        if figure != figure_before:
            page.heading(capitalised(in_words(figure_before := figure)))
        change, caption = flattened(cases.differences(figure, by)), f"{capitalised(in_words(figure))} by {by}"
        page.chart(_bars(f"{caption}: change against {cases.names[0]}", change, UNITS[figure]))
        table = _with_changes(cases, figure, by, fitting_unit(UNITS[figure], cases.values(figure, by)))
        page.sortable(
            flattened(table).rename_axis(by.title()), caption, "" if change.any(axis=None) else "No change."
        )
    return page


def write_workbook(cases: Cases, path: PathLike) -> None:
    sheets = {"Key figures": overview(cases).rename_axis(index="Figure").reset_index(allow_duplicates=True)}
    for figure, by in _views(cases):
        table = _with_changes(cases, figure, by, Unit(UNITS[figure], 1.0))
        table.index.names = [name.title() for name in table.index.names]
        sheets[f"{capitalised(in_words(figure))} by {by}"] = table.reset_index()
    excel_export.write(path, sheets, [*answers(cases), *cases.notes])


def _views(cases: Cases) -> Iterator[tuple[str, str]]:
    """One zone needs no table by zone, and some figures have no technologies."""
    has_zones = cases.records["zone"].nunique() > 1
    for figure in cases.present:
        if figure not in ("net_import", "shed_load"):
            yield figure, "technology"
        if has_zones or figure == "shed_load":
            yield figure, "zone"


def _with_changes(cases: Cases, figure: str, by: str, unit: Unit) -> pd.DataFrame:
    table = pd.concat(
        [cases.values(figure, by), cases.differences(figure, by).add_prefix("Change: ")], axis=1
    )
    return table.add_suffix(f" [{unit.name}]") / unit.size


def _bars(title: str, change: pd.DataFrame, unit: str) -> charts.Chart | None:
    """Many cases each get one stacked bar."""
    table = largest(change, charts.MOST_BARS)
    if change.shape[1] > _MOST_SIDE_BY_SIDE:
        return charts.bars(title, table.T, unit)
    colours = {name: look.shade for name, look in apart(change.columns).items()}
    return charts.bars(title, table, unit, colours, stacked=False)
