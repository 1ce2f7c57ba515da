"""Relative values, long-run distributions, the sparse export, rules as text, and Jupyter."""

import numpy as np
import pytest
from brute import Brute
from dense import Dense
from hypothesis import given, settings
from mdptoolbox.mdp import RelativeValueIteration
from models import (
    fleet,
    gamma_group,
    group,
    inspected,
    pumps,
    random_plant,
    seeds,
    system,
)
from scipy import optimize, sparse

import mdpcbm

FARM = mdpcbm.load(mdpcbm.example("wind-farm"), {"components.0.count": 3})
LIVES = {"count": 2, "wear": mdpcbm.Weibull(shape=3, scale=8), "preventive_cost": 1}
LIVES = system(LIVES | {"corrective_cost": 9}, load_sharing=0)


def dense_steps(dense, policy):
    actions = [policy(state) for state in dense.states]
    lengths = np.array([action.interval or 1 for action in actions])
    steps = [dense.step(*each) for each in zip(dense.states, actions, lengths, strict=True)]
    return np.array([step[0] for step in steps]), np.array([step[1] for step in steps]), lengths


@pytest.mark.parametrize(
    "model",
    [pumps(), inspected(group(2, 0.5, downtime_cost=30), cost=2)],
    ids=["seen", "inspected"],
)
def test_relative_values_and_shares_solve_the_dense_equations(model):
    best, dense = mdpcbm.solve(model, tolerance=1e-10), Dense(model)
    chances, costs, lengths = dense_steps(dense, best.policy)
    found = np.array([best.policy.relative_value(state) for state in dense.states])
    # The dense solver charges a state to the step that ends in it.
    onward = found - dense.seen
    assert found[0] == 0
    assert onward == pytest.approx(costs - best.cost * lengths + chances @ onward, abs=1e-6)

    shares = np.linalg.matrix_power((chances + np.eye(len(costs))) / 2, 4096)[0]
    table = mdpcbm.long_run_distribution(model, best.policy)
    assert list(table) == [*model.labels, "share"]
    assert table["share"].is_monotonic_decreasing
    for *state, share in table.itertuples(index=False):
        alike = [sorted(each) == sorted(state) for each in dense.states]
        assert share == pytest.approx(shares[alike].sum(), abs=1e-6)


@pytest.mark.parametrize("criterion", [{"discount": 0.9}, {"horizon": 6}])
def test_a_relative_value_is_the_extra_total_from_that_start(criterion):
    best = mdpcbm.solve(FARM, tolerance=1e-9, **criterion)
    worn = mdpcbm.solve(FARM.updated({"start": [4, 3, 0]}), tolerance=1e-9, **criterion)
    assert best.policy.relative_value((4, 3, 0)) == pytest.approx(worn.cost - best.cost, rel=1e-6)
    assert best.policy.relative_value((4, 3, 0), stock=0) != best.policy.relative_value((4, 3, 0))


def linear_programme(model):
    """The largest g with g * duration + h(state) <= cost + E h(next) for every choice."""
    choices, size = model.choices, len(model.states)
    own = sparse.eye_array(size, format="csr")[choices["state"].to_numpy()]
    rows = sparse.hstack([choices[["duration"]].to_numpy(), own - model.transitions()])
    free = [(None, None), (0, 0), *[(None, None)] * (size - 1)]
    scale = choices["cost"].max() or 1
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    aim = -np.eye(1, size + 1)[0]
    return (
        -scale
        * optimize.linprog(aim, rows, choices["cost"] / scale, bounds=free, options=tight).fun
    )


@settings(max_examples=25)
@given(seeds)
def test_random_plants_are_exported_whole(seed):
    plant = random_plant(seed, inspections=seed % 3 == 0, most_states=120)
    exported = mdpcbm.export_sparse(plant)
    assert exported.chances.sum(axis=1) == pytest.approx(1)
    assert linear_programme(exported) == pytest.approx(Brute(plant).optimum(), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        pumps(5),
        system(gamma_group(2), cells=12),
        inspected(gamma_group(), cells=10),
        LIVES,
        fleet(8, (3, 2), setup_cost=2),
        fleet(4, (3, 2, 1), setup_cost=2, visit_duration=0.5),
        fleet(4, [3], setup_cost=2),
    ],
    ids=["five", "gamma", "inspected", "lifetimes", "fleet", "three-signals", "one-signal"],
)
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_pymdptoolbox_finds_the_same_optimum_on_the_export(model):
    exported = mdpcbm.export_sparse(model)
    solver = RelativeValueIteration(*exported.matrices(), epsilon=1e-8, max_iter=100_000)
    solver.run()
    assert -solver.average_reward == pytest.approx(mdpcbm.solve(model).cost, rel=2e-6)


def test_the_export_is_on_count_states_and_refuses_what_is_too_large(monkeypatch):
    exported = mdpcbm.export_sparse(pumps(5))
    assert exported.states.shape == (252, 5)
    assert not exported.choices.duplicated().any()
    gridded = mdpcbm.export_sparse(system(gamma_group(3)))
    assert 1000 < len(gridded.states) <= 3000
    assert gridded.cells >= 8
    with pytest.raises(mdpcbm.InputError, match="over 50,000 states of wear"):
        mdpcbm.export_sparse(pumps(100))
    with pytest.raises(mdpcbm.InputError, match="has rules only"):
        mdpcbm.export_sparse(mdpcbm.load(mdpcbm.example("imperfect-fleet")))
    monkeypatch.setenv("MDPCBM_MEMORY_GB", "0.02")
    for model in (pumps(14), fleet(2000)):
        with pytest.raises(mdpcbm.InputError, match="of memory"):
            mdpcbm.export_sparse(model)


@pytest.mark.parametrize(
    ("model", "policy"),
    [
        (FARM, "opportunistic:trigger=3,join=2"),
        (pumps(), "block:5"),
        (LIVES, "age:5"),
        (system(gamma_group(2), cells=20), "optimal"),
    ],
    ids=["farm", "calendar", "lifetimes", "gamma"],
)
def test_shares_give_the_availability_that_evaluate_bounds(model, policy):
    table = mdpcbm.long_run_distribution(model, policy)
    working = (table[model.labels] < model.failure_levels).mean(axis=1)
    expected = mdpcbm.evaluate(model, policy).component_availability
    assert table["share"].sum() == pytest.approx(1)
    assert expected < 1
    assert 1 - working @ table["share"] == pytest.approx(1 - expected, rel=1e-4)
    simulated = mdpcbm.simulate(model, policy).component_availability
    assert 1 - simulated == pytest.approx(1 - expected, rel=0.1)


def test_a_fleets_shares_and_values():
    model = fleet(8, (3, 2), setup_cost=2)
    best = mdpcbm.solve(model, tolerance=1e-10)
    table = mdpcbm.long_run_distribution(model, best.policy)
    renewed = [sum(best.policy(state)) for state in table[model.stages].to_numpy().tolist()]
    assert table["share"] @ renewed == pytest.approx(
        mdpcbm.evaluate(model, best.policy).units_per_visit, 1e-5
    )

    exported = mdpcbm.export_sparse(model)
    values = np.array([best.policy.relative_value(s) for s in exported.states.to_numpy().tolist()])
    choices = exported.choices
    totals = choices["cost"] - best.cost * choices["duration"] + exported.transitions() @ values
    assert totals.groupby(choices["state"]).min().to_numpy() == pytest.approx(values, abs=1e-6)
    assert best.policy.relative_value((8, 0, 0)) == 0


def test_an_imperfect_fleets_shares_count_its_missed_alarms():
    model = mdpcbm.load(mdpcbm.example("imperfect-fleet"), {"units": 4, "weak": None})
    table = mdpcbm.long_run_distribution(model, "alert clustering")
    priced = mdpcbm.evaluate(model, "clustering:alert")
    missed = model.detection.false_negative * (table["alarm"] - 1) @ table["share"]
    assert missed == pytest.approx(priced.corrective_replacements / priced.visits, rel=1e-4)
    with pytest.raises(mdpcbm.InputError, match="no chain of states"):
        mdpcbm.long_run_distribution(model, "no clustering")


def test_an_unsettled_distribution_is_no_answer():
    with pytest.raises(mdpcbm.ConvergenceError, match="has not settled"):
        mdpcbm.long_run_distribution(pumps(), "threshold:4", max_sweeps=20)


@pytest.mark.parametrize("model", [pumps(), FARM, fleet(5, (3, 2), setup_cost=2)])
def test_every_row_that_compare_prints_is_a_policy(model):
    found = mdpcbm.compare(model, current="optimal")
    header, *_ = (table := found.table()).header
    for row, printed in zip(found.rows, table.rows, strict=True):
        text = printed[-1] if model.kind == "system" else printed[0]
        if row.name != "current":
            assert mdpcbm.evaluate(model, text).cost == pytest.approx(row.cost, rel=3e-6), header


def test_text_works_wherever_a_policy_does():
    text, rule = "opportunistic:trigger=4,join=3", mdpcbm.Opportunistic(4, 3)
    assert mdpcbm.parse_rule(text) == rule
    assert mdpcbm.advise(pumps(), (4, 3, 0), text) == mdpcbm.advise(pumps(), (4, 3, 0), rule)
    assert text in mdpcbm.plot_policy(text, model=pumps(2)).get_title()
    assert text in mdpcbm.plot_thresholds(pumps(2), text).get_title()
    with pytest.raises(mdpcbm.InputError, match="did you mean 'threshold'"):
        mdpcbm.evaluate(pumps(), "treshold:4")


def test_models_and_policies_show_in_jupyter_with_names_as_text():
    name = "<b>pump</b>"
    model, units = system(group(3, name=name)), fleet(5).updated({"signals.0.name": name})
    for shown in (model, units, mdpcbm.solve(model).policy, mdpcbm.solve(units).policy):
        assert "&lt;b&gt;pump" in shown._repr_html_()
        assert name not in shown._repr_html_()
    assert "<table>" in mdpcbm.solve(FARM).policy._repr_html_()
    assert "threshold:4" in mdpcbm.Threshold(4)._repr_html_()
