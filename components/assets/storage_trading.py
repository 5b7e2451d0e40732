"""A store's charging and discharging, and the limits on them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

import energysys as es
from energysys.components.parts.capacity import Capacity
from energysys.components.parts.curve import Curve
from energysys.components.parts.operation import Operation, whole_capacity
from energysys.components.parts.store_flows import StoreFlows, Way
from energysys.components.policies.energy_limit import limited_components
from energysys.components.policies.operating_reserve import reserve_in

if TYPE_CHECKING:
    from energysys.components.assets.storage import Storage


def trade(
    store: Storage, model: es.Model, power: Capacity
) -> tuple[StoreFlows | None, es.Expression, es.Expression]:
    """Trade with the market. Return the flows if there are two, the output, and the MW that fill the
    store.
    """
    charging = _charging(store, power)
    kept, delivered = model.series(store.charge_efficiency), model.series(store.discharge_efficiency)
    charge_cost, cost = model.series(store.charge_cost), store.variable_cost
    is_refunded = not isinstance(cost, Curve) and np.all(charge_cost == -model.series(cost))
    is_lossless = is_refunded and np.all(kept * delivered == 1)
    is_unlimited = np.isinf([power.initial, charging.initial]).all()
    is_counted = store.max_cycles is not None or store.name in model.once(limited_components)
    if is_lossless and is_unlimited and not (store.provides_reserve or is_counted):
        # Two variables could both grow without limit and cancel.
        output = power.variable(
            "output", lowest=-model.series(store.charge_availability), highest=store.availability
        )
        model.supply(store.zone, store.carrier, output)
        model.cost("variable_om", -charge_cost * output)
        return None, output, -output
    discharge = power.variable("discharge", highest=store.availability)
    charge = charging.variable("charge", highest=store.charge_availability)
    model.supply(store.zone, store.carrier, output := model.report("output", discharge - charge))
    limits = np.zeros(model.steps), model.series(store.availability)
    running = Operation(model, [discharge], discharge, whole_capacity(model, power), power.total, *limits)
    model.cost("variable_om", running.cost("variable_cost", cost, discharge) + charge_cost * charge)
    model.opposite_flows(charge, discharge, "charging and discharging at once")
    if store.provides_reserve and store.carrier == "electricity":
        model.pay("reserve", store.zone, charge + discharge)
    inward = Way(charge, charging, model.series(store.charge_availability), kept)
    outward = Way(discharge, power, model.series(store.availability), 1 / delivered)
    return StoreFlows(model, inward, outward), output, kept * charge - discharge / delivered


def limit_flows(
    store: Storage, model: es.Model, flows: StoreFlows, energy: Capacity, level: es.Expression
) -> None:
    lowest, highest = model.series(store.min_level), model.series(store.max_level)
    if store.max_cycles is not None:
        discharged = model.total(flows.discharging.flow, per="year")
        model.constrain("max_cycles", discharged <= store.max_cycles * energy.total)
    if not store.simultaneous:
        start = store.initial_level if isinstance(store.initial_level, float) else 0.0
        swing = max(energy._most, start) * (1 - min(float(lowest.min()), 0.0))
        flows.keep_apart(swing / model.durations + model.series(store.inflow))
    is_able = store.provides_reserve and store.carrier == "electricity"
    if is_able and (reserve := reserve_in(model, store.zone)):
        is_finite = math.isfinite(energy.initial)
        content = level - lowest * energy.total if is_finite else level
        flows.hold_reserve(reserve, content, highest * energy.total - level if is_finite else None)


def _charging(store: Storage, power: Capacity) -> Capacity:
    if store.charge_capacity is None:
        return power
    shrinks = isinstance(power.retired, es.Expression) and math.isfinite(store.charge_capacity)
    retired = power.retired * (store.charge_capacity / store.capacity) if shrinks else 0.0
    return attrs.evolve(power, initial=store.charge_capacity, retired=retired)
