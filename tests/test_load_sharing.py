"""Reference values, the paper's statements about its figures, and the known traps."""

import numpy as np
import pytest
from dense import Dense
from models import binomial, group, pumps, system

import mdpcbm

DIFFERENT = [
    group(),
    group(mean=0.5, failure_level=4, preventive_cost=4, corrective_cost=9),
    group(mean=0.9, failure_level=6, preventive_cost=7, corrective_cost=15),
]
SMALL = group(2, 0.3, failure_level=3, preventive_cost=8, corrective_cost=20)


@pytest.mark.parametrize(
    ("model", "cost"),
    [
        (pumps(4), 1.3788329),
        (pumps(6), 1.3105852),
        (pumps(10), 1.2551542),
        (pumps(20), 1.2024680),
        (pumps(30), 1.1679456),
        (pumps(10, 1.5), 0.4020455),
        (pumps(20, 0.5), 2.3308591),
        (pumps(4, required=2), 1.3939197),
        (pumps(4, 0.5, required=3), 3.0812488),
        (pumps(3, 0, required=3), 9.6586117),
        (system(group(4, wear=binomial(2))), 1.3634603),
        (system(*DIFFERENT, required=2), 1.5801074),
        (system(group(2), SMALL, required=2, load_sharing=0.5), 2.9053154),
    ],
)
def test_reference_costs(model, cost):
    best = mdpcbm.solve(model)
    assert best.cost == pytest.approx(cost, rel=2e-6)
    assert best.bounds[0] - 1e-7 <= cost <= best.bounds[1] + 1e-7
    assert best.bounds[1] - best.bounds[0] <= 1e-6 * best.cost
    assert best.sweeps <= 40


def test_reference_frequencies():
    priced = mdpcbm.evaluate(pumps(), mdpcbm.solve(pumps()).policy)
    assert 1 - priced.availability == pytest.approx(4.9686e-5, abs=1e-9)
    found = priced.visits, priced.preventive_replacements, priced.corrective_replacements
    assert found == pytest.approx((0.0835051, 0.1456257, 0.0335042), rel=2e-6)


def test_reference_totals():
    assert mdpcbm.solve(pumps(), discount=0.95).cost == pytest.approx(17.129347, rel=2e-6)
    assert mdpcbm.solve(pumps(), horizon=24).cost == pytest.approx(13.970066, rel=2e-6)


def test_less_is_replaced_near_the_end():
    policy = mdpcbm.solve(pumps(), horizon=60).policy
    assert policy((4, 4, 4), 0) == (1, 1, 1)
    assert policy((4, 4, 4), 59) == (0, 0, 0)


def actions(model):
    policy = mdpcbm.solve(model).policy
    return {state: policy(state) for state in mdpcbm.enumerate_states(model)}


@pytest.mark.parametrize(("load_sharing", "left"), [(0, [0, 1]), (0.5, [0]), (1, []), (1.5, [])])
def test_when_a_failed_component_is_left(load_sharing, left):
    chosen = actions(pumps(2, load_sharing))
    assert [level for level in range(5) if chosen[level, 5] == (0, 0)] == left


def test_a_failed_third_waits_until_another_is_at_four():
    for state, action in actions(pumps(3)).items():
        if state[2] == 5:
            assert action[2] == (max(state[:2]) >= 4)


@pytest.mark.parametrize(("load_sharing", "setup_cost"), [(0, 4), (0, 8), (0.5, 4)])
def test_the_third_stays_failed_for_good(load_sharing, setup_cost):
    model = pumps(3, load_sharing, setup_cost=setup_cost)
    for state, action in actions(model).items():
        assert 5 not in state or any(x == 5 and not r for x, r in zip(state, action, strict=True))
    assert "leaves 1 of the 3 components failed for good" in mdpcbm.solve(model).summary


def test_no_such_remark_when_every_spare_is_kept_up():
    assert "for good" not in mdpcbm.solve(pumps(3)).summary


def test_a_dear_setup_clusters_every_replacement():
    for state, action in actions(pumps(2, 0, setup_cost=8)).items():
        assert sum(action) != 1 or 0 in state


def test_twenty_trials_give_the_poisson_policy():
    assert actions(system(group(2, wear=binomial(20)), load_sharing=0.5)) == actions(pumps(2, 0.5))


def test_a_policy_with_closed_classes_of_different_cost():
    """Whichever fails first is left, and the other is kept up at its own cost for ever."""
    cheap, dear = group(wear=binomial(1)), group(wear=binomial(1, 0.6), preventive_cost=30)
    model = system(cheap, dear, load_sharing=0.5)

    def keep_the_survivor(state):
        return (1, 0) if state == (5, 5) else [5 in state and level == 4 for level in state]

    priced = mdpcbm.evaluate(model, keep_the_survivor)
    assert 9 * 0.7 / 4 + 0.5 < priced.cost < 34 * 0.6 / 4 - 0.5
    assert priced.cost == pytest.approx(Dense(model).cost(keep_the_survivor), rel=2e-6)
    assert sum(priced.split.values()) == pytest.approx(priced.cost, rel=2e-6)
    low, high = mdpcbm.simulate(model, keep_the_survivor, seed=1).confidence_interval
    assert low < priced.cost < high


def test_ignoring_load_sharing_from_a_transient_start():
    policy = mdpcbm.solve(pumps(3, 0)).policy
    assert mdpcbm.evaluate(pumps(3, 1), policy).cost == pytest.approx(1.642696, rel=2e-6)


@pytest.mark.parametrize("method", ["accelerated", "value-iteration", "mdptoolbox"])
def test_deterministic_wear(method):
    model = system(group(2, wear=binomial(1, 1)), load_sharing=0, required=2)
    assert mdpcbm.solve(model, method=method).cost == pytest.approx(14 / 4, rel=1e-6)


def test_a_rule_on_deterministic_wear_keeps_the_phase_of_all_new():
    model = system(group(3, wear=binomial(1, 1)), load_sharing=0)
    assert mdpcbm.evaluate(model, mdpcbm.Threshold(3)).cost == pytest.approx(19 / 3, rel=1e-6)


def test_with_a_low_penalty_nothing_is_ever_replaced():
    model = pumps(3, failure_penalty=0.5)
    best = mdpcbm.solve(model)
    assert best.cost == pytest.approx(0.5, rel=1e-6)
    assert not any(map(any, actions(model).values()))
    assert "every component failed for good" in best.summary
    priced = mdpcbm.evaluate(model, best.policy)
    assert (priced.visits, priced.units_per_visit) == (0, None)
    assert priced.availability == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        pumps(failure_penalty=0),
        system(group(2, preventive_cost=0, corrective_cost=0), setup_cost=0, failure_penalty=0),
        system(group(2, preventive_cost=0, wear=binomial(1)), setup_cost=0),
    ],
)
def test_an_optimum_of_zero(model):
    best = mdpcbm.solve(model)
    assert best.cost == 0
    assert best.bounds[1] < 1e-9
    assert np.isfinite([row.cost for row in mdpcbm.compare(model).rows]).all()


def test_ties_go_to_fewer_replacements():
    free = system(group(3, preventive_cost=0, corrective_cost=0), setup_cost=0, failure_penalty=0)
    assert not any(map(any, actions(free).values()))


def test_among_equals_the_lower_index_goes_first():
    assert mdpcbm.solve(pumps(3, 0)).policy((5, 5, 5)) == (1, 1, 0)
    singles = system(group(), group(), group(), load_sharing=0)
    assert mdpcbm.solve(singles).policy((5, 5, 5)) == (1, 1, 0)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_of_money_does_not_matter(unit):
    costs = {"preventive_cost": 5 * unit, "corrective_cost": 11 * unit}
    scaled = system(group(3, **costs), setup_cost=4 * unit, failure_penalty=300 * unit)
    assert mdpcbm.solve(scaled).cost == pytest.approx(1.445601 * unit, rel=2e-6)
    assert actions(scaled) == actions(pumps())


def test_wear_clustering_rules():
    def cost(rule):
        return mdpcbm.evaluate(pumps(), rule).cost

    levels = {"due": 5, "alarm": 4, "alert": 2}
    for signal, join in (("none", 5), ("alarm", 4), ("alert", 2)):
        assert cost(mdpcbm.Clustering(signal, **levels)) == cost(mdpcbm.Opportunistic(5, join))
    assert cost(mdpcbm.RunToFailure()) == cost(mdpcbm.Threshold(5))
