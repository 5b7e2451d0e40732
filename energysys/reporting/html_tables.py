"""Tables as HTML, in which text stays text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

import pandas as pd

from energysys.plots.units import format_number

_WITHOUT_DECIMALS_FROM = 1e4


def table_html(table: pd.DataFrame, caption: str, digits: int | None = None, note: str = "") -> str:
    """The index is the first column. Without `digits`, columns of large numbers have no decimals."""
    columns = [[escape(str(label)) for label in table.index]]
    is_text = [True]
    for _, values in table.items():
        is_text.append(not pd.api.types.is_numeric_dtype(values))
        own = _fitting_digits(values) if digits is None else digits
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


def _cells(tag: str, texts: Sequence[str], classes: Sequence[str]) -> str:
    return "".join(f"<{tag}{own}>{text}</{tag}>" for text, own in zip(texts, classes, strict=True))


def _fitting_digits(values: pd.Series) -> int:
    if not pd.api.types.is_float_dtype(values):
        return 2
    sizes = values.abs().loc[lambda own: (own > 0) & (own < math.inf)]
    return (
        0
        if sizes.median() >= _WITHOUT_DECIMALS_FROM and "[" in str(values.name)
        else 4
        if sizes.max() < 0.5
        else 2
    )


def _text(value: object, digits: int) -> str:
    if not isinstance(value, float):
        return str(value)
    return "unlimited" if value == math.inf else format_number(value, digits)
