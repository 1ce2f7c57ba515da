"""Plants with structure, repairs, crews, booking and spares: the solver against a brute force."""

from operator import attrgetter

import numpy as np
import pytest
from brute import Brute
from hypothesis import given, settings
from models import gamma_group, group, inspected, pumps, random_plant, seeds, system
from test_plain_chain import on_the_plain_chain

import mdpcbm

pytestmark = pytest.mark.filterwarnings("ignore:the cost is so small")

OVERHAUL = {"name": "overhaul", "cost": 0.8, "to": 2}
PATCH = {"name": "patch", "cost": 1, "by": 2, "when_failed": True}
SPARES = {"max": 2, "lead_time": 2, "holding_cost": 0.1, "order_cost": 1}
RUNNING = [0, 0, 0.1, 0.3, 0.6]
EVERYTHING = {"running_cost": RUNNING, "shock": 0.02, "repairs": [OVERHAUL], "spares": SPARES}


def near(value, share=3e-6):
    return pytest.approx(value, rel=share, abs=1e-7)


def simulates_to(model, policy, exact, steps=200_000):
    run = mdpcbm.simulate(model, policy, steps=steps)
    slack = 5 * run.standard_error + (exact.grid_error or 0) + 1e-3 * exact.cost + 1e-6
    assert run.cost == pytest.approx(exact.cost, abs=slack)
    return run


@pytest.mark.parametrize(
    ("own", "fields", "cost"),
    [
        ({}, {"measured_with": 3}, 4.508775),
        ({"running_cost": RUNNING}, {}, 1.763803),
        ({"shock": 0.02}, {}, 2.035733),
        ({"repairs": [OVERHAUL]}, {}, 1.358498),
        ({"repairs": [PATCH]}, {}, 0.824756),
        ({"setup_cost": 3}, {}, 1.659952),
        ({}, {"max_per_visit": 1}, 1.646270),
        ({}, {"max_per_visit": 2}, 1.480936),
        ({}, {"lead_time": 1}, 1.513176),
        ({}, {"lead_time": 2}, 1.564204),
        ({"spares": SPARES}, {}, 1.638556),
        ({}, {"leave_failed": False, "load_sharing": 0}, 4.551729),
        (EVERYTHING, {"max_per_visit": 2, "lead_time": 2}, 2.830395),
    ],
)
def test_reference_values_for_three_pumps(own, fields, cost):
    assert mdpcbm.solve(system(group(3, **own), **fields)).cost == near(cost, 2e-6)


def test_reference_values_for_structures():
    def pump(name, count=1, **fields):
        return group(count, 0.2, name=name, failure_level=3, **fields)

    def motor(name, count=1, **fields):
        costs = {"preventive_cost": 8, "corrective_cost": 20}
        return group(count, 0.1, name=name, failure_level=3, **costs, **fields)

    either = {"any": [{"all": ["p1", "m1"]}, {"all": ["p2", "m2"]}]}
    trains = system(
        pump("p1"), motor("m1"), pump("p2"), motor("m2"), load_sharing=0, works_if=either
    )
    assert mdpcbm.solve(trains).cost == near(2.898642, 2e-6)
    groups = pump("p", 3, required=2, setup_cost=2), motor("m", 2, setup_cost=6)
    series = system(*groups, load_sharing=0, works_if={"all": ["p", "m"]})
    assert mdpcbm.solve(series).cost == near(4.536337, 2e-6)


@settings(max_examples=40)
@given(seeds)
@pytest.mark.parametrize("inspections", [False, True])
def test_the_long_run_of_random_plants(inspections, seed):
    brute = Brute(model := random_plant(seed, inspections))
    best, least = mdpcbm.solve(model), brute.optimum()
    assert best.cost == near(least)
    assert np.clip(least, *best.bounds) == near(least, 1e-7)
    split = brute.split(brute.asking(best.policy))
    assert sum(split.values()) == near(least, 5e-6)
    priced = mdpcbm.evaluate(model, best.policy)
    assert priced.cost == near(least, 5e-6)
    if not inspections:
        expected = {kind: split[kind] for kind in priced.split}
        assert priced.split == pytest.approx(expected, rel=1e-5, abs=1e-6 * max(least, 1))
    if model.longest_life < 100:
        simulates_to(model, best.policy, priced)


@settings(max_examples=15)
@given(seeds)
@pytest.mark.parametrize(("discount", "horizon"), [(0.9, None), (None, 6), (0.8, 5)])
def test_totals_of_random_plants(discount, horizon, seed):
    brute = Brute(model := random_plant(seed, most_states=150))
    criterion, plain = {"discount": discount, "horizon": horizon}, (discount or 1, horizon or 220)
    best, least = mdpcbm.solve(model, **criterion), brute.least_total(*plain)
    assert best.cost == near(least)
    assert mdpcbm.evaluate(model, best.policy, **criterion).cost == near(least, 5e-6)
    policies = [brute.asking(best.policy, period) for period in range(horizon or 1)]
    assert brute.total(lambda period: policies[period % len(policies)], *plain) == near(least, 5e-6)


@settings(max_examples=12)
@given(seeds)
@pytest.mark.parametrize("inspections", [False, True])
def test_the_plain_chain_has_every_feature(inspections, seed):
    model = random_plant(seed, inspections, most_states=120)
    best = mdpcbm.solve(model)
    with on_the_plain_chain():
        plain = mdpcbm.solve(model)
        assert mdpcbm.evaluate(model, best.policy).cost == near(best.cost, 5e-6)
    assert plain.cost == near(best.cost)
    assert mdpcbm.evaluate(model, plain.policy).cost == near(best.cost, 5e-6)


@settings(max_examples=15)
@given(seeds)
def test_the_next_best_choice_is_the_second_of_all_listed(seed):
    """Under a horizon of 2 the brute force can price each choice directly."""
    brute = Brute(model := random_plant(seed, most_states=150))
    policy = mdpcbm.solve(model, horizon=2).policy
    last = brute.seen + [min(cost for *_, cost in brute.choices(each)) for each in brute.states]
    for at in np.random.default_rng(seed).integers(len(brute.states), size=4):
        state, totals = brute.states[at], {}
        for (actions, *errands), after, cost in brute.choices(state):
            done = zip(brute.owner, state[0], actions, strict=True)
            if all(
                x or a == "keep" or brute.groups[g].spares
                for g, x, a in zip(brute.owner, state[0], actions, strict=True)
            ):
                totals[tuple(sorted(done)), *errands] = cost + brute.steps(after)[0][0] @ last
        least, second, *_ = *sorted(totals.values()), None
        advice = mdpcbm.advise(model, state[0], policy, **brute.keywords(state))
        assert advice.extra_cost == (
            None if second is None else pytest.approx(second - least, abs=1e-7)
        )


def test_the_next_inspection_follows_from_what_a_short_crew_leaves():
    own = {"failure_level": 4, "downtime_cost": 20, "repairs": [PATCH | {"cost": 0.3, "by": 4}]}
    inspection = {"cost": 6, "max_interval": 3, "leave_failed": True}
    model = system(group(2, 0.8, **own), setup_cost=0, max_per_visit=1, inspection=inspection)
    assert mdpcbm.evaluate(model, mdpcbm.solve(model).policy).cost == near(Brute(model).optimum())


def test_rules_that_almost_never_change_step_are_priced_with_inspections():
    """Orders and failures here keep a rhythm that breaks once in 100,000 periods."""
    own = {"failure_level": 1, "repairs": [PATCH | {"cost": 4}], "spares": SPARES}
    model = system(group(2, 12, **own), load_sharing=0, inspection={"cost": 1, "max_interval": 1})
    rule = mdpcbm.Threshold(1, order_up_to=2, reorder_at=0)
    unwatched = mdpcbm.evaluate(model.updated({"inspection": None}), rule).cost
    assert mdpcbm.evaluate(model, rule, max_sweeps=1000).cost == near(unwatched + 1)


def test_a_spare_that_is_dear_to_hold_goes_into_a_new_component():
    spares = {"max": 2, "lead_time": 1, "holding_cost": 9}
    model = system(group(2, spares=spares, preventive_cost=1, failure_level=3), setup_cost=0)
    best = mdpcbm.solve(model, discount=0.9)
    assert best.policy((0, 0)) == (1, 1)
    assert best.cost == near(Brute(model).least_total(0.9, 220))


def test_many_identical_components_agree_with_the_same_told_apart():
    """Long tiles, uniformised wear and shocks, against single axes and dense products."""
    own = {"failure_level": 3, "running_cost": [0, 0.1, 0.4], "shock": 0.03, "repairs": [PATCH]}
    fields = {"max_per_visit": 2, "lead_time": 1, "required": 4, "measured_with": 3}
    pooled, apart = system(group(6, **own), **fields), system(*[group(**own)] * 6, **fields)
    best = mdpcbm.solve(pooled)
    assert best.states == 2 * 84
    assert best.cost == near(mdpcbm.solve(apart).cost)


def test_a_cluster_of_neighbours_too_large_for_a_dense_product():
    laws = [[[1 - p, p, 0], [0, 1 - p, p], [0, 0, 1]] for p in np.linspace(0.05, 0.3, 30)]
    own = {"name": "a", "failure_level": 2, "downtime_cost": 3, "feels": ["a"]}
    model = system(group(36, wear=mdpcbm.Transitions(by_others=laws), **own), load_sharing=0)
    best = mdpcbm.solve(model)
    assert best.states == 703
    simulates_to(model, best.policy, best)


GRIND = {"name": "grind", "cost": 12, "by": 0.7}
WELD = {"name": "weld", "cost": 15, "to": 0.45, "when_failed": True}
AGEING = mdpcbm.Gamma(shape=0.4, rate=3, age_power=1.5)
PACED = mdpcbm.Gamma(shape=1, rate=3, pace=[[0, 0.5], [2, 2]])
SEAL = {"wear": mdpcbm.Weibull(shape=2.5, scale=7), "preventive_cost": 5, "corrective_cost": 20}
ON_GRIDS = {
    "running and shocks": system(gamma_group(running_cost=[0, 3, 20], shock=0.02), cells=40),
    "repairs": system(gamma_group(repairs=[GRIND, WELD]), max_per_visit=1, cells=40),
    "paced": system(gamma_group(1, wear=PACED, repairs=[GRIND | {"when_failed": True}])),
    "ageing": system(gamma_group(1, wear=AGEING, repairs=[GRIND], shock=0.01), cells=24),
    "logistics": system(gamma_group(spares=SPARES), lead_time=1, measured_with=2, cells=24),
    "inspected": inspected(
        gamma_group(spares=SPARES, repairs=[WELD], running_cost=[1, 9], shock=0.01),
        leave_failed=True,
        lead_time=2,
        cells=20,
    ),
    "lifetimes": system(
        {**SEAL, "count": 2, "spares": SPARES, "shock": 0.02, "running_cost": [1]}, lead_time=1
    ),
}


@pytest.mark.parametrize("name", ON_GRIDS)
def test_grids_agree_with_the_simulator(name):
    model = ON_GRIDS[name]
    best = mdpcbm.solve(model)
    assert (best.grid_error or 0) < 0.01 * best.cost
    simulates_to(model, best.policy, best, 1_000_000)
    repair = next((each.name for each in model.components[0].repairs), None)
    rule = mdpcbm.Opportunistic(1.1, 0.8, repair=repair)
    rule = mdpcbm.AgeReplacement(4, 3) if name == "lifetimes" else rule
    priced = mdpcbm.evaluate(model, rule)
    assert priced.cost > best.cost
    run = simulates_to(model, rule, priced, 1_000_000)
    assert run.split == pytest.approx(priced.split, rel=0.06, abs=0.004 * priced.cost)
    counts = attrgetter("repairs", "orders", "spares_held", "visits")
    assert [n or 0 for n in counts(run)] == pytest.approx(
        [n or 0 for n in counts(priced)], rel=0.02
    )


def test_a_start_within_a_cell_is_kept_exactly():
    """With one period to come, the cost is the chance of failing in it."""
    own = {"preventive_cost": 1e6, "corrective_cost": 1e6, "downtime_cost": 1}
    model = system(gamma_group(1, **own), failure_penalty=0, start=[1.234], cells=8)
    assert mdpcbm.solve(model, horizon=2).cost == near(np.exp(-3 * (2 - 1.234)), 1e-4)
    old = system({**SEAL, **own}, failure_penalty=0, start_ages=[5])
    assert mdpcbm.solve(old, horizon=2).cost == near(-np.expm1((5 / 7) ** 2.5 - (6 / 7) ** 2.5))


def test_the_start_plays_no_part_in_the_long_run():
    assert mdpcbm.solve(pumps(start=[5, 5, 2])).cost == mdpcbm.solve(pumps()).cost
