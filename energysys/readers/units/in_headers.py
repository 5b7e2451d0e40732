"""Finding the unit in a header."""

from __future__ import annotations

import re

from energysys.readers.units.algebra import CURRENCIES, parse

_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_AT_END = re.compile(r"(?s)(.*?[^\s\\])\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)| in (\S+))\s*")
_MONEY = "|".join([*CURRENCIES, "euro?", "ct", "cent", "[€£$]"])
_PRICE = re.compile(
    rf"(?<![a-z])({_MONEY})[ _]?(?:/|per|pro|)[ _]?([kmg]wh|t(?:co2)?)(?![a-z])", re.IGNORECASE
)
_RATIO = re.compile(r"(?<!\S)[^\s/]+/\S+|(?<![\d\s])\s?%|^%")
_CURRENCY = re.compile(rf"(?<![A-Z])({'|'.join(CURRENCIES)})$|(?<=_)({'|'.join(CURRENCIES).lower()})$")
POWER = re.compile(
    r"(?<![A-Za-z/\d万])(?<!/ )(?<!per[ _])(?<!pro )(?<!\d )"  # not in 'EUR/MWh' or in 'turbine 3 MW'
    r"(?!KW [A-Z\d])"  # nor the German for a power station or a week
    r"([kKMGT]?W|(?<=[_\[(])[kmg]w)(h|H)?(?:_?(?:el|th))?(/h)?(?![A-Za-z/])"
)
_STOCK = re.compile(
    r"level|stored|filling|capacity|kapazit|stand\b|inhalt|\bsoc\b|state.of.charge", re.IGNORECASE
)


def is_unit(text: str) -> bool:
    """Unlike 'actual' or 'CET/CEST'. One word that is known is enough in a ratio such as 'EUR/Scheffel'."""
    unit = parse(text)
    if unit.unknown:
        return "/" in text and any(len(word) > 1 for word in unit.known) and len(text.split()) < 4
    return bool(unit.known) and text.strip() not in ("1", "k", "M", "1000")


def split_off(header: str) -> tuple[str, str] | None:
    """A parameter's name and what follows it in brackets, or after 'in'."""
    found = _AT_END.fullmatch(header)
    return (found[1], (found[2] or found[3] or found[4] or "").strip()) if found else None


def unit_in(name: str) -> str:
    """The unit that the name of a series states, or nothing."""
    for pair in _BRACKETS.finditer(name):
        text = re.sub("^in ", "", (pair[1] or pair[2] or "").strip())
        # 'P(t)' is a function.
        is_argument = pair[2] and len(text) == 1 and text.islower() and name[: pair.start()][-1:].isalnum()
        if is_unit(text) and not is_argument:
            return text
    if found := _PRICE.search(name):
        money = found[1].lower() if found[1].lower() in ("ct", "cent", "euro") else found[1].upper()
        amount = found[2].lower().replace("wh", "Wh").replace("mW", "MW").replace("gW", "GW")
        return f"{money}/{amount}"
    if ratios := [found[0].strip() for found in _RATIO.finditer(name) if not parse(found[0]).unknown]:
        return ratios[0] if len(ratios[0]) > 3 or "%" in ratios[0] else ""
    if found := power_in(name):
        return found[0]
    if found := re.search(r"(?:[A-Za-z]\d+ | in |[a-z] )([kKMGmg][Ww]h?)$", name):
        return found[1]
    return (found[1] or found[2].upper()) if (found := _CURRENCY.search(name)) else ""


def power_in(name: str) -> re.Match[str] | None:
    """Power or energy. One in brackets comes first, and a lone W may be the west."""
    matches = [
        found
        for found in POWER.finditer(name)
        if found[0] != "W" or re.search(r"[\[(]W[\])]|in W$|^W$", name)
    ]
    return min(matches, key=lambda found: name[: found.start()][-1:] not in ("[", "("), default=None)


def without_unit(name: str) -> str:
    parts = split_off(name)
    return parts[0] if parts and is_unit(parts[1]) else name


def is_energy_per_step(unit: str, name: str) -> bool:
    """MWh are, unless the name speaks of a stock."""
    return parse(unit).is_like("MWh") and not _STOCK.search(name)
