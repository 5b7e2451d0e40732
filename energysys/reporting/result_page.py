"""The report on one result."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from energysys.optimum.solved import Solved
from energysys.reporting import answer, summary, tidy_tables
from energysys.reporting.explorer import Explorer
from energysys.reporting.html_tables import concise
from energysys.reporting.page.explorable import Page

_MONEY = ("[EUR]", "[EUR/MWh]")
_TABLE_NOTES = {
    "Earnings": "Sales and purchases are in the study's own markets, at their prices, so an exchange sells "
    "what it imports. The levelised cost is cost and purchases, less the sales of by-products, for each MWh "
    "of energy. An asset makes a profit where its market value is higher.",
    "Balance": "Each market sums to zero. Supply includes what is curtailed; losses are of stores and grids.",
    "Policies": "A shadow price is what tightening the policy by one unit would cost.",
}


def describe(solved: Solved, title: str, introduction: str) -> Page:
    page = Page(title, answer.lead(solved))
    for paragraph in filter(None, [introduction, solved.content.description]):
        page.text(paragraph)
    page.cards(answer.cards(tidy_tables.facts_with_levelised_costs(solved)))
    page.points(summary.findings(solved), "More policies")
    page.points(solved.notes)
    page.contents()
    if not solved.tables.dispatch.empty:
        Explorer(page, solved).add()
    page.heading("Tables")
    page.remark("Click a header to sort by it.")
    for caption, table in _tables(solved):
        if (shown := concise(table)).shape[1]:
            page.sortable(shown, caption, _TABLE_NOTES.get(caption, ""))
    page.heading("Method").text(
        f"The cheapest design and operation, found with energysys: {summary.scope(solved)}"
    )
    return page


def _tables(solved: Solved) -> Iterator[tuple[str, pd.DataFrame]]:
    for caption, table in tidy_tables.tables(solved).items():
        if caption == "Assets":
            money = [title for title in table if title.endswith(_MONEY)]
            yield caption, table.drop(columns=money)
            yield "Earnings", table[["Component", *money]]
        elif caption != "Key figures":
            yield caption, table
