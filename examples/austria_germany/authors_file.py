"""Fetching and reading the authors' GDX file."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import energysys as es

URL = (
    "https://raw.githubusercontent.com/inwe-boku/medea/25a0c1e93b33ef6e829dd27039a92c97971e270b"
    "/projects/asparagus/opt/medea_main_data.gdx"
)
SHA256 = "724c85ca895449737b73ab69649d7b2558a1f7d33765874e658868e93e6587f8"
_NEEDS_EXTRA = "the authors' data needs an extra: run pip install '.[authors]' in the energysys folder"

Records = dict[tuple[str, ...], float]


def download(url: str = URL, sha256: str = SHA256, folder: Path | None = None) -> Path:
    """The checked file in the user's cache. It is fetched only if it is not there yet."""
    try:
        import pooch
    except ImportError:
        raise es.InputError(_NEEDS_EXTRA) from None
    try:
        cache = folder or pooch.os_cache("energysys")
        return Path(pooch.retrieve(url, f"sha256:{sha256}", fname="medea_main_data.gdx", path=cache))
    except (OSError, ValueError) as error:
        cause = (
            "its checksum is wrong"
            if "SHA256" in str(error)
            else f"the download failed ({type(error).__name__})"
        )
        raise es.InputError(
            f"cannot get the authors' data: {cause}. Fetch {url} by other means and pass it as --data PATH."
        ) from error


def read_symbols(path: Path) -> dict[str, Records]:
    """Every symbol's records by their labels. A missing record reads as zero, as in GAMS."""
    try:
        import gamspy_base
        from gams.core import gdx
    except ImportError:
        raise es.InputError(_NEEDS_EXTRA) from None
    handle = gdx.new_gdxHandle_tp()
    created, message = gdx.gdxCreateD(handle, gamspy_base.directory, gdx.GMS_SSSIZE)
    if not created:
        raise es.InputError(f"cannot load the GDX library: {message}")
    try:
        if not gdx.gdxOpenRead(handle, str(path))[0]:
            raise es.InputError(f"{path} is not a GDX file")
        symbols: dict[str, Records] = {}
        for number in range(1, gdx.gdxSystemInfo(handle)[1] + 1):
            count = gdx.gdxDataReadStrStart(handle, number)[1]
            records = (gdx.gdxDataReadStr(handle) for _ in range(count))
            name = gdx.gdxSymbolInfo(handle, number)[1]
            symbols[name] = defaultdict(
                float, ((tuple(labels), values[0]) for _, labels, values, _ in records)
            )
            gdx.gdxDataReadDone(handle)
        return symbols
    finally:
        gdx.gdxClose(handle)
        gdx.gdxFree(handle)
