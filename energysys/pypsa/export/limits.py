"""Operating limits, where PyPSA's mean the same as ours."""

from __future__ import annotations

import math

import numpy as np

from energysys.components.assets.dispatchable import Dispatchable
from energysys.components.parts.commitment import Commitment
from energysys.pypsa.export.tables import Attributes
from energysys.pypsa.export.target import Target, refuse
from energysys.pypsa.weightings import Weightings


def operating_limits(target: Target, asset: Dispatchable) -> Attributes:
    timeline = target.timeline
    limits: Attributes = {
        "p_min_pu": target.series(asset.min_output),
        "p_max_pu": target.series(asset.availability),
    }
    for name, rate in (("ramp_limit_up", asset.ramp_up), ("ramp_limit_down", asset.ramp_down)):
        if rate is not None and np.isfinite(rate).any():
            per_step = target.series(rate) * Weightings(timeline.durations, timeline.repeats, 1.0).ramp_hours
            limits[name] = np.where(np.isinf(per_step), np.nan, per_step)
    if asset.commitment is not None:
        limits |= _commitment(target, asset, asset.commitment) | _switching_ramps(
            target, asset, asset.commitment, limits
        )
    return limits | _maintenance(target, asset)


def _commitment(target: Target, asset: Dispatchable, commitment: Commitment) -> Attributes:
    size = commitment.unit_size or (asset.expansion and asset.expansion.unit_size)
    if commitment.relaxed:
        refuse("a relaxed commitment, which is an option of PyPSA's optimize,")
    if size and (commitment.min_down_time or (commitment.initially_on and commitment.initial_units != 1)):
        refuse("a commitment in units with a min_down_time, or with several initially on,")
    if size and (asset.retirable or (asset.expansion and asset.expansion.unit_size != size)):
        refuse("a commitment in units of a capacity that does not come in them")
    if not size and (asset.retirable or asset.expansion):
        is_bounded = asset.expansion is None or math.isfinite(asset.expansion._most)
        if not is_bounded or np.min(asset.min_output) < 0:
            refuse("a commitment of a size without limit, or with a negative min_output,")
    repeats = target.timeline.repeats
    return {
        "committable": True,
        "start_up_cost": target.series(commitment.start_up_cost) * repeats,
        "shut_down_cost": target.series(commitment.shut_down_cost) * repeats,
        "stand_by_cost": target.series(commitment.running_cost),
        **({"p_nom_mod": size} if size else {}),
        **_times(target.timeline.durations, commitment),
    }


def _times(durations: np.ndarray, commitment: Commitment) -> Attributes:
    if np.ptp(durations) and max(commitment.min_up_time, commitment.min_down_time) > durations.min():
        refuse("min_up_time or min_down_time on uneven steps")

    def steps(hours: float) -> int:
        return max(math.ceil(hours / durations.min() - 1e-9), 0)

    is_on = commitment.initially_on and commitment.initial_units != 0
    least = commitment.min_up_time if is_on else commitment.min_down_time
    held = 0 if commitment.initial_hours is None else steps(least - commitment.initial_hours)
    if held and held == steps(least):
        refuse("an initial state that has lasted less than a step")
    return {
        "min_up_time": steps(commitment.min_up_time),
        "min_down_time": steps(commitment.min_down_time),
        "up_time_before": max(steps(least) - held, 1) if is_on else 0,
        "down_time_before": steps(least) - held if held and not is_on else 0,
    }


def _switching_ramps(
    target: Target, asset: Dispatchable, commitment: Commitment, limits: Attributes
) -> Attributes:
    if not asset._has_ramps:
        return {}
    is_single = not (asset.expansion or asset.retirable or commitment.unit_size or asset.maintenance)
    if not is_single or limits["p_min_pu"].min() < 0 or limits["p_max_pu"].max() > 1:
        refuse("ramp limits on a commitment that is not one plain unit")
    found = {}
    for name, running, share in (
        ("start_up", "ramp_limit_up", commitment.start_up_ramp),
        ("shut_down", "ramp_limit_down", commitment.shut_down_ramp),
    ):
        if share is not None and np.any(target.timeline.durations != 1):
            refuse(f"{name}_ramp on steps that are not hours")
        # PyPSA's rule for a rise also binds at a stop, and that for a fall at a start.
        slowest = np.nanmin(limits.get(running, 1.0))
        if (1.0 if share is None else share) - slowest > limits["p_min_pu"].min() + 1e-12:
            refuse(f"a commitment whose {name}_ramp exceeds min_output by more than a step's ramp")
        found[f"ramp_limit_{name}"] = math.nan if share is None else share
    return found


def _maintenance(target: Target, asset: Dispatchable) -> Attributes:
    if (outage := asset.maintenance) is None or not outage.count:
        return {}
    repeats = target.timeline.repeats
    if (
        not np.all(outage.allowed)
        or np.ptp(repeats)
        or (asset.expansion and math.isinf(asset.expansion._most))
    ):
        refuse("maintenance in certain steps, with uneven repeats, or of a size without limit,")
    if asset.commitment and outage.share == 1 and not outage.stays_on:
        refuse("maintenance of a committed plant without stays_on")
    return {
        "maintainable": True,
        "maintenance_duration": outage.duration * float(repeats[0]),
        "maintenance_events": outage.count,
        "maintenance_pu": outage.share,
    }
