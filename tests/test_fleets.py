"""Fleets against the closed forms, and the questions asked of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import fleet
from scipy.stats import poisson

import mdpcbm
from mdpcbm.reproductions import closed_forms
from mdpcbm.wear._stages import stage_matrix

times, prices = st.floats(0.2, 50), st.floats(0, 20)


def cost(model, signal):
    return mdpcbm.evaluate(model, mdpcbm.Clustering(signal)).cost


def close(value):
    return pytest.approx(value, rel=2e-6)


@given(st.integers(1, 40), times, prices, prices)
def test_one_signal(units, mean, delay, setup_cost):
    model = fleet(units, [mean], delay, setup_cost)
    assert cost(model, "alarm") == close(closed_forms.one_signal(model))
    assert cost(model, "none") == close(units * (setup_cost + 1) / (mean + delay))


@given(times, st.floats(1.1, 9), prices, prices)
def test_two_signals(mean, ratio, delay, setup_cost):
    model = fleet(2, [mean * ratio, mean], delay, setup_cost)
    assert cost(model, "alert") == close(closed_forms.two_signals(model, 1))
    assert cost(model, "alarm") == close(closed_forms.two_signals(model, 2))


@given(times, times, times, prices, prices)
def test_three_signals(first, second, third, delay, setup_cost):
    model = fleet(2, [first, second, third], delay, setup_cost)
    for formula in (closed_forms.bazeli, closed_forms.fallahnezhad):
        assert cost(model, "signal") == close(formula(model, 1))
        assert cost(model, "alert") == close(formula(model, 2))
    assert cost(model, "alarm") == close(closed_forms.corrected_alarm(model))


@given(st.integers(1, 12), st.lists(times, min_size=1, max_size=3), prices, prices)
def test_the_optimum_beats_every_rule_within_the_bound(units, means, delay, setup_cost):
    model = fleet(units, means, delay, setup_cost)
    best = mdpcbm.solve(model)
    priced = mdpcbm.evaluate(model, best.policy)
    assert priced.cost == close(best.cost)
    assert best.bounds[0] <= min(cost(model, name) for name in model.stages[1:]) * (1 + 1e-6)
    assert priced.saving <= closed_forms.saving_bound(model) + 1e-6


def test_a_function_of_the_counts():
    take_all = mdpcbm.evaluate(fleet(), lambda counts: (0, *counts[1:]))
    assert take_all.cost == close(1.02872369)


@pytest.mark.parametrize(
    ("model", "most"), [(fleet(5, (3, 2), setup_cost=2), 2), (fleet(20, (19, 8)), 6), (fleet(), 15)]
)
def test_few_alerted_units_are_renewed_and_many_are_left(model, most):
    policy = mdpcbm.solve(model).policy
    for alerted in range(model.units):
        expected = alerted if alerted <= most else 0
        assert policy((model.units - alerted - 1, alerted, 1)) == (0, expected, 1)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_time_does_not_matter(unit):
    model = fleet(5, (3 * unit, 2 * unit), unit, 2)
    assert mdpcbm.solve(model).cost * unit == close(1.82489079)


def test_compare_says_which_to_use():
    found = mdpcbm.compare(fleet(), lead=True)
    assert (found.recommended, len(found.rows)) == ("alert clustering", 4)
    assert found["alert clustering"].saving == pytest.approx(0.279893, abs=1e-6)
    assert found.alert_lead.lead == pytest.approx(2.828, abs=1e-3)
    close = mdpcbm.compare(fleet(5, (3, 2), setup_cost=2))
    assert close.recommended == "alert clustering"
    assert 0 < close["alert clustering"].excess < 0.01


def test_no_clustering_can_beat_the_optimal_visit():
    model = fleet(5, (3, 2), setup_cost=0.01)
    assert mdpcbm.compare(model).recommended == "no clustering"
    assert "No clustering is cheaper" in mdpcbm.solve(model).summary
    assert mdpcbm.advise(model, (1, 2, 2)).replace == [0, 0, 1]


def test_rules_cost_the_same_at_their_break_even():
    crossings = mdpcbm.compare(fleet(10, (3, 2))).break_even
    assert [crossing.switch for crossing in crossings] == [True, False, True]
    for crossing in crossings:
        rows = mdpcbm.compare(fleet(10, (3, 2), setup_cost=crossing.setup_cost))
        assert rows[crossing.below].cost == pytest.approx(rows[crossing.above].cost, rel=1e-5)


def test_gamma_times_say_that_they_were_simulated():
    model = fleet(2, [5]).updated({"signals.0.variation": 0.05})
    with pytest.warns(mdpcbm.InputWarning, match="simulated"):
        priced = mdpcbm.evaluate(model, mdpcbm.Clustering("alarm"))
    assert priced.simulated
    assert "simulated" in str(priced)
    assert priced.saving == pytest.approx(0.219, abs=0.006)
    assert not mdpcbm.evaluate(model, mdpcbm.Clustering("none")).simulated
    assert "was simulated" in mdpcbm.compare(model).summary
    with pytest.raises(mdpcbm.InputError, match=r"variation.*compare"):
        mdpcbm.solve(model)


def test_an_imperfect_fleet_has_rules_only():
    model = mdpcbm.load(mdpcbm.example("imperfect-fleet"))
    with pytest.raises(mdpcbm.InputError, match=r"detection.*compare"):
        mdpcbm.solve(model)
    assert mdpcbm.compare(model)["signal clustering"].cost == close(0.09693892)
    assert mdpcbm.advise(model, (0, 1, 0, 1)).replace == [0, 1, 0, 1]


def test_empty_error_tables_change_nothing():
    assert cost(fleet(detection={}, repair={}), "alert") == close(cost(fleet(), "alert"))


def test_observed_stays_move_the_belief_and_the_cost():
    def after(time):
        stays = [{"signal": "alarm", "time": time}]
        return fleet(2, [60], weak={"probability": 0.13, "mean_times": [20], "stays": stays})

    assert after(200).weak_probability == pytest.approx(0.00057, abs=5e-6)
    assert after(1e6).weak_probability == 0
    assert cost(after(1), "alarm") > cost(after(200), "alarm")


@pytest.mark.parametrize("nudge", [1e-16, 1e-13, 1e-9])
def test_almost_equal_rates(nudge):
    assert cost(fleet(5, (0.3, 0.3 + nudge)), "alarm") == close(cost(fleet(5, (0.3, 0.3)), "alarm"))


@pytest.mark.parametrize("time", [0, 1e-9, 0.7, 40])
def test_stages_during_the_delay_are_poisson_for_equal_rates(time):
    row = stage_matrix(np.full(4, 2.5), time)[0]
    assert row == pytest.approx(
        [*poisson.pmf(range(4), 2.5 * time), poisson.sf(3, 2.5 * time)], rel=1e-10, abs=0
    )


def test_stages_that_differ_a_hundred_thousandfold():
    errors = {
        "repair": {"trigger_target": 1, "partial_cost": 0.5},
        "detection": {"false_negative": 1},
    }
    # In the end every unit is repaired to the short stage, and never renewed.
    assert cost(fleet(5, (100, 0.001), delay=0, **errors), "alarm") == close(1.5 * 5 / 0.001)
