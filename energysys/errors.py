"""The errors that users see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the component and the parameter, or the file, row and column."""


class SolverError(RuntimeError):
    """A solve ended without an optimum."""


class InfeasibleError(SolverError):
    """No operation meets all constraints."""


class UnboundedError(SolverError):
    """Costs can fall without limit."""


class UnknownNameError(InputError, KeyError):
    """Also a KeyError, for look-ups in square brackets."""

    def __str__(self) -> str:
        return str(self.args[0])


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """'unknown zone 'At'; did you mean 'AT'?'"""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.0)
    hint = f"did you mean {by_folded[nearest[0]]!r}?" if nearest else "there is none"
    return f"unknown {kind} {name!r}; {hint}"
