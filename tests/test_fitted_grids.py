"""Gamma wear on pooled and fitted grids, against even grids, closed forms and the simulator."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import gamma_group, seeds, system
from scipy import stats

import mdpcbm
from mdpcbm.systems import grid, problem, refinement
from mdpcbm.wear._cells import Step, cell_matrix
from mdpcbm.wear._moments import matched_matrix


def station(count, **fields):
    pump = gamma_group(count, 3.78, 7.16, failure_level=4, downtime_cost=0)
    pump |= {"preventive_cost": 3000, "corrective_cost": 9000}
    return system(pump, setup_cost=2000, failure_penalty=50000, required=count - 1, **fields)


def steady(count):
    own = gamma_group(count, 39, 122, failure_level=25, downtime_cost=0)
    own |= {"preventive_cost": 300, "corrective_cost": 900}
    return system(own, setup_cost=100, failure_penalty=5000, load_sharing=0)


def agrees_with_simulation(model, policy, cost, share):
    run = mdpcbm.simulate(model, policy, steps=3_000_000)
    return abs(cost - run.cost) <= share * cost + 3 * run.standard_error


@settings(max_examples=8)
@given(seeds, st.sampled_from([{}, {"discount": 0.95}, {"horizon": 7}]))
def test_pooling_changes_no_cost(seed, criterion):
    random = np.random.default_rng(seed)
    own = gamma_group(3, random.uniform(0.3, 6), random.uniform(3, 12), shock=0.02 * (seed % 2))
    fields = {"cells": 9, "required": 2, "load_sharing": random.choice([0, 0.5, 1])}
    pooled, apart = system(own, **fields), system(*[own | {"count": 1}] * 3, **fields)
    together, each = (mdpcbm.solve(model, **criterion) for model in (pooled, apart))
    assert together.states < each.states / 4
    assert together.cost == pytest.approx(each.cost, rel=3e-6)
    rule = mdpcbm.Opportunistic(1.5, 0.9)
    together, each = (mdpcbm.evaluate(model, rule, **criterion) for model in (pooled, apart))
    assert together.split == pytest.approx(each.split, abs=4e-6 * each.cost)


@settings(max_examples=8)
@given(st.floats(0.3, 20), st.floats(3, 25), st.sampled_from([0, 1]))
def test_a_fitted_grid_agrees_with_a_fine_even_one(shape, life, load_sharing):
    model = system(gamma_group(2, shape, shape * life / 2), load_sharing=load_sharing)
    fine = mdpcbm.solve(model.updated({"cells": 300}))
    assert abs(mdpcbm.solve(model).cost - fine.cost) <= 1e-3 * fine.cost + fine.grid_error


@pytest.mark.parametrize("model", [station(4), steady(2)])
def test_the_promised_cost_is_that_of_the_policy(model, tmp_path):
    best = mdpcbm.solve(model)
    assert best.sweeps < 30
    best.policy.save(tmp_path / "policy.npz")
    policy = mdpcbm.load_policy(tmp_path / "policy.npz")
    assert agrees_with_simulation(model, policy, best.cost, 1e-3)
    assert mdpcbm.evaluate(model, policy).cost == pytest.approx(best.cost, rel=1e-5)


def test_a_trigger_close_to_failure_on_a_coarse_grid(monkeypatch):
    monkeypatch.setattr(refinement, "_MOST_RULE_STATES", 10_000)
    rule = mdpcbm.Opportunistic(3.6, 2.4)
    with pytest.warns(mdpcbm.InputWarning, match="grid error"):
        priced = mdpcbm.evaluate(station(4), rule, exact=True)
    assert priced.cells < 20
    assert agrees_with_simulation(station(4), rule, priced.cost, 4e-3)


@pytest.mark.parametrize(("model", "trigger"), [(station(6), 3.6), (steady(4), 24)])
def test_a_rule_is_simulated_where_every_grid_is_too_coarse(model, trigger):
    with pytest.warns(mdpcbm.InputWarning, match="too coarse"):
        assert mdpcbm.evaluate(model, mdpcbm.Threshold(trigger)).simulated


def test_a_comparison_sets_simulated_rules_beside_the_optimum(monkeypatch):
    monkeypatch.setattr(refinement, "_MOST_RULE_STATES", 1000)
    found = mdpcbm.compare(station(3))
    assert [row.name for row in found.rows if not row.simulated] == ["optimal"]
    assert 0 < found[found.best_rule].excess < 0.02
    with warnings.catch_warnings(action="ignore"):
        assert not any(row.simulated for row in mdpcbm.compare(station(3), exact=True).rows)


@pytest.mark.parametrize("study", [mdpcbm.solve, mdpcbm.compare])
def test_a_models_own_cells_are_never_refined(monkeypatch, study):
    cells, dynamics = [], problem.Dynamics

    def noting(system, space):
        cells.append(space.scales[0].cells)
        return dynamics(system, space)

    monkeypatch.setattr(problem, "Dynamics", noting)
    study(station(3, cells=8))
    assert max(cells) == 8


@pytest.mark.parametrize("discount", [None, 0.9])
def test_the_split_from_the_distribution_is_that_of_a_solve_for_each_kind(monkeypatch, discount):
    model, rule, solves = station(3, cells=12), mdpcbm.Opportunistic(3.2, 2), []
    iterate = problem.iterate
    monkeypatch.setattr(problem, "iterate", lambda *a, **k: solves.append(1) or iterate(*a, **k))
    at_once, few = mdpcbm.evaluate(model, rule, discount=discount), len(solves)
    monkeypatch.setattr(problem.SystemProblem, "occupancy", lambda *_: None)
    in_turn = mdpcbm.evaluate(model, rule, discount=discount)
    assert len(solves) - few > few
    assert at_once.split == pytest.approx(in_turn.split, abs=3e-6 * in_turn.cost)
    assert at_once.availability == pytest.approx(in_turn.availability, abs=1e-8)


@given(st.floats(0.5, 8), st.floats(0.6, 2))
def test_a_matched_step_has_the_gamma_laws_mean_and_variance(shape, cells_a_deviation):
    step, width = Step(shape, 1.0), shape**0.5 / cells_a_deviation / 2
    edges = np.arange(0, shape + 60 * shape**0.5, width)
    matrix = matched_matrix(edges, False, step).matrix
    assert matrix.min() >= 0
    assert matrix.sum(axis=1) == pytest.approx(1)
    moved = width * (np.arange(len(matrix)) - 3)
    mean, variance = stats.gamma.stats(shape)
    assert matrix[3] @ moved == pytest.approx(mean, rel=1e-4)
    assert matrix[3] @ (moved - mean) ** 2 == pytest.approx(variance, rel=1e-3)
    assert cell_matrix(edges, False, step)[3] @ (moved - mean) ** 2 > 1.005 * variance


def test_cells_gather_where_the_policy_decides():
    best = mdpcbm.solve(station(3))
    edges = np.array(best.policy.space.scales[0].edges)
    even = grid.grid_space(station(3), best.cells).scales[0].edges
    near_the_trigger = [np.count_nonzero(np.abs(np.array(e) - 3.4) < 0.3) for e in (edges, even)]
    assert near_the_trigger[0] > 1.3 * near_the_trigger[1]
