"""PyPSA itself, which is an extra."""

from typing import Any

from energysys.errors import InputError


def installed_pypsa(purpose: str) -> Any:
    try:
        import pypsa
    except ImportError:
        raise InputError(
            f"{purpose} needs an extra: run pip install '.[pypsa]' in the energysys folder"
        ) from None
    return pypsa
