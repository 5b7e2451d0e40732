"""Random pathways and scenarios: against a formulation of their own in SciPy, and solver against solver."""

import numpy as np
import pytest
from helpers import cost_or_none, near, one_zone, plant, recording_held
from random_joint import random_pathway, random_scenarios
from random_networks import sample_even_small_lps
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import energysys as es
from energysys.solvers import machine
from energysys.solvers.barrier.block_angular import subproblem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("make", [random_scenarios, random_pathway])
def test_the_barrier_agrees_with_highs(make, seed):
    problem = make(seed, steps=[1, 2, 7, 33][seed % 4], zones=1 + seed % 2)
    assert cost_or_none(problem, "barrier") == pytest.approx(cost_or_none(problem, "highs"), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [random_scenarios, random_pathway])
def test_presolve_and_the_working_set_agree_with_highs(make, seed):
    problem = make(seed, steps=33, zones=1 + seed % 2, sectors=True)
    with sample_even_small_lps():
        assert cost_or_none(problem, "barrier") == pytest.approx(cost_or_none(problem, "highs"), rel=1e-6)


def mean_cost_by_scipy(scenarios):
    """All networks side by side, with each one's `added` and `retired` set equal to the first's."""
    programs = [scenarios[name].compile() for name in scenarios]
    offsets, design = np.cumsum([0, *(lp.shape[1] for lp in programs)]), []
    for lp, offset in zip(programs, offsets, strict=False):
        chosen = (
            at for variable, at in lp.positions().items() if variable.name.endswith(("added", "retired"))
        )
        design.append([offset + at[0] for at in chosen])
    picks = [sparse.eye_array(offsets[-1], format="csr")[own] for own in design]
    unit = max(np.abs(lp.row_lower[np.isfinite(lp.row_lower)]).max() for lp in programs) / 100

    def joined(name):
        return np.concatenate([getattr(lp, name) for lp in programs]) / unit

    rows = [
        LinearConstraint(
            sparse.block_diag([lp.matrix for lp in programs]), joined("row_lower"), joined("row_upper")
        )
    ]
    rows += [LinearConstraint(pick - picks[0], 0, 0) for pick in picks[1:] if design[0]]
    weighted = list(zip(scenarios.probabilities, programs, strict=True))
    found = milp(
        np.concatenate([p * lp.cost for p, lp in weighted]),
        constraints=rows,
        bounds=Bounds(joined("lower"), joined("upper")),
    )
    return unit * found.fun + sum(p * lp.offset for p, lp in weighted) if found.success else None


@pytest.mark.parametrize("seed", range(10, 18))
def test_scenarios_agree_with_a_formulation_of_their_own(seed):
    drawn = random_scenarios(seed, steps=6, zones=2)
    scenarios = es.Scenarios({name: drawn[name] for name in drawn}, drawn.probabilities)
    assert cost_or_none(scenarios, "barrier") == pytest.approx(mean_cost_by_scipy(scenarios), rel=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_each_scenario_is_the_cheapest_operation_of_one_design(seed):
    scenarios = random_scenarios(seed, steps=6, zones=2)
    outcome = scenarios.solve("barrier")
    for name in outcome:
        assert outcome[name].capacities.equals(outcome.capacities)
        alone = scenarios[name].with_capacities(outcome).solve("highs")
        assert outcome[name].total_cost == pytest.approx(alone.total_cost, rel=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_myopia_never_beats_foresight_and_the_years_add_up(seed):
    pathway = random_pathway(seed, steps=6, zones=2, plain=True)
    for network in (pathway[year] for year in pathway):
        network.remove(*(part.name for part in network if isinstance(part, es.SpinningReserve)))
    plan = pathway.solve("barrier")
    assert plan.total_cost <= (cost_or_none(pathway, "barrier", foresight="myopic") or np.inf) * (1 + 1e-6)
    net_costs = [plan[year].zones()["net_cost"].sum() for year in plan]
    assert plan.weights @ net_costs == pytest.approx(plan.total_cost, rel=1e-9)


def peakers(spike, steps=2000):
    """The sample misses the spike, so the peaker is held at zero."""
    demand = np.where(np.arange(steps) == 4, spike, 10.0)
    options = {f"expensive {k}": (20, 9000 + 100 * k) for k in range(8)} | {
        "base": (10, 8000),
        "peak": (500, 4000),
    }
    plants = [
        plant(name, cost, 0, expansion=es.Expansion(annuity=annuity))
        for name, (cost, annuity) in options.items()
    ]
    return one_zone(list(demand), *plants)


@pytest.mark.parametrize(
    ("problem", "cost"),
    [
        (es.Scenarios({"usual": peakers(10), "spike": peakers(20)}), 280_000 + 40_000 + 2500),
        (es.Pathway({2030: peakers(10), 2031: peakers(20)}, discount_rate=0), 560_000 + 45_000),
    ],
)
def test_a_capacity_that_was_held_wrongly_is_released(problem, cost):
    with sample_even_small_lps(), recording_held() as held:
        result = problem.solve("barrier")
    assert "peak" in held[0]
    assert "peak" not in held[-1]
    assert result.total_cost == near(cost)
    assert not result.capacities.filter(like="expensive", axis=0).to_numpy().any()


def test_the_answer_is_the_same_for_any_number_of_threads():
    scenarios = random_scenarios(1, steps=70, zones=2)
    one, three = (scenarios.solve("barrier", threads=threads) for threads in (1, 3))
    assert one["s1"].dispatch.equals(three["s1"].dispatch)


def test_the_memory_of_all_members_counts(monkeypatch):
    state = subproblem.SubproblemState
    needs, need = [], state.memory_need
    monkeypatch.setattr(state, "memory_need", lambda self: needs.append(need(self)) or needs[-1])
    es.Scenarios({"one": peakers(10, 1000)}).solve("barrier")
    monkeypatch.setattr(machine, "free_memory", lambda: 2.5 * (needs[0].fixed + needs[0].for_steps))
    with pytest.raises(es.SolverError, match=r"scenarios.resample\('2h'\) would fit"):
        es.Scenarios({number: peakers(10, 1000) for number in range(3)}).solve("barrier")


@pytest.mark.parametrize("solver", ["highs", "barrier"])
def test_time_limit(solver):
    with pytest.raises(es.SolverError, match="time limit"):
        es.Scenarios({"a": peakers(10), "b": peakers(20)}).solve(solver, time_limit=1e-4)
