"""Continuous wear and inspections against closed forms and finer grids."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import gamma_group, group, inspected, system
from scipy.stats import gamma

import mdpcbm
from mdpcbm.systems.profiles import failure_probabilities

shapes, rates = st.floats(0.3, 4), st.floats(1, 8)


def failed_by(periods, shape, rate):
    return gamma.sf(2, periods * shape, scale=1 / rate)


@settings(max_examples=12)
@given(shapes, rates)
def test_failure_based(shape, rate):
    chance = 1 / (1 + (1 - failed_by(np.arange(1, 2000), shape, rate)).sum())
    formula = 1 + 2 * chance * 1100 + 20 * (1 - (1 - chance) ** 2)
    model = inspected(gamma_group(shape=shape, rate=rate))
    assert mdpcbm.evaluate(model, mdpcbm.RunToFailure()).cost == pytest.approx(formula, rel=1e-3)


@settings(max_examples=12)
@given(shapes, rates, st.integers(1, 4))
def test_block(shape, rate, interval):
    failed = failed_by(np.arange(1, interval + 1), shape, rate)
    formula = (21 + 2 * (40 + 60 * failed[-1] + 1000 * failed.sum())) / interval
    priced = mdpcbm.evaluate(inspected(gamma_group(shape=shape, rate=rate)), mdpcbm.Block(interval))
    assert priced.cost == pytest.approx(formula, rel=2e-6)
    assert priced.inspections == pytest.approx(1 / interval, rel=2e-6)


def test_the_grid_error_is_second_order_and_its_estimate_covers_it():
    rule = mdpcbm.MultiThreshold([], 0.8, 0.6)
    for cells, error in ((10, 0.079), (40, 0.0050)):
        priced = mdpcbm.evaluate(inspected(cells=cells), rule)
        assert priced.cost - 50.18483 == pytest.approx(error, rel=0.02)
        assert error < priced.grid_error < 5 * error


@pytest.mark.parametrize(
    "model",
    [
        inspected(gamma_group(shape=6, rate=25), cost=4),
        inspected(gamma_group(shape=0.6, rate=2), load_sharing=1, max_interval=2),
        inspected(gamma_group(shape=0.05, rate=4), max_interval=1),
    ],
)
def test_the_chosen_grid_is_within_a_thousandth(model):
    chosen = mdpcbm.solve(model)
    finer = mdpcbm.solve(model.updated({"cells": max(250, chosen.cells * 5 // 4)}))
    assert chosen.cost == pytest.approx(finer.cost, rel=1e-3)
    assert chosen.grid_error < 1e-3 * chosen.cost


def test_thresholds_between_cell_edges_move_the_cost_smoothly():
    triggers = np.linspace(0.9, 1.0, 7)
    coarse, fine = (
        np.array(
            [mdpcbm.evaluate(inspected(cells=cells), mdpcbm.Threshold(t)).cost for t in triggers]
        )
        for cells in (20, 80)
    )
    assert (np.diff(coarse) > 0).all()
    assert coarse == pytest.approx(fine, rel=1e-3)


def test_the_unit_of_wear_does_not_matter():
    microns = inspected(gamma_group(rate=3e-3, failure_level=2000))
    assert mdpcbm.solve(microns).cost == pytest.approx(mdpcbm.solve(inspected()).cost, rel=2e-6)


def test_the_replacement_boundary_is_not_monotone():
    policy = mdpcbm.solve(inspected()).policy
    for other, boundary in ((0.01, 0.78), (0.5, 0.86), (1.2, 0.53)):
        assert policy((boundary - 0.025, other))[0] == 0
        assert policy((boundary + 0.025, other))[0] == 1


def test_a_failed_component_is_replaced_unless_it_may_be_left():
    spare = gamma_group(downtime_cost=0)
    must, may = (inspected(spare, failure_penalty=100, leave_failed=flag) for flag in (False, True))
    assert mdpcbm.solve(must).policy((2.7, 0)) == (1, 0)
    assert mdpcbm.solve(may).policy((2.7, 0)) == (0, 0)
    with pytest.raises(mdpcbm.InputError, match="leave_failed"):
        mdpcbm.evaluate(must, mdpcbm.solve(may).policy)


def test_compare_lists_all_five_and_beats_the_coarse_search():
    found = mdpcbm.compare(inspected(gamma_group(shape=2, rate=10), cost=5, max_interval=8))
    names = ["optimal", "multi-threshold", "periodic inspection", "block", "failure-based"]
    assert [row.name for row in found.rows if row.name != "scorecard"] == names
    assert found["scorecard"].cost < 1.005 * found["periodic inspection"].cost
    assert 19.0283 < found["multi-threshold"].cost < 19.2524
    assert len(found["multi-threshold"].policy.inspection) == 3


def test_long_intervals_are_found():
    model = inspected(gamma_group(1, shape=1, rate=25), cost=20, max_interval=60, cells=20)
    costs = [mdpcbm.evaluate(model, mdpcbm.Block(n)).cost for n in range(20, 45)]
    found = mdpcbm.compare(model)
    assert found["block"].policy == mdpcbm.Block(20 + int(np.argmin(costs)))
    assert found["multi-threshold"].cost <= found["periodic inspection"].cost * (1 + 1e-6)
    assert found["multi-threshold"].excess < 0.02


def test_advice_has_both_answers():
    advice = mdpcbm.advise(
        inspected(gamma_group(shape=2, rate=10), cost=5, max_interval=8), (2.4, 0.1)
    )
    assert (advice.replace, advice.interval, advice.next_best) == ([1, 0], 4, [1, 1])


def test_failure_probability_over_time():
    some, down = failure_probabilities(inspected())
    one = failed_by(np.arange(1, len(some)), 1, 3)
    assert down[1:] == pytest.approx(one**2, abs=2e-4)
    assert some[1:] == pytest.approx(1 - (1 - one) ** 2, abs=2e-4)


def test_a_functions_threshold_between_cell_edges():
    model = system(gamma_group(1), load_sharing=0)
    rule = mdpcbm.evaluate(model.updated({"cells": 600}), mdpcbm.Threshold(1.62)).cost

    def function(state):
        return [state[0] >= 1.62]

    assert mdpcbm.evaluate(model, function).cost == pytest.approx(rule, rel=1e-4)
    run = mdpcbm.simulate(model, function, steps=200_000)
    assert run.cost == pytest.approx(rule, abs=4 * run.standard_error)


def test_a_functions_slanted_boundary_shows_in_the_grid_error():
    def function(state):
        return [sum(state) > 1.71 or max(state) >= 2] * 2

    coarse, fine = (mdpcbm.evaluate(system(gamma_group(), cells=n), function) for n in (20, 120))
    assert abs(coarse.cost - fine.cost) < coarse.grid_error


def test_slow_levels_beside_fast_continuous_wear():
    assert mdpcbm.solve(system(gamma_group(1), group(1, 3e-5), load_sharing=0)).sweeps < 300


def test_refinement_stops_at_what_a_horizon_leaves_room_for(monkeypatch):
    monkeypatch.setenv("MDPCBM_MEMORY_GB", "0.05")
    with pytest.warns(mdpcbm.InputWarning, match="grid error"):
        best = mdpcbm.solve(system(gamma_group(2, 1000, 2500), load_sharing=0), horizon=800)
    assert 12 * 800 * best.states < 5e7 < 12 * 800 * 4 * best.states
