"""Faults in the input, collected so that they can be reported together, each cause once."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from energysys.errors import InputError

_MOST_LISTED = 200


class ElsewhereError(InputError):
    """Its cause lies in another file, which the message names. Without a message, it was reported before."""


class Problems(list[str]):
    echoes = 0
    """How often something failed because of another file."""

    @contextlib.contextmanager
    def noting(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except ElsewhereError as error:
            self.echoes += 1
            self.extend(error.args)
        except InputError as error:
            self.append(f"{place}: {error}" if place else str(error))

    @property
    def failures(self) -> int:
        return len(self) + self.echoes

    def raise_if_any(self) -> None:
        if len(self) == 1:
            raise InputError(self[0])
        if self:
            more = [f"... and {len(self) - _MOST_LISTED} more"] * (len(self) > _MOST_LISTED)
            raise InputError("\n  ".join([f"{len(self)} problems:", *self[:_MOST_LISTED], *more]))
