"""Random small systems against the dense solver and pymdptoolbox."""

import mdptoolbox.mdp
import numpy as np
import pytest
from dense import Dense
from hypothesis import given
from models import binomial, group, pumps, random_system, seeds, system

import mdpcbm


def close(value):
    return pytest.approx(value, rel=3e-6, abs=1e-8)


@given(seeds)
@pytest.mark.parametrize("inspections", [False, True])
def test_optimum_bounds_and_policy(inspections, seed):
    model = random_system(seed, inspections)
    dense, best = Dense(model), mdpcbm.solve(model)
    truth = dense.optimum()
    slack = 1e-8 + 2e-8 * truth  # the linear programme's own accuracy
    assert best.cost == close(truth)
    assert best.bounds[0] - slack <= truth <= best.bounds[1] + slack
    assert dense.cost(best.policy) == close(truth)
    assert mdpcbm.evaluate(model, best.policy).cost == close(truth)


@given(seeds)
def test_methods_agree(seed):
    model = random_system(seed)
    best = mdpcbm.solve(model)
    for method in ("value-iteration", "mdptoolbox"):
        other = mdpcbm.solve(model, method=method)
        assert other.cost == close(best.cost)
        assert mdpcbm.evaluate(model, other.policy).cost == close(best.cost)


@given(seeds)
def test_rules_and_their_split(seed):
    model, random = random_system(seed), np.random.default_rng(seed)
    trigger = [random.integers(g.failure_level + 1) for g in model.components]
    join = [random.integers(level + 1) for level in trigger]
    counts = [g.count for g in model.components]

    def by_hand(state):
        visit = (np.array(state) >= np.repeat(trigger, counts)).any()
        return visit & (np.array(state) >= np.repeat(join, counts))

    priced = mdpcbm.evaluate(model, mdpcbm.Opportunistic(trigger, join))
    assert priced.cost == close(Dense(model).cost(by_hand))
    assert sum(priced.split.values()) == close(priced.cost)
    assert mdpcbm.evaluate(model, by_hand).cost == close(priced.cost)
    free = {
        f"components.{at}.{kind}_cost": 0
        for at in range(len(counts))
        for kind in ("preventive", "corrective", "downtime")
    }
    only_down = model.updated({**free, "setup_cost": 0, "failure_penalty": 1})
    assert 1 - priced.availability == pytest.approx(
        Dense(only_down).cost(by_hand), rel=1e-5, abs=1e-7
    )


@given(seeds)
def test_arbitrary_functions(seed):
    """Random tables tell identical components apart and have several closed classes."""
    model, random = random_system(seed), np.random.default_rng(seed)
    dense, eager = Dense(model), random.choice([0.1, 0.5])
    table = {state: random.random(len(state)) < eager for state in dense.states}
    try:
        cost = mdpcbm.evaluate(model, table.get, max_sweeps=3000).cost
    except mdpcbm.ConvergenceError as error:  # classes that almost never communicate
        lower, upper = error.bounds
    else:
        lower = upper = cost
    truth = dense.cost(table.get)
    assert lower * (1 - 3e-6) - 1e-8 <= truth <= upper * (1 + 3e-6) + 1e-8


@given(seeds)
def test_multi_threshold_on_whole_levels(seed):
    model, random = random_system(seed, inspections=True), np.random.default_rng(seed)
    longest, counts = model.inspection.max_interval, [g.count for g in model.components]
    levels = np.sort([random.integers(0, g.failure_level + 1, longest) for g in model.components])
    join = [random.integers(level + 1) for level in levels[:, -1]]
    each, joins = np.repeat(levels, counts, axis=0), np.repeat(join, counts)

    def by_hand(state):
        replace = (np.array(state) >= each[:, -1]).any() & (np.array(state) >= joins)
        passed = (np.where(replace, 0, state)[:, None] > each[:, :-1]).sum(axis=1)
        return mdpcbm.Action(replace, longest - int(passed.max()))

    rule = mdpcbm.MultiThreshold(levels[:, :-1], levels[:, -1], join)
    assert mdpcbm.evaluate(model, rule).cost == close(Dense(model).cost(by_hand))
    assert mdpcbm.evaluate(model, by_hand).cost == close(Dense(model).cost(by_hand))


@pytest.mark.filterwarnings("ignore:the cost is so small")
@given(seeds)
def test_discount_and_horizon_against_the_toolbox(seed):
    model = random_system(seed)
    matrices, dense = mdpcbm.export_matrices(model), Dense(model)
    forever = mdptoolbox.mdp.PolicyIteration(*matrices, 0.9, max_iter=50)
    forever.run()
    best = mdpcbm.solve(model, discount=0.9)
    assert best.cost == close(-forever.V[0])
    assert best.bounds[0] - 1e-8 <= -forever.V[0] <= best.bounds[1] + 1e-8
    assert mdpcbm.evaluate(model, best.policy, discount=0.9).cost == close(best.cost)
    for discount in (None, 0.8):
        finite = mdptoolbox.mdp.FiniteHorizon(*matrices, discount or 1, 6)
        finite.run()
        best = mdpcbm.solve(model, horizon=6, discount=discount)
        assert best.cost == close(-finite.V[0, 0])
        assert dense.total(best.policy, discount or 1, 6) == close(best.cost)
        priced = mdpcbm.evaluate(model, best.policy, horizon=6, discount=discount)
        assert (priced.cost, sum(priced.split.values())) == close((best.cost, best.cost))


def test_the_export_is_taken_as_it_is():
    transitions, rewards = mdpcbm.export_matrices(pumps(3))
    solver = mdptoolbox.mdp.RelativeValueIteration(transitions, rewards, epsilon=1e-8)
    solver.run()
    assert -solver.average_reward == pytest.approx(1.445601, abs=1e-6)
    states = list(mdpcbm.enumerate_states(pumps(3)))
    assert states[:2] == [(0, 0, 0), (0, 0, 1)]
    assert solver.policy[states.index((5, 4, 0))] == 0b011


def test_long_exported_rows_sum_closely_enough_for_the_toolbox():
    transitions, _ = mdpcbm.export_matrices(pumps(4))
    assert np.abs(transitions.sum(axis=2) - 1).max() <= 10 * np.spacing(1.0)


@pytest.mark.parametrize(
    "wear", [mdpcbm.Poisson(mean=0.7), binomial(3), mdpcbm.Poisson(mean=11)], ids=str
)
@pytest.mark.parametrize(
    ("counts", "top"), [((6,), 3), ((9,), 1), ((5,), 4), ((3, 4), 3), ((2,), 17)]
)
def test_the_cost_does_not_depend_on_the_grouping(counts, top, wear):
    """Pooled groups use the count-space kernels, single components the dense products."""
    pooled = system(*(group(n, failure_level=top, wear=wear) for n in counts), required=2)
    single = system(*[group(failure_level=top, wear=wear)] * sum(counts), required=2)
    assert mdpcbm.solve(pooled).cost == close(mdpcbm.solve(single).cost)
