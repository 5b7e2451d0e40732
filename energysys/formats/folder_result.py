"""The result that a folder holds."""

from __future__ import annotations

import json

import numpy as np

from energysys.errors import InputError, warn_of
from energysys.formats import folder_layout as layout
from energysys.formats import result_tables
from energysys.formats.document import Read
from energysys.formats.folder_journal import FolderState
from energysys.formats.tabular.manifest import Manifest


def add_result(found: Read, state: FolderState, manifest: Manifest) -> None:
    """Unless the network was edited since."""

    def numbers(name: str) -> np.ndarray:
        return np.array(state.path(f"result.{name}.csv").read_text().replace(",", " ").split(), dtype=float)

    names = [layout.MANIFEST, *(name for name in manifest.files if not name.startswith("result."))]
    has_same_tables = len(found.stored.groups) == sum(map(bool, manifest.files.values()))
    has_same_tables &= not any((state.folder / layout.DOWNLOADS).glob("options.*"))
    try:
        description = json.loads(state.path(layout.RESULT).read_bytes())
        digest = layout.digest(state.path(name).read_bytes() for name in names)
        if has_same_tables and description["network_digest"] == digest:
            found.stored.findings = result_tables.restore(description, numbers, found.stored.snapshots)
            found.place_of_years = ""
            return
    except (OSError, LookupError, ValueError, TypeError):
        raise InputError(
            f"the result in {state.folder} is damaged; "
            f"delete the row of {layout.RESULT} in {layout.MANIFEST} to load the network"
        ) from None
    warn_of([f"{state.folder} was edited after its result was saved, so only the network is loaded"])
