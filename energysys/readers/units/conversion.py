"""From the unit of a header to that of a parameter."""

from __future__ import annotations

import functools
from fractions import Fraction
from typing import Any, NamedTuple

import attrs

from energysys.errors import InputError
from energysys.parameters.declaration import AS_ITS_PARAMETER, RATIO, Specification, specification_of
from energysys.parameters.flattening import Path
from energysys.parameters.shapes import Shape, field_shapes
from energysys.readers.units.algebra import Unit, parse

_MOST_OF_A_SHARE = 2


class Wanted(NamedTuple):
    """What a parameter takes."""

    name: str
    unit: str
    """Alternatives have 'or' between them. It is empty if the parameter declares none."""
    specification: Specification
    may_be_per_km: bool = False

    @property
    def units(self) -> list[Unit]:
        """An annual figure need not say so, and a cost that a length multiplies may say so."""
        units = [parse(text) for text in self.unit.split(" or ") if text]
        units += [unit.times("km", -1) for unit in units if self.may_be_per_km and unit.power_of("EUR")]
        return units + [unit.times("a") for unit in units if unit.power_of("a") == -1]


class Conversion(NamedTuple):
    factor: Fraction = Fraction(1)
    compounds: Fraction = Fraction(1)
    """For a share that is lost in each period, the periods in an hour."""

    def of(self, values: Any) -> Any:
        if self.factor != 1:
            values = values * float(self.factor.numerator) / float(self.factor.denominator)
        return values if self.compounds == 1 else 1 - (1 - values) ** float(self.compounds)

    def __str__(self) -> str:
        factor, inverse = self.factor, 1 / self.factor
        scaling = f"divided by {inverse.numerator:,}" if inverse > 1 == inverse.denominator else ""
        scaling = scaling or f"times {float(factor):,.10g}" * (factor != 1)
        return ", ".join(filter(None, [scaling, "compounded" * (self.compounds != 1)]))


@functools.lru_cache(maxsize=4096)
def wanted_by(cls: type, path: Path) -> Wanted:
    """A part of a parameter in MWh, such as a store's `energy_expansion`, has MWh in place of MW."""
    shape, unit, specification, counts = Shape(record=cls), "", Specification(), "MW"
    for part in path:
        if shape.record and part in field_shapes(shape.record):
            specification = specification_of(attrs.fields_dict(shape.record)[part])
            shape = field_shapes(shape.record)[part]
            if specification.unit != AS_ITS_PARAMETER:
                unit = specification.unit or RATIO * (specification.at_most <= _MOST_OF_A_SHARE)
                unit = unit.replace("MW", counts)
            counts = "MWh" if shape.record and unit == "MWh" else counts
        else:
            shape = shape.sequence or shape.mapping or Shape()
    has_length = any(specification_of(field).unit == "km" for field in attrs.fields(cls))
    return Wanted(".".join(path), unit, specification, has_length and len(path) + ("fixed_cost" in path) > 1)


def conversion(given: str, wanted: Wanted) -> Conversion:
    unit = parse(given)
    if not wanted.unit:
        # Without a declared unit, only what needs no factor is safe.
        if unit.size == 1 or not unit.powers:
            return Conversion(unit.size)
        raise InputError(f"{given} cannot be converted, since {wanted.name} declares no unit")
    for target in wanted.units:
        if unit.powers == target.powers:
            if wanted.specification.merge == "compound" and "/" in given:
                share = parse(given.partition("/")[0]).size
                return Conversion(share, unit.size / share / target.size)
            return Conversion(unit.size / target.size)
    raise InputError(
        f"{given} cannot be converted to the unit of {wanted.name}, which is {shown(wanted.unit)}"
    )


def shown(unit: str) -> str:
    return "a ratio" if unit == RATIO else unit
