"""The simulator against the exact values. They share no transition and no price, but both derive
their measures from counts in one place, which the cases worked by hand check."""

import numpy as np
import pytest
from hypothesis import given, settings
from models import (
    binomial,
    fleet,
    gamma_group,
    group,
    inspected,
    pumps,
    random_system,
    seeds,
    system,
)

import mdpcbm
from mdpcbm.base import threads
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


@pytest.mark.parametrize("method", [mdpcbm.evaluate, mdpcbm.simulate])
def test_a_system_worked_by_hand(method):
    """Wear is 1 a period. Every 5 periods, the first has lain failed for 3 and both others work."""
    clockwork = {"wear": binomial(1, 1), "downtime_cost": 7}
    first = group(failure_level=3, preventive_cost=2, corrective_cost=13, **clockwork)
    others = group(2, failure_level=9, preventive_cost=3, corrective_cost=17, **clockwork)
    inspection = {"cost": 19, "max_interval": 5}
    model = system(first, others, load_sharing=0, required=3, inspection=inspection)
    found = method(model, mdpcbm.Block(5))
    cycle = {"setup": 4, "preventive": 6, "corrective": 13, "downtime": 21, "inspection": 19}
    cycle["failure_penalty"] = 900
    assert found.split == pytest.approx({kind: cost / 5 for kind, cost in cycle.items()}, rel=1e-5)
    assert found.cost == pytest.approx(963 / 5, rel=1e-5)
    measures = ("availability", "visits", "inspections", "units_per_visit")
    measures += ("preventive_replacements", "corrective_replacements")
    assert [getattr(found, name) for name in measures] == pytest.approx(
        [0.4, 0.2, 0.2, 3, 0.4, 0.2], rel=1e-5
    )
    assert found.saving is None


@pytest.mark.parametrize("method", [mdpcbm.evaluate, mdpcbm.simulate])
def test_a_fleet_worked_by_hand(method):
    """The first of two alarms comes after 3, and the other follows within the delay or not."""
    model = fleet(2, [6], delay=2, setup_cost=5, unit_cost=3, visit_duration=1)
    found, renewed, cycle = method(model, mdpcbm.Clustering("alarm")), 2 - np.exp(-1 / 3), 3 + 2 + 1
    cost, unclustered = (5 + 3 * renewed) / cycle, (5 + 3) / ((6 + 2) / 2 + 1)
    expected = {"cost": cost, "availability": 5 / 6, "units_per_visit": renewed, "visits": 1 / 6}
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected, rel=3e-3)
    assert found.saving == pytest.approx(1 - cost / unclustered, abs=3e-3)


def test_threads_do_not_change_a_simulation(monkeypatch):
    found = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "count", lambda work, count=count: count)
        found.append(mdpcbm.simulate(pumps(), mdpcbm.Threshold(4), steps=40_000))
    assert found[0] == found[1]
