"""The simulator against the exact values. They share nothing but the model."""

import numpy as np
import pytest
from hypothesis import given, settings
from models import fleet, gamma_group, group, inspected, pumps, random_system, seeds, system

import mdpcbm
from mdpcbm.reproductions.imperfect import reference_cases


def agree(model, policy, steps=400_000):
    exact, run = mdpcbm.evaluate(model, policy), mdpcbm.simulate(model, policy, seed=2, steps=steps)
    slack = 4.5 * run.standard_error + 1.5 * (exact.grid_error or 0) + 2e-4 * exact.cost
    assert run.cost == pytest.approx(exact.cost, abs=slack + 1e-9)
    return exact, run


@settings(max_examples=25)
@given(seeds)
@pytest.mark.parametrize("inspections", [False, True])
def test_random_systems(inspections, seed):
    model = random_system(seed, inspections).updated({"failure_penalty": 30})
    agree(model, mdpcbm.solve(model).policy)
    agree(model, mdpcbm.Opportunistic([g.failure_level for g in model.components], 1))


def test_every_measure_agrees():
    model = pumps(4, required=3, failure_penalty=20, inspection={"cost": 0.3, "max_interval": 6})
    exact, run = agree(model, mdpcbm.MultiThreshold([1, 2, 3], 4, 2), 2_000_000)
    assert run.split == pytest.approx(exact.split, rel=0.1, abs=2e-3)
    for name in ("availability", "visits", "preventive_replacements", "inspections"):
        assert getattr(run, name) == pytest.approx(getattr(exact, name), rel=0.01)


@pytest.mark.parametrize(
    "model",
    [
        inspected(gamma_group(), load_sharing=1, cost=8, failure_penalty=500, required=2),
        inspected(
            gamma_group(3, downtime_cost=0),
            load_sharing=0.5,
            cost=5,
            failure_penalty=400,
            required=2,
            leave_failed=True,
            cells=28,
        ),
        inspected(gamma_group(1), group(2), load_sharing=0.7, failure_penalty=200, required=2),
        inspected(gamma_group(shape=0.2, downtime_cost=50), max_interval=10),
        mdpcbm.System(
            setup_cost=20,
            failure_penalty=300,
            load_sharing=1,
            components=[gamma_group(downtime_cost=0)],
        ),
    ],
    ids=["series", "two of three", "gamma and poisson", "small shape", "seen every period"],
)
def test_continuous_wear_with_load_sharing(model):
    agree(model, mdpcbm.solve(model).policy, 2_000_000)
    agree(model, mdpcbm.MultiThreshold([0.33] * (model.max_interval > 1), 1.117, 0.71), 2_000_000)


@pytest.mark.parametrize("name", reference_cases())
def test_imperfect_fleets(name):
    model = reference_cases()[name]
    for signal in ("none", *model.stages[1:]):
        exact, run = agree(model, mdpcbm.Clustering(signal), 100_000)
        assert run.availability == pytest.approx(exact.availability, abs=1e-3)
        assert run.split == pytest.approx(exact.split, rel=0.08)
        assert run.units_per_visit == pytest.approx(exact.units_per_visit, rel=0.01)


def test_the_optimal_fleet_policy():
    model = fleet(10, (2, 2, 2), setup_cost=2, visit_duration=0.3)
    agree(model, mdpcbm.solve(model).policy)


def test_intervals_cover_at_about_their_rate():
    rule = mdpcbm.Threshold(3)
    runs = [mdpcbm.simulate(pumps(), rule, seed=seed, steps=20_000) for seed in range(200)]
    low, high = np.array([run.confidence_interval for run in runs]).T
    truth = mdpcbm.evaluate(pumps(), rule).cost
    assert 0.9 <= np.mean((low <= truth) & (truth <= high)) <= 0.99


def test_a_seed_fixes_the_result():
    first, again, other = (
        mdpcbm.simulate(pumps(), mdpcbm.Threshold(4), seed=seed, steps=20_000) for seed in (1, 1, 2)
    )
    assert first == again
    assert first.cost != other.cost


def test_rules_need_no_chain():
    assert mdpcbm.simulate(pumps(500, 0), mdpcbm.RunToFailure(), steps=10_000).visits > 0.99


def test_short_runs_draw_a_warning():
    with pytest.warns(mdpcbm.InputWarning, match="all-new start"):
        mdpcbm.simulate(pumps(), mdpcbm.Threshold(4), steps=400)


def test_a_long_life_after_a_quick_first_level_draws_the_warning_too():
    wear = mdpcbm.Transitions(matrix=[[0, 1, 0], [0, 1 - 1e-5, 1e-5], [0, 0, 1]])
    model = system(group(failure_level=2, wear=wear), load_sharing=0)
    with pytest.warns(mdpcbm.InputWarning, match=r"4e\+07 steps"):
        mdpcbm.simulate(model, mdpcbm.RunToFailure(), steps=100_000)
