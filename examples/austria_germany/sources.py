"""Finding the input that `data` names."""

import os
from pathlib import Path

import energysys as es
from energysys.examples.austria_germany import authors_data, authors_file, folder_data
from energysys.examples.austria_germany.case_data import CaseData

Source = str | os.PathLike[str] | CaseData


def load_data(data: Source = "bundled") -> CaseData:
    """'bundled', 'authors', the path of the authors' file, or a folder laid out like the bundled data."""
    if isinstance(data, CaseData):
        return data
    if data == "bundled":
        return folder_data.read(folder_data.BUNDLED)
    path = authors_file.download() if data == "authors" else Path(data)
    if not path.exists():
        raise es.InputError(
            f"data must be 'bundled', 'authors', a GDX file or a folder, but {path} does not exist"
        )
    return folder_data.read(path) if path.is_dir() else authors_data.read(path)
