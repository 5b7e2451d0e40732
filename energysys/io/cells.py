"""Text in CSV cells that stays text in a spreadsheet."""

import re

_PLAIN = re.compile(r"[^\W\d][^\r\n\t]*(?<!\s)")
# Spreadsheets and CSV readers would turn these into booleans, numbers, dates or missing values.
_SPECIAL = re.compile(
    r"true|false|wahr|falsch|none|null|nan?|n/[ae]|inf(inity)?|empty"
    r"|(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*[ ./-]*\d+",
    re.IGNORECASE,
)


def protect(text: str) -> str:
    """Put an apostrophe before anything that could be taken for a formula or for something other than text."""
    return text if _PLAIN.fullmatch(text) and not _SPECIAL.fullmatch(text) else f"'{text}"


def unprotect(cell: str) -> str:
    """After an apostrophe the text is taken exactly; otherwise spaces around it do not count."""
    return cell[1:] if cell.startswith("'") else cell.strip()
