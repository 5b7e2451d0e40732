"""Numbers as people write them, with the decimal mark settled from the whole file.

The functions take a column as one string, a line for each cell.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

import numpy as np

from energysys.errors import InputError
from energysys.lp import Array

_MISSING = re.compile(
    r"^(?:-+|\u2013|n/?[ae]|n\.a\.|nan|null|none|#n/a|#nv|k\.a\.)?$", re.IGNORECASE | re.MULTILINE
)
MISSING_WORDS = ("", "-", "--", "n/a", "n/e", "N/A", "NA", "NaN", "nan", "null", "NULL", "None", "#N/A")
"""The usual spellings among those."""
_PLAIN = re.compile(r"[-+0-9.,eE\n]*")
_AMBIGUOUS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?$"


def _grammar(decimal: str) -> str:
    mark, thousands = re.escape(decimal), re.escape(_other(decimal))
    digits = rf"(?:(?:[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+|\d+)(?:{mark}\d*)?|{mark}\d+)"
    return rf"[-+]?(?:{digits}(?:e[-+]?\d+)?%?|inf(?:inity)?)$"


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE | re.MULTILINE | re.ASCII)


_NUMBER = {mark: _compiled("^" + _grammar(mark)) for mark in ".,"}
_PROOF = {mark: _compiled(rf"^(?=.*[.,])(?!{_AMBIGUOUS}){_grammar(mark)}") for mark in ".,"}
_NOT_A_NUMBER = {mark: _compiled(rf"^(?!{_grammar(mark)}).+$") for mark in ".,"}
_DOUBTFUL = _compiled("^" + _AMBIGUOUS)


def tidy(lines: str) -> str:
    """Without padding and without spaces or apostrophes between thousands."""
    if _PLAIN.fullmatch(lines):
        return lines
    lines = re.sub(r"^[^\S\n]+|[^\S\n]+(?=%|$)", "", lines.replace("\u2212", "-"), flags=re.MULTILINE)
    return re.sub("(?<=\\d)[ '\u2019\u00a0\u202f\u2009](?=\\d{3}(?!\\d))", "", lines)


def blank_missing(lines: str) -> str:
    is_plain = _PLAIN.fullmatch(lines) and "-\n" not in lines and not lines.endswith("-")
    return lines if is_plain else _MISSING.sub("", lines)


def is_number(cell: str, decimal: str | None = None) -> bool:
    return any(_NUMBER[mark].fullmatch(cell) for mark in decimal or ".,")


def holds_number(cell: str) -> bool:
    """Of a cell as it was typed."""
    return is_number(tidy(cell))


def settle_decimal(
    columns: Mapping[str, str], delimiter: str, given: str | None, place: Callable[[int, str], str]
) -> str:
    """'.' or ','. `place(row, column)` describes a cell for messages."""
    if given is not None:
        if given not in (".", ","):
            raise InputError(f"decimal must be '.' or ',', not {given!r}")
        return given

    def first(pattern: re.Pattern[str], marks: str = ".,") -> str | None:
        for name, lines in columns.items():
            if any(mark in lines for mark in marks) and (found := pattern.search(lines)):
                return f"{place(lines.count(chr(10), 0, found.start()), name)} has {found[0]!r}"
        return None

    point = first(_PROOF["."])
    comma = first(_PROOF[","], "," if point else ".,")
    if point and comma:
        raise InputError(f"{point}, but {comma}; use one decimal mark throughout")
    if point or comma:
        return "." if point else ","
    has_commas = any("," in lines for lines in columns.values())
    # A program that separates cells by commas does not write points between thousands.
    if (delimiter != "," or has_commas) and (doubtful := first(_DOUBTFUL)):
        raise InputError(
            f"{doubtful}, in which the mark may be decimal or thousands; say which with decimal='.' or ','"
        )
    return "."


def to_numbers(lines: str, decimal: str, place: Callable[[int], str]) -> Array:
    """Empty cells become NaN, and '58%' becomes 0.58."""
    if not (_PLAIN.fullmatch(lines) and _other(decimal) not in lines):
        _require_numbers(lines, decimal, place)
    cells = lines.replace(_other(decimal), "").replace(",", ".").split("\n")
    try:
        if "%" in lines:
            return np.array(
                [_hundredth(cell[:-1]) if cell.endswith("%") else float(cell or "nan") for cell in cells]
            )
        return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)
    except ValueError:
        _require_numbers(lines, decimal, place)
        raise


def in_one_scale(lines: str, header: str) -> str:
    """Under a header in percent, a column in which only some cells have the sign is in percent throughout."""
    return (
        lines.replace("%", "")
        if "%" in lines and "%" in header and re.search(r"(?m)[^%\n]$", lines)
        else lines
    )


def _hundredth(text: str) -> float:
    digits, _, exponent = text.lower().partition("e")
    return float(f"{digits}e{int(exponent or 0) - 2}")


def small_number(cell: str, place: str) -> float:
    """A rate or a share has no thousands, so any mark in it is a decimal one."""
    text = tidy(cell)
    return float(to_numbers(text, "," if "," in text else ".", lambda _: place)[0])


def _require_numbers(lines: str, decimal: str, place: Callable[[int], str]) -> None:
    if found := _NOT_A_NUMBER[decimal].search(lines):
        row = lines.count("\n", 0, found.start())
        hint = formula_hint(found[0]) or f" with {decimal!r} as its decimal mark"
        raise InputError(f"{place(row)}: {found[0][:40]!r} is not a number{hint}")


def formula_hint(cell: str) -> str:
    return "; it is a formula without a value, so open and save the file in a spreadsheet" * (cell[:1] == "=")
