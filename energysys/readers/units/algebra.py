"""The size and the dimension of a unit, as people spell it.

All that follows the first 'per' or slash is below the line, as in EUR/kW a. A year is a dimension of its own,
since it has no fixed number of hours.
"""

from __future__ import annotations

import functools
import re
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

CURRENCIES = "EUR USD GBP CHF DKK NOK SEK PLN CZK HUF RON BGN AUD NZD CAD JPY CNY INR BRL ZAR".split()  # noqa: SIM905
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "p": 10**15}
_MEGAWATT_HOUR = "MW h"
# By its spellings: the size, and the base units.
_SPELLINGS: dict[str, tuple[int | Fraction, str]] = {
    "- – 1 pu ratio share fraction": (1, ""),
    "% percent Prozent pct": (Fraction(1, 100), ""),
    "k thousand Tsd 1000": (10**3, ""),
    "M Mio mio million mn": (10**6, ""),
    "Mrd billion bn": (10**9, ""),
    "ct Ct CT cent Cent CENT cents ¢": (Fraction(1, 100), "EUR"),
    "kEUR TEUR": (10**3, "EUR"),
    "MEUR": (10**6, "EUR"),
    "pence": (Fraction(1, 100), "GBP"),
    "øre öre": (Fraction(1, 100), "krone"),
    "h hr hrs hour hours Std Stunden": (1, "h"),
    "min minute minutes Minuten": (Fraction(1, 60), "h"),
    "s sec seconds": (Fraction(1, 3600), "h"),
    "d day days Tag Tage": (24, "h"),
    "week weeks": (168, "h"),
    "a y yr year years Jahr Jahre": (1, "a"),
    "month months Monat": (Fraction(1, 12), "a"),
    "g": (Fraction(1, 10**6), "t"),
    "kg": (Fraction(1, 1000), "t"),
    "t tonne tonnes": (1, "t"),
    "kt": (10**3, "t"),
    "Mt": (10**6, "t"),
    "Gt": (10**9, "t"),
    "km": (1, "km"),
    "m": (Fraction(1, 1000), "km"),
    "m2 m² m^2": (Fraction(1, 10**6), "km km"),
    "m3 m³ m^3 Nm3 Nm³": (Fraction(1, 10**9), "km km km"),
    "万kW": (10, "MW"),
    "万kWh": (10, _MEGAWATT_HOUR),
    "kVA": (Fraction(1, 1000), "MW"),
    "MVA": (1, "MW"),
    "GVA": (1000, "MW"),
    **{
        f"{prefix}J": (Fraction(_PREFIXES[prefix.lower()], 3600 * 10**6), _MEGAWATT_HOUR)
        for prefix in "kMGTP"
    },
    **{f"{code} {code.lower()}": (1, code) for code in CURRENCIES},
    **{
        name: (1, name)
        for name in ("°C", "°F", "°", "Pa", "hPa", "bar", "mm", "therm", "MMBtu", "bbl", "Mvar")
    },
}
_SYMBOLS = {name: meaning for names, meaning in _SPELLINGS.items() for name in names.split()}
_POWER = re.compile(r"([kKMGT]?W|[kKmMgG]w)([hH]?)(el|th|e|t|p|ac|dc)?(a?)")
_REWRITES = (
    (r"€|\b(?:[Ee]uros?|EUROS?|Eur)\b", "EUR"),
    (r"(?<=/)T\b", "t"),
    (r"£", "GBP"),
    (r"(?:US)?\$", "USD"),
    (r"p\.u\.?", "pu"),
    (r"^p(?=\s*/)", "pence"),
    (r"^c(?:EUR)?(?=\s*/)|(?:EUR|euro)[ -]?(?:ct|cents?)", "ct"),
    (r"\bp\.\s?a\.?", "/a"),
    (r"[ _](?:per|pro|je|an?(?= year| hour))[ _]", "/"),
    (r"(?i)co(?:2|₂)(?:[-_ ]?eq?\b)?|(?<=[A-Z]{3})[ _]?20\d\d", " "),
    (r"(?<=\w)(?<![kMT])EUR", " EUR"),
)
_SUBSCRIPTS = {
    "el",
    "elec",
    "th",
    "e",
    "p",
    "ac",
    "dc",
    "fuel",
    "heat",
    "burnt",
    "LHV",
    "HHV",
    "Hu",
    "Hi",
    "H2",
}


class Unit(NamedTuple):
    size: Fraction
    """In MW, hours, years, EUR, tonnes and km."""
    powers: frozenset[tuple[str, int]]
    unknown: int = 0
    """The number of words in it that mean nothing here."""
    known: tuple[str, ...] = ()

    def times(self, base: str, power: int = 1) -> Unit:
        powers = Counter(dict(self.powers))
        powers[base] += power
        return self._replace(powers=_without_zeros(powers))

    def power_of(self, base: str) -> int:
        return dict(self.powers).get(base, 0)

    def is_like(self, text: str) -> bool:
        return self.powers == parse(text).powers


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Unit:
    """An unknown word is a dimension of its own."""
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    size, powers, unknown, known = Fraction(1), Counter[str](), 0, list[str]()
    for position, side in enumerate(text.split("/")):
        sign = -1 if position else 1
        for word in (word for word in re.split(r"[\s*·×()_.]+|(?<=\w)-", side) if word):
            if word in _SUBSCRIPTS and known:
                continue
            if (meaning := _meaning(word)) is None:
                meaning, unknown = (1, word), unknown + 1
            else:
                known.append(word)
            size *= Fraction(meaning[0]) ** sign
            powers.update({base: sign * meaning[1].split().count(base) for base in meaning[1].split()})
    return Unit(size, _without_zeros(powers), unknown, tuple(known))


def kind_of_energy(text: str) -> str:
    """'electricity' or 'heat', if the unit says, as in kW_el."""
    found = re.search(r"Wh?[ _-]?(?:(el|elec|e)|th|heat)\b", text)
    return "" if not found else "electricity" if found[1] else "heat"


def _meaning(word: str) -> tuple[int | Fraction, str] | None:
    if found := _POWER.fullmatch(word):
        bases = ["MW", *("h" * bool(found[2])), *found[4]]
        return Fraction(_PREFIXES[found[1][:-1].lower()], 10**6), " ".join(bases)
    return _SYMBOLS.get(word)


def _without_zeros(powers: Counter[str]) -> frozenset[tuple[str, int]]:
    return frozenset((base, power) for base, power in powers.items() if power)
