"""The names of a saved folder's files."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

from energysys.formats import document
from energysys.formats.tabular.manifest import Manifest
from energysys.modelling.component import Component
from energysys.readers.sheet import read_sheet

MANIFEST, SNAPSHOTS, SERIES, RESULT = "network.csv", "snapshots.csv", "series.csv", "result.json"
DOWNLOADS = "series"
"""A subfolder for time-series files as they were downloaded."""
TABLE_SUFFIXES = (".csv", ".xlsx")
_FIRST_BUILT_INS = (
    "Asset CHPUnit Converter EmissionCap Fuel IntermittentGenerator Line Link Process RenewableTarget "
    "Schedule SpinningReserve Storage ThermalPlant Zone"
)
"""A folder may be older than any other built-in type, and mean the user's own class of that name."""


def manifest_in(path: Path) -> Manifest:
    """A folder that was made by hand needs none."""
    return Manifest.read(read_sheet(path)) if path.exists() else Manifest()


def type_for_file(path: Path) -> type[Component] | None:
    return type_for_title(path.stem) if path.suffix.lower() in TABLE_SUFFIXES else None


def type_for_title(title: str) -> type[Component] | None:
    """'ThermalPlant' and 'thermal plants' both mean ThermalPlant."""
    stem = re.sub(r"[\W_]", "", title).casefold()
    first = _FIRST_BUILT_INS.split()
    names = sorted(
        document.known_types().items(), key=lambda item: (item[0] not in first, "." not in item[0])
    )
    plurals = ("", "s", "es")
    fitting = (cls for _, cls in names if stem in (cls.__name__.casefold() + end for end in plurals))
    return next(fitting, None)


def digest(texts: Iterable[bytes]) -> str:
    """Of a network's files, to notice edits after a result was saved. Line ends do not count."""
    return hashlib.sha256(b"".join(text.replace(b"\r", b"") for text in texts)).hexdigest()
