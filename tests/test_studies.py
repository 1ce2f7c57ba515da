"""Comparison, advice and sensitivity."""

import itertools

import numpy as np
import pytest
from dense import Dense
from models import fleet, gamma_group, group, pumps, system

import mdpcbm
from mdpcbm.engine.settings import Settings
from mdpcbm.families import family_of
from mdpcbm.studies.sensitivity import misjudgements


@pytest.mark.parametrize("criterion", [{}, {"discount": 0.9}, {"horizon": 12}])
def test_compare_finds_the_best_settings(criterion):
    model = system(group(2, failure_level=4), group(mean=0.4, failure_level=3), required=2)
    found = mdpcbm.compare(model, current=mdpcbm.Threshold(2), **criterion)
    pairs = [list(itertools.combinations_with_replacement(range(1, top + 1), 2)) for top in (4, 3)]
    rules = [mdpcbm.Opportunistic([a[1], b[1]], [a[0], b[0]]) for a, b in itertools.product(*pairs)]
    least = min(mdpcbm.evaluate(model, rule, **criterion).cost for rule in rules)
    assert found["opportunistic"].cost == pytest.approx(least, rel=3e-6)
    assert found["opportunistic"].exhaustive
    for row in found.rows:
        assert row.cost == pytest.approx(
            mdpcbm.evaluate(model, row.policy, **criterion).cost, rel=2e-6
        )
        assert row.excess == pytest.approx(row.cost / found["optimal"].cost - 1, abs=3e-6)


def test_compare_on_the_papers_case():
    found = mdpcbm.compare(pumps())
    assert found["threshold"].policy == mdpcbm.Threshold(4)
    assert found["threshold"].excess == pytest.approx(1.602896 / 1.445601 - 1, abs=1e-5)
    assert "<table>" in found._repr_html_()


def test_a_local_search_says_so_and_finds_the_threshold():
    model = system(group(2, 2, failure_level=40))
    found = mdpcbm.compare(model)
    assert not found["opportunistic"].exhaustive
    assert "(best found)" in str(found)
    assert found["opportunistic"].cost <= found["threshold"].cost
    assert found["opportunistic"].excess < 0.03


@pytest.mark.parametrize("state", [(5, 4, 0), (4, 4, 3), (2, 1, 0), (5, 5, 5), (0, 4, 2)])
def test_the_next_best_choice_against_dense_values(state):
    model = pumps()
    dense, advice = Dense(model), mdpcbm.advise(model, state, tolerance=1e-9)
    transitions, rewards = mdpcbm.export_matrices(model)
    values = np.zeros(len(rewards))
    for _ in range(400):
        values = ((transitions @ values).T - rewards).min(axis=1)
        values -= values[0]
    totals = {}
    for replace in itertools.product(*([0, 1] if level else [0] for level in state)):
        after, cost = dense.decision(state, replace)
        totals[tuple(sorted(dense.states[after]))] = cost + dense.wear[after] @ values
    best, second = sorted(totals.values())[:2]
    assert advice.extra_cost == pytest.approx(second - best, abs=1e-5)
    for choice, total in ((advice.replace, best), (advice.next_best, second)):
        after = tuple(sorted(dense.states[dense.decision(state, choice)[0]]))
        assert totals[after] == pytest.approx(total)


def test_advice_without_an_alternative():
    assert mdpcbm.advise(pumps(), (0, 0, 0)).next_best is None
    assert mdpcbm.advise(pumps(), (4, 3, 0), mdpcbm.Threshold(4)).extra_cost is None
    assert "no visit is due" in mdpcbm.advise(fleet(), (15, 5, 0)).summary
    other = mdpcbm.advise(pumps(), (5, 4, 0), mdpcbm.solve(pumps(3, 0)).policy)
    assert other.extra_cost is None
    assert "other costs" in other.summary


def test_advice_under_a_horizon():
    assert mdpcbm.advise(pumps(), (4, 4, 4), horizon=60, period=59).replace == [0, 0, 0]
    with pytest.raises(mdpcbm.InputError, match="period"):
        mdpcbm.advise(pumps(), (4, 4, 4), period=3)


def test_fleet_advice():
    advice = mdpcbm.advise(fleet(5, (3, 2), setup_cost=2), {"alarm": 1, "alert": 3, "new": 1})
    assert (advice.replace, advice.next_best) == ([0, 0, 1], [0, 3, 1])
    assert 0 < advice.extra_cost < 1


def test_misjudging_costs_what_the_other_model_says():
    policy = mdpcbm.solve(pumps()).policy
    cases, _ = misjudgements(family_of(pumps()).follow(policy), Settings())
    found = {each.truth: each for each in cases}
    assert len(found) == 4
    faster = system(group(3, 0.875))
    assert found["Wear is 25% faster"].cost == pytest.approx(Dense(faster).cost(policy), rel=2e-6)
    assert found["Wear is 25% faster"].least == pytest.approx(mdpcbm.solve(faster).cost)


def test_a_law_of_the_users_own_is_scaled_too():
    def model(chance):
        return system(
            group(2, wear=mdpcbm.Increments(probabilities=[1 - chance, chance])), load_sharing=0
        )

    (slower, faster), _ = misjudgements(
        family_of(model(0.4)).follow(mdpcbm.Threshold(4)), Settings()
    )
    for found, chance in ((slower, 0.32), (faster, 0.5)):
        assert found.cost == pytest.approx(mdpcbm.evaluate(model(chance), mdpcbm.Threshold(4)).cost)


def test_a_named_state_is_never_read_by_position():
    with pytest.raises(mdpcbm.InputError, match="state"):
        mdpcbm.advise(fleet(), {"alarm": 1, "alert": 2, "New": 17})
    model = system(group(name="a"), group(name="b"))
    assert mdpcbm.advise(model, {"b": 4, "A": 0}).state == [0, 4]
    with pytest.raises(mdpcbm.InputError, match="name the units"):
        mdpcbm.advise(model, {"b": 4, "c": 0})


def test_a_reading_given_as_wear_draws_a_warning():
    with pytest.warns(mdpcbm.InputWarning, match="not a reading"):
        mdpcbm.advise(system(gamma_group(1)), [11.9])


def test_among_equal_rules_the_simplest_is_recommended():
    assert mdpcbm.compare(system(group(1))).recommended == "threshold"


def test_an_abandoned_group_is_named():
    model = system(
        group(2, name="pump"), group(1, 3, name="seal", corrective_cost=500, preventive_cost=400)
    )
    assert "1 of the 3 components (seal) failed for good" in mdpcbm.solve(model).summary
