"""Seeded pathways and sets of scenarios, made of variants of a random network."""

import attrs
import numpy as np
from random_networks import random_network

import energysys as es


def weather(network, rng):
    """The same choices, under other demand, profiles and prices, and perhaps on longer steps."""
    network = network.copy()
    for part in network:
        if isinstance(part, es.Zone):
            network.update(part.name, demand={k: v * rng.uniform(0.8, 1.2) for k, v in part.demand.items()})
        elif isinstance(part, es.IntermittentGenerator):
            network.update(part.name, profile=rng.permutation(part.profile) * rng.uniform(0.6, 1))
        elif isinstance(part, es.Fuel):
            network.update(part.name, price=part.price * rng.uniform(0.7, 1.6))
        elif isinstance(part, es.Schedule):
            network.remove(part.name)
    return network.resample(2) if rng.random() < 0.3 else network


def later(network, rng):
    """With other costs and lifetimes, less stock, and fewer choices."""
    network = network.copy()
    for part in network:
        if not isinstance(part, es.Asset):
            continue
        changes = (
            {}
            if isinstance(part, es.Line) or part.capacity == np.inf
            else {"capacity": part.capacity * rng.choice([1, 1, 0.6, 0])}
        )
        changes["retirable"] = part.retirable and rng.random() < 0.8
        for name in ("expansion", "energy_expansion"):
            if option := getattr(part, name, None):
                annuity = option.annual_cost(0.05) * rng.uniform(0.5, 1.3)
                lifetime = rng.choice([None, 5, 15, 20, 25])
                option = attrs.evolve(option, overnight_cost=None, annuity=annuity, lifetime=lifetime)
                is_needed = part.name.startswith(("peaker", "boiler")) or part.name.endswith("charger")
                changes[name] = option if is_needed or rng.random() < 0.85 else None
        network.update(part.name, **changes)
        if part.name.startswith("pv") and f"{part.name} land" not in network and rng.random() < 0.15:
            network.remove(part.name)
    return network


def scenarios_of(network, rng):
    count = int(rng.integers(2, 5))
    chances = rng.dirichlet(np.ones(count))
    risk = es.CVaR(alpha=rng.choice([0, 0.5, 0.9]), weight=rng.choice([0.3, 0.9, 1]))
    return es.Scenarios(
        {f"s{number}": weather(network, rng) for number in range(count)},
        {f"s{number}": chance for number, chance in enumerate(chances)},
        risk=risk if rng.random() < 0.5 else None,
    )


def random_scenarios(seed, **options):
    return scenarios_of(random_network(seed, **options), np.random.default_rng([seed, 2]))


def random_pathway(seed, *, plain=False, **options):
    """A `plain` one has no scenarios and no policies."""
    network, rng = random_network(seed, **options), np.random.default_rng([seed, 3])
    members = {}
    for year in 2025 + np.cumsum(rng.choice([5, 10], rng.integers(2, 5))):
        own = later(network, rng)
        members[year] = scenarios_of(own, rng) if not plain and rng.random() < 0.25 else weather(own, rng)
    pathway = es.Pathway(members, discount_rate=rng.choice([0, 0.03, 0.1]))
    size = sum(np.mean(zone.demand["electricity"]) for zone in network if isinstance(zone, es.Zone))
    if not plain and rng.random() < 0.5:
        pathway.add(
            es.EmissionBudget("budget", limit=size * 8760 * (pathway.end - 2030) * rng.uniform(0.1, 0.5))
        )
    if not plain and "wind 0" in network and rng.random() < 0.5:
        pathway.add(
            es.GrowthLimit("pace", technology="wind 0", limit=size * rng.uniform(0.002, 0.05), factor=0.5)
        )
    return pathway
