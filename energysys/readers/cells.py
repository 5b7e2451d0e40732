"""Parameters as the text of cells. Text stays text, in a spreadsheet and on the way back."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from energysys.errors import InputError
from energysys.parameters.shapes import Shape
from energysys.readers import numerals, sum_rows

SERIES_PREFIX = "series:"
_PLAIN = re.compile(r"[^\W\d][^\r\n\t]*(?<!\s)")
# Spreadsheets and readers would turn these into booleans, numbers, dates or missing values.
_SPECIAL = re.compile(
    rf"true|false|wahr|falsch|yes|no|ja|nein|none|null|nan?|n/[ae]|inf(inity)?|empty|{SERIES_PREFIX}.*|sep=.*"
    r"|(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*[ ./-]*\d+|.*[;|]\s*[-+=@].*",
    re.IGNORECASE,
)
_TRUTH = dict.fromkeys(["true", "yes", "wahr", "ja"], True) | dict.fromkeys(
    ["false", "no", "falsch", "nein"], False
)
_SHORT_TRUTH = dict.fromkeys(["1", "y", "j", "x", "t", "on"], True) | dict.fromkeys(
    ["0", "n", "f", "off"], False
)


def protect(text: str) -> str:
    """Put an apostrophe before anything that could be taken for a formula, or for anything but text."""
    return text if _PLAIN.fullmatch(text) and not _SPECIAL.fullmatch(text) else f"'{text}"


def protect_in_table(text: str) -> str:
    """Also against being taken for the label of a sum."""
    return f"'{text}" if sum_rows.may_be_label(text) else protect(text)


def unprotect(cell: str) -> str:
    """After an apostrophe the text is taken exactly; otherwise spaces around it do not count."""
    return cell[1:] if cell.startswith("'") else cell.strip()


def number_text(value: float) -> str:
    """Exact, and never of the form 1.234, which could be read as thousands."""
    text = repr(value)
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text


def encode(value: Any, shape: Shape, keep_series: Callable[[Any], str]) -> str:
    """`keep_series` stores a series and returns its name."""
    if isinstance(value, np.ndarray | pd.Series) and shape.series:
        return SERIES_PREFIX + keep_series(value)
    if isinstance(value, str):
        return protect_in_table(value)
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return number_text(float(value)) if isinstance(value, float) else str(value)
    if isinstance(value, Mapping | tuple | np.ndarray) and not len(value):
        return "empty"
    raise InputError(f"a {type(value).__name__} cannot be saved; annotate the parameter with its exact type")


def takes_numbers(shape: Shape) -> bool:
    return (
        bool(shape.scalars & {float, int})
        or shape.anything
        or any(isinstance(word, int) for word in shape.words)
    )


def decode(cell: str, shape: Shape, decimal: str, find_series: Callable[[str], pd.Series]) -> Any:
    """The value of a cell that is not empty."""
    text, word = unprotect(cell), cell.strip().casefold()
    takes_text = str in shape.scalars or shape.anything
    if not cell.startswith("'"):
        if word == "none" and (type(None) in shape.scalars or shape.anything):
            return None
        if word == "empty" and (shape.mapping or shape.sequence):
            return {} if shape.mapping else ()
        if word.startswith(SERIES_PREFIX) and shape.series:
            return find_series(cell.lstrip()[len(SERIES_PREFIX) :])
        if takes_numbers(shape) and numerals.is_number(tidied := numerals.tidy(text), decimal):
            is_whole = re.fullmatch(r"[-+]?\d+", tidied)
            return int(tidied) if is_whole else float(numerals.to_numbers(tidied, decimal, str)[0])
        truth = _TRUTH if takes_text else _TRUTH | _SHORT_TRUTH
        if word in truth and (bool in shape.scalars or shape.anything):
            return truth[word]
    if takes_text:
        return text
    if choices := [choice for choice in shape.words if str(choice).casefold() == text.casefold()]:
        return text if text in choices else choices[0]
    if shape.series and not re.match(r"=|[-+.,\d][^:]*$", text):
        return find_series(text)
    raise InputError(f"{text[:40]!r} is not {shape.describe()}{numerals.formula_hint(text)}")
