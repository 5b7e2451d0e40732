import contextlib
import subprocess
from unittest import mock

import attrs
import numpy as np
import pytest

import energysys as es


def near(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-5)


def one_zone(demand, *components, **timeline):
    """Zone A with as many steps as the demand has, counting as one year."""
    steps = len(demand) if isinstance(demand, list) else 1
    return es.Network(timeline.pop("snapshots", steps), **{"years": 1} | timeline).add(
        es.Zone("A", demand=demand), *components
    )


def plant(name="plant", cost=50, capacity=1000, **more):
    return es.ThermalPlant(name, **{"zone": "A", "capacity": capacity, "variable_cost": cost} | more)


def cost_or_none(problem, solver="auto", **options):
    try:
        return problem.solve(solver, **options).total_cost
    except es.InfeasibleError:
        return None


@contextlib.contextmanager
def recording_held():
    """Yields a list that gets the names of the held components, whenever the barrier starts on a full LP."""
    from energysys.solvers.barrier.presolved import PresolvedProblem

    record, prepare = [], PresolvedProblem.prepare

    def recording(problem, held):
        record.append({variable.owner for variable in held})
        return prepare(problem, held)

    with mock.patch.object(PresolvedProblem, "prepare", recording):
        yield record


def through_libreoffice(folder):
    """Opens each workbook of the folder, and saves it in the subfolder 'out'."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
    subprocess.run([*command, *folder.glob("*.xlsx")], check=True, capture_output=True, timeout=300)


def prices(result, zone="A", carrier="electricity"):
    return result.prices[zone, carrier].tolist()


def values(result, component, variable):
    return np.asarray(result[component][variable]).tolist()


@attrs.frozen(kw_only=True)
class DemandResponse(es.Component):
    zone: str
    capacity: float
    budget: float
    price: es.TimeVarying = 0.0

    def build(self, model: es.Model) -> None:
        shed = model.variable("shed", upper=self.capacity)
        model.supply(self.zone, "electricity", shed)
        model.cost("variable_om", model.series(self.price) * shed)
        model.constrain("budget", model.total(shed) <= self.budget)


def custom(build):
    return attrs.make_class(
        "Custom", {}, (es.Component,), {"build": lambda self, model: build(model)}, frozen=True
    )("own")


EXTRACTION = es.OperatingRegion.extraction(efficiency=0.5, power_loss=0.2, backpressure=0.8)


def with_chp(power, heat, region=EXTRACTION, **more):
    unit = es.CHPUnit("chp", **{"zone": "A", "fuel": "gas", "capacity": 100, "region": region} | more)
    backups = plant("grid", 100), plant("boiler", 90, carrier="heat")
    return one_zone({"electricity": power, "heat": heat}, es.Fuel("gas", price=10), unit, *backups)


AWKWARD = ["NA", "001", "1", "a/b", "Süd", "=1+1", "<b>", "$\\frac$", "_hidden", "<script>alert(1)</script>"]


def gas_and_wind(annuity=None, profile=0.5, *, lifetime=20, load=100, steps=1, **expansion):
    """A year of gas at 50 EUR/MWh and 0.4 t, which costs 43.8 million EUR. 200 MW of wind replace it."""
    option = None if annuity is None else es.Expansion(annuity=annuity, lifetime=lifetime, **expansion)
    return es.Network(steps, durations=8760 / steps).add(
        es.Zone("A", demand=load),
        es.Fuel("gas", price=50, co2_intensity=0.4),
        es.ThermalPlant("plant", zone="A", fuel="gas", capacity=100),
        es.IntermittentGenerator("wind", zone="A", profile=profile, expansion=option),
    )


def falling_costs(**options):
    years = {2030: gas_and_wind(200_000), 2040: gas_and_wind(100_000)}
    return es.Pathway(years, **{"discount_rate": 0, "end": 2050} | options)


def windy_or_calm(**options):
    return es.Scenarios({"windy": gas_and_wind(150_000), "calm": gas_and_wind(150_000, 0.25)}, **options)


@attrs.frozen(kw_only=True)
class Modules(es.Component):
    """A user's own capacity, in units of 30 MW, with a fee on its highest output."""

    annuity: float
    whole: bool = False
    peak_fee: float = 0.0

    def build(self, model):
        count = model.variable("count", single=True, integer=self.whole)
        output, peak = model.variable("output"), model.variable("peak", single=True)
        model.constrain("size", output <= 30 * count)
        model.constrain("peak", output <= peak)
        model.supply("A", "electricity", output)
        model.cost("investment", self.annuity * model.years * count)
        model.cost("fixed_om", self.peak_fee * model.years * peak)
        model.report_capacity(0.0, added=30 * count)
