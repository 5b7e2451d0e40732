"""What the words of a header say about its column."""

from __future__ import annotations

import re

_END = r"end(?:e|ing|zeit|time|date)?|he|bis|until|to|fin|stop"
_START = r"start(?:ing|zeit|time|date)?|begin(?:n|ning)?|anfang|von|from|ab|hb|début"
_OF_AN_EVENT = r"sun ?(?:rise|set)|sonnen\w+gang|publi\w+|creat\w+|updated?|modifi\w+|issued?|export\w*"
_ROLES = {
    "year": r"year|yr|yyyy|jahr|année|año|anno",
    "month": r"month|mo|mon|mm|monat|mois|mes|mese",
    "day": r"day|dy|dd|tag|jour|d[ií]a|giorno|day of month",
    "day_of_year": r"doy|day of year|julian day",
    "hour": r"(?:\w+ )?(?:hour|hr|hh|he|stunde|std|hora|ora|heure|uur|hodina|godzina|timme|tunti)"
    r"(?: ?(?:ending|end|beginning|number|of day))?",
    "minute": r"minutes?|min|mn",
    "period": r"(?:\w+ )?(?:period[eo]?|interval|quarter|viertelstunde|sp|tp|isp|ptu|pte)(?: number| id)?",
}
_IDENTIFIER = r"id|code|nr|no|number|nummer|station|stn|node|key|zone|region|meter|site"


def words(header: str) -> str:
    """In lower case, with spaces between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def label_of(header: str) -> str | None:
    """'start' or 'end'. A header that has both is that of an interval."""
    return "start" if _has(_START, header) else "end" if _has(rf"{_END}|\w+ending", header) else None


def title_says_end(text: str) -> bool:
    said = (
        r"(?:hour|interval|period|time) ending|end of (?:the |each )?(?:\w+ )?(?:hour|interval|period|step)"
    )
    return _has(said, text) and not _has("beginning|starting|start of", text)


def is_of_an_event(header: str) -> bool:
    return _has(_OF_AN_EVENT, header)


def role_of(header: str) -> str | None:
    """Which part of a time a column of whole numbers holds."""
    plain = words(re.sub(r"[\[(].*[\])]|(?i:(?<![a-z])(?:utc|gmt|lst)(?![a-z]))|UTC$", "", header))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain)), None)


def is_identifier(header: str) -> bool:
    return _has(rf"{_IDENTIFIER}|\w*(?:pt|node|station)id", header)


def is_price(header: str) -> bool:
    return bool(re.search(r"price|preis|prix|prijs|cost|lmp|rrp|eur|usd|gbp|[€$£]", header, re.IGNORECASE))


def dayfirst_in(header: str) -> bool | None:
    """As in 'Date (MM/DD/YYYY)'."""
    found = re.search(r"(?:(dd|tt)\W?mm|mm\W?dd)\W?(?:yy|jj)", header, re.IGNORECASE)
    return bool(found[1]) if found else None


def _has(pattern: str, header: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words(header)))
