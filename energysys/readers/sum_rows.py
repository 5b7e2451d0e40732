"""Rows that sum up a table, and are no part of it."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from energysys.readers import numerals

_WORDS = (
    r"(?:grand |sub ?-?)?totals?|sum|(?:zwischen|gesamt)?summen?|(?:ins)?gesamt(?:ergebnis)?|ergebnis|somme"
    r"|totale|totaal|suma|σ|∑|average|mean|mittel(?:wert)?|durchschnitt"
)
_LABEL = re.compile(rf"(?:{_WORDS})\s*:?", re.IGNORECASE)
_LONGER_LABEL = re.compile(rf"(?:{_WORDS})[ :].*|.* (?:{_WORDS}):?", re.IGNORECASE)
_EXTREME = re.compile(r"(?:min|max)(?:imum|\.)?\s*:?", re.IGNORECASE)
_ROUNDING = 0.01


def is_label(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell.strip()))


def may_be_label(cell: str) -> bool:
    """Such as 'Total capacity'. In a column of times or numbers, it can be nothing else."""
    return is_label(cell) or bool(_LONGER_LABEL.fullmatch(cell.strip()) or _EXTREME.fullmatch(cell.strip()))


def sums_up(row: Sequence[str], above: Sequence[Sequence[str]], decimal: str, strictly: bool) -> bool:
    """Whether a number in the row is the sum or the mean of those above it; `strictly`, the sum of
    several.
    """
    for column, cell in enumerate(row):
        value, others = _number(cell, decimal), [_number(other[column], decimal) for other in above]
        if value and (known := [other for other in others if other is not None]):
            totals = [math.fsum(known), math.fsum(known) / len(known)]
            if strictly:
                totals = totals[:1] * (sum(map(bool, known)) > 1)
            if any(math.isclose(value, total, rel_tol=_ROUNDING) for total in totals):
                return True
    return False


def _number(cell: str, decimal: str) -> float | None:
    text = numerals.tidy(cell)
    value = (
        float(numerals.to_numbers(text, decimal, str)[0]) if numerals.is_number(text, decimal) else math.nan
    )
    return value if math.isfinite(value) else None
