"""Tables as HTML, in which text stays text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd

from energysys.plots.units import format_number

_WITHOUT_DECIMALS_FROM = 5e3


def table_html(table: pd.DataFrame, caption: str, digits: int | None = None, note: str = "") -> str:
    """The index is the first column. Without `digits`, columns of large numbers have no decimals."""
    columns = [[escape(str(label)) for label in table.index]]
    is_text = [True]
    places = _fitting_digits(table) if digits is None else [digits] * table.shape[1]
    for (_, values), own in zip(table.items(), places, strict=True):
        is_text.append(not pd.api.types.is_numeric_dtype(values))
        columns.append([escape(_text(value, own)) for value in values.tolist()])
    # A cell's own width cannot be limited.
    columns = [
        [f"<span>{cell}</span>" for cell in own] if text else own
        for own, text in zip(columns, is_text, strict=True)
    ]
    classes = [' class="text"' * own for own in is_text]
    titles = [escape(str(title)) for title in (table.index.name or "", *table.columns)]
    body = "".join(
        f"<tr><th>{row[0]}</th>{_cells('td', row[1:], classes[1:])}</tr>"
        for row in zip(*columns, strict=True)
    )
    content = f"<thead><tr>{_cells('th', titles, classes)}</tr></thead><tbody>{body}</tbody>"
    below = f'<p class="note">{escape(note)}</p>' * bool(note)
    return f'<div class="scroll"><table><caption>{escape(caption)}</caption>{content}</table></div>{below}'


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """With its first column as the index."""
    return table.iloc[:, 1:].set_axis(pd.Index(table.iloc[:, 0]))


def concise(table: pd.DataFrame) -> pd.DataFrame:
    """For a screen: without the columns that say nothing, and with an asset's numbers next to its name."""
    names = table.iloc[:, 0]

    def says_something(values: pd.Series) -> bool:
        if pd.api.types.is_numeric_dtype(values):
            return bool(values.fillna(0).any()) or "price" in str(values.name)
        return not (values.equals(names) or (values.name in ("Zone", "Carrier") and values.nunique() == 1))

    kept = [title for title in table.columns[1:] if says_something(table[title])]
    if names.name == "Component":
        kept.sort(key=lambda title: not pd.api.types.is_numeric_dtype(table[title]))
    return labelled(table[[names.name, *kept]])


def _cells(tag: str, texts: Sequence[str], classes: Sequence[str]) -> str:
    return "".join(f"<{tag}{own}>{text}</{tag}>" for text, own in zip(texts, classes, strict=True))


def _fitting_digits(table: pd.DataFrame) -> list[int]:
    """Columns with one unit in their headers get the same."""
    units = [str(title).rpartition("[")[2] if "[" in str(title) else None for title in table]
    digits = []
    for position, unit in enumerate(units):
        alike = table.iloc[
            :, [at for at, own in enumerate(units) if at == position or (unit and own == unit)]
        ]
        sizes = np.abs(alike.select_dtypes(float).to_numpy())
        largest = sizes.max(initial=0.0, where=np.isfinite(sizes))
        is_large = unit is not None and "/" not in unit and largest >= _WITHOUT_DECIMALS_FROM
        digits.append(0 if is_large else 4 if 0 < largest < 0.05 else 2)
    return digits


def _text(value: object, digits: int) -> str:
    if not isinstance(value, float):
        return str(value)
    return "unlimited" if value == math.inf else format_number(value, digits)
