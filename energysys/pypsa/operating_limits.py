"""The limits, unit commitment and maintenance that generators, links and processes share."""

from __future__ import annotations

from typing import Any

import numpy as np

from energysys.components.parts.commitment import Commitment
from energysys.components.parts.maintenance import Maintenance
from energysys.errors import InputError
from energysys.pypsa import ramps
from energysys.pypsa.periods import IS_NEW
from energysys.pypsa.rows import PypsaRow
from energysys.pypsa.translation import Translation
from energysys.pypsa.values import simplified
from energysys.pypsa.weightings import Weightings

_COUNTS = ("min_up_time", "min_down_time", "up_time_before", "down_time_before")


def operating_limits(row: PypsaRow, translation: Translation) -> dict[str, Any]:
    weightings, is_ours = translation.weightings, not ramps.needs_own_rules(row)
    return {
        "availability": row["p_max_pu"],
        "min_output": row["p_min_pu"],
        "ramp_up": ramps.hourly(row["ramp_limit_up"], weightings) if is_ours else None,
        "ramp_down": ramps.hourly(row["ramp_limit_down"], weightings) if is_ours else None,
        "commitment": _commitment(row, translation) if row["committable"] else None,
        "maintenance": _maintenance(row, weightings) if row["maintainable"] else None,
    }


def is_plain(row: PypsaRow, limits: dict[str, Any]) -> bool:
    """Whether nothing ties its steps together, and it has no curve."""
    is_tied = any(limits[key] is not None for key in ("ramp_up", "ramp_down", "commitment", "maintenance"))
    return not (
        is_tied
        or any(row.name in curves for name, curves in row.table.piecewise.items() if name != "capital_cost")
    )


def _commitment(row: PypsaRow, translation: Translation) -> Commitment:
    weightings, module = translation.weightings, row.module("p_nom")
    _require_our_meaning(row, weightings)
    hours = weightings.durations.min()
    # In PyPSA a down_time_before overrules the up_time_before, and only one module was on.
    was_on = row["up_time_before"] > 0 and not row["down_time_before"] > 0
    return Commitment(
        start_up_cost=simplified(row["start_up_cost"] / weightings.repeats),
        shut_down_cost=simplified(row["shut_down_cost"] / weightings.repeats),
        running_cost=row["stand_by_cost"],
        min_up_time=hours * row["min_up_time"],
        min_down_time=hours * row["min_down_time"],
        initially_on=was_on,
        initial_hours=hours * (row["down_time_before"] or row["up_time_before"]) or None,
        initial_units=1 if module and was_on else None,
        unit_size=module,
        largest_size=ramps.largest_size(row, translation) if row["p_nom_extendable"] and not module else None,
    )


def _require_our_meaning(row: PypsaRow, weightings: Weightings) -> None:
    has_switching_cost = np.any(row["start_up_cost"]) or np.any(row["shut_down_cost"])
    remembers = max(row["min_up_time"], row["min_down_time"]) > 1 or ramps.needs_own_rules(row)
    if IS_NEW in row and (has_switching_cost or remembers or row.module("p_nom")):
        raise InputError(
            "committable is not supported with investment periods, if it has switching costs, up or down "
            "times, ramp limits or modules"
        )
    for attribute in _COUNTS:
        if row[attribute] % 1:
            raise InputError(f"{attribute} must be a whole number of snapshots")
    if np.ptp(weightings.durations) and max(row["min_up_time"], row["min_down_time"]) > 1:
        raise InputError("min_up_time and min_down_time are not supported with uneven snapshot_weightings")
    if row.module("p_nom") and row["min_down_time"]:
        raise InputError(
            "min_down_time is not supported with p_nom_mod, where PyPSA lets only one module run"
        )
    if row["p_nom_extendable"] and not row.module("p_nom") and np.min(row["p_min_pu"]) < 0:
        raise InputError("a negative p_min_pu is not supported with committable and p_nom_extendable")


def _maintenance(row: PypsaRow, weightings: Weightings) -> Maintenance | None:
    row.require_one_period("maintainable")
    ratios = weightings.durations / weightings.generator_hours
    if np.ptp(ratios) > 1e-9 * ratios.max():
        raise InputError(
            "maintainable needs snapshot_weightings for generators and stores that are in proportion"
        )
    if row["maintenance_pu"] == 0:
        return None
    return Maintenance(
        duration=row["maintenance_duration"] * float(ratios[0]),
        count=row["maintenance_events"],
        share=row["maintenance_pu"],
        stays_on=True,
    )
