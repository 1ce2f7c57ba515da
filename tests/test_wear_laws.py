"""Unsteady wear, against closed forms, the dense solver, the plain chain and simulation."""

import csv
from pathlib import Path

import numpy as np
import pytest
from dense import Dense
from hypothesis import given, settings
from models import gamma_group, group, seeds, system
from scipy import linalg, stats
from test_plain_chain import on_the_plain_chain

import mdpcbm
from mdpcbm.core.rule import parse_rule
from mdpcbm.wear._tracking import _step

FORMATS = Path(__file__).parent / "formats"
COSTS = {"preventive_cost": 10, "corrective_cost": 60, "downtime_cost": 15}
INSPECTED = {"inspection": {"cost": 1, "max_interval": 4}}


def lifetime(count=1, shape=2.5, scale=8, **fields):
    return {"count": count, "wear": mdpcbm.Weibull(shape=shape, scale=scale), **COSTS, **fields}


def worn(count=1, shape=3, **law):
    wear = mdpcbm.Gamma(shape=shape, rate=3, **law)
    return {"count": count, "failure_level": 10, "wear": wear, **COSTS}


def plant(*groups, **fields):
    return mdpcbm.System(components=groups, **{"setup_cost": 8} | fields)


def test_grades_of_unequal_length():
    pace = np.array([0.5, 0.5, 1, 2, 4])
    generator = 0.7 * (np.diag(pace, 1) - np.diag([*pace, 0]))
    matrices = [np.triu(linalg.expm(generator / k)).clip(0, 1).tolist() for k in (1, 2, 3)]
    written_out = system(group(3, wear=mdpcbm.Transitions(by_working=matrices)), load_sharing=0)
    cost = mdpcbm.solve(system(group(3, wear=mdpcbm.Poisson(mean=0.7, pace=pace.tolist())))).cost
    assert cost == pytest.approx(Dense(written_out).optimum(), rel=2e-6)
    assert cost == pytest.approx(1.125068, rel=2e-6)


def by_renewal_reward(shape, scale, age):
    survival = np.exp(-((np.arange(age + 1) / scale) ** shape))
    return (8 + 10 * survival[-1] + 75 * (1 - survival[-1])) / survival[:-1].sum()


@pytest.mark.parametrize(("shape", "scale"), [(2.5, 8), (1.4, 90), (6, 700), (3, 30_000)])
def test_one_lifetime_against_the_closed_form(shape, scale):
    model, ages = (
        plant(lifetime(1, shape, scale)),
        np.unique(np.linspace(1, 2 * scale, 900).round()),
    )
    costs = [by_renewal_reward(shape, scale, int(age)) for age in ages]
    best = mdpcbm.solve(model)
    assert best.cost == pytest.approx(min(costs), rel=2e-5)
    assert mdpcbm.evaluate(model, best.policy).cost == pytest.approx(best.cost, rel=3e-6)
    assert mdpcbm.compare(model)["age"].cost == pytest.approx(min(costs), rel=2e-5)
    rule = mdpcbm.AgeReplacement(scale // 3)
    assert mdpcbm.evaluate(model, rule).cost == pytest.approx(
        by_renewal_reward(shape, scale, scale // 3), rel=2e-6
    )


@pytest.mark.parametrize("count", [2, 3])
def test_lifetimes_under_load_against_the_dense_solver(count):
    """With so steep a hazard nothing lives beyond 7 periods, so ages can be written as levels."""
    matrices = []
    for working in range(1, count + 1):
        lasts = np.exp(-np.diff((np.arange(8) / 2.5) ** 5) / working)
        matrix = np.diag(lasts, 1)
        matrix[:, -1] = 1 - matrix[:, :-1].sum(axis=1)
        matrices.append(matrix.tolist())
    levels = {"count": count, "failure_level": 7, "wear": mdpcbm.Transitions(by_working=matrices)}
    fields = {"failure_penalty": 100, "required": 2}
    model, same = (
        plant(lifetime(count, 5, 2.5), load_sharing=1, **fields),
        plant(levels | COSTS, **fields),
    )
    truth = Dense(same).optimum() if count == 2 else mdpcbm.solve(same).cost
    assert mdpcbm.solve(model).cost == pytest.approx(truth, rel=3e-6)


def test_a_pace_only_moves_the_levels():
    """At twice the speed beyond wear 4, wear 10 is steady wear 7, and wear 8 is 6."""
    paced = plant(worn(2, pace=[[4, 1], [4 + 1e-9, 2]]))
    steady = plant(worn(2) | {"failure_level": 7})
    assert mdpcbm.evaluate(paced, mdpcbm.Opportunistic(8, 3)).cost == pytest.approx(
        mdpcbm.evaluate(steady, mdpcbm.Opportunistic(6, 3)).cost, rel=1e-5
    )


@pytest.mark.parametrize("law", [{"age_power": 1.8, "age_scale": 9}, {"unit_variation": 0.4}])
@pytest.mark.parametrize("shape", [3, 0.4])
def test_running_to_failure_takes_the_laws_own_mean_life(law, shape):
    ages = np.arange(1, 2000)
    shapes = shape * 9 * (ages / 9) ** law.get("age_power", 1)
    if "unit_variation" in law:
        working = stats.betaprime.cdf(10, shapes, 6.25, scale=6.25 / 3)
    else:
        working = stats.gamma.cdf(10, shapes, scale=1 / 3)
    model, cost = plant(worn(1, shape, **law)), (8 + 75) / (1 + working.sum())
    assert mdpcbm.evaluate(model, mdpcbm.RunToFailure()).cost == pytest.approx(cost, rel=0.01)
    run = mdpcbm.simulate(model, mdpcbm.RunToFailure())
    assert run.cost == pytest.approx(cost, abs=4.5 * run.standard_error)


MODELS = {
    "pace": plant(worn(2, pace=[[0, 3], [4, 0.4], [10, 4]]), load_sharing=1),
    "age under load": plant(worn(2, 6, age_power=2, age_scale=5), load_sharing=0.5, cells=20),
    "units": plant(worn(1, unit_variation=0.5), cells=40),
    "units, inspected": plant(worn(1, unit_variation=0.3), cells=32, **INSPECTED),
    "all three": plant(
        worn(1, unit_variation=0.3, age_power=0.7, pace=[[0, 1], [10, 3]]), cells=32
    ),
    "lifetimes, inspected": plant(lifetime(2), **INSPECTED),
    "pooled lifetimes": plant(lifetime(4, 4, 6), required=3, failure_penalty=50, cells=16),
    "mixed": plant(
        lifetime(), worn(), group(wear=mdpcbm.Poisson(mean=0.4, pace=[1, 2, 1, 3, 1])), cells=24
    ),
}


@pytest.mark.filterwarnings("ignore:.*grid error")
@pytest.mark.parametrize("name", MODELS)
def test_the_optimum_simulates_to_its_cost(name):
    model = MODELS[name]
    best = mdpcbm.solve(model)
    run = mdpcbm.simulate(model, best.policy)
    assert run.cost == pytest.approx(best.cost, abs=4.5 * run.standard_error + 0.01 * best.cost)
    assert mdpcbm.evaluate(model, best.policy).cost == pytest.approx(best.cost, rel=1e-5)


@settings(max_examples=15)
@given(seeds)
def test_the_plain_chain_agrees(seed):
    random = np.random.default_rng(seed)
    laws = [{"age_power": 1.5}, {"pace": [[1, 2], [6, 0.5]]}, {"unit_variation": 0.3}]
    groups = [
        lifetime(2, random.uniform(0.8, 5), 3),
        lifetime(4, 4, 2),
        worn(1, 8, **random.choice(laws)),
    ]
    fields = random.choice([{}, INSPECTED, {"load_sharing": 1}])
    model = plant(groups[random.integers(3)], cells=int(random.choice([4, 8])), **fields)
    criterion = {} if model.inspection else random.choice([{}, {"discount": 0.9}, {"horizon": 9}])
    cost = mdpcbm.solve(model, **criterion).cost
    with on_the_plain_chain():
        assert mdpcbm.solve(model, **criterion).cost == pytest.approx(cost, rel=4e-6)


def test_the_policy_learns_which_unit_it_has():
    model = plant(worn(unit_variation=0.5), cells=40)
    policy = mdpcbm.solve(model).policy
    assert (policy([7.5], ages=[2]), policy([7.5], ages=[30])) == ((1,), (0,))
    advice = mdpcbm.advise(model, {"a": 7.5}, policy, ages={"a": 2})
    assert (advice.replace, advice.next_best, advice.ages) == ([1], [0], [2])
    assert advice.extra_cost > 0


def test_policies_carry_over_between_laws_with_and_without_ages():
    steady, aged = plant(worn(), cells=40), plant(worn(unit_variation=0.4), cells=40)
    for solved, true in ((steady, aged), (aged, steady)):
        policy = mdpcbm.solve(solved).policy
        cost, run = mdpcbm.evaluate(true, policy).cost, mdpcbm.simulate(true, policy)
        assert run.cost == pytest.approx(cost, abs=4.5 * run.standard_error + 0.005 * cost)
        assert cost > mdpcbm.solve(true).cost


def test_a_function_may_take_ages():
    def by_hand(state, ages):
        due = any(state) or max(ages) >= 6
        return [due and (failed or age >= 3) for failed, age in zip(state, ages, strict=True)]

    model, rule = plant(lifetime(2)), parse_rule("age:age=6,join_age=3")
    cost = mdpcbm.evaluate(model, rule).cost
    assert mdpcbm.evaluate(model, by_hand).cost == pytest.approx(cost, rel=2e-6)
    for policy in (rule, by_hand):
        run = mdpcbm.simulate(model, policy, steps=200_000)
        assert run.cost == pytest.approx(cost, abs=4.5 * run.standard_error)


def test_laws_without_an_age_ignore_it():
    assert mdpcbm.advise(system(group(3)), (5, 4, 0), ages=(9, 1, 4)).replace == [1, 1, 0]


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (
            lambda: plant(worn(2, unit_variation=0.3), load_sharing=1),
            "components.0.wear.unit_variation",
        ),
        (lambda: plant(worn(pace=[[3, 1], [2, 2]])), "pace"),
        (lambda: plant(worn(age_scale=3)), "age_scale"),
        (lambda: plant(group(wear=mdpcbm.Poisson(mean=1, pace=[1, 2]))), "components.0.wear.pace"),
        (lambda: plant(lifetime(failure_level=4)), "components.0.failure_level"),
        (lambda: plant(lifetime(gauge={"noise": 1})), "components.0.gauge.noise"),
        (lambda: mdpcbm.advise(plant(lifetime(2)), (0, 0)), "ages"),
        (lambda: mdpcbm.advise(plant(lifetime(2)), (0, 0), ages=[3]), "ages"),
        (lambda: mdpcbm.advise(plant(lifetime()), [0], ages=[-1]), "ages (component)"),
        (lambda: mdpcbm.advise(plant(lifetime()), [2], ages=[1]), "state (component)"),
        (lambda: mdpcbm.evaluate(plant(gamma_group()), mdpcbm.AgeReplacement(3)), "age"),
        (lambda: mdpcbm.evaluate(plant(lifetime()), mdpcbm.AgeReplacement(3, 4)), "join_age"),
        (lambda: mdpcbm.export_matrices(plant(lifetime())), "wear"),
        (lambda: mdpcbm.solve(plant(worn(12, age_power=2))), "components.0.count"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(call, field):
    with pytest.raises(mdpcbm.InputError) as caught:
        call()
    assert caught.value.field == field


def test_a_policy_with_ages_is_saved_and_listed(folder):
    policy = mdpcbm.solve(plant(lifetime(), worn(1, 8, age_power=1.5), cells=8)).policy
    policy.save("p.policy")
    mdpcbm.load_policy("p.policy").to_csv("t.csv")
    header, *rows = csv.reader(Path("t.csv").read_text().splitlines())
    assert header[2:4] == ["age of component 1", "age of component 2"]
    table = np.array(rows, float)
    assert 0 < table[:, 4:].mean() < 1
    assert all(policy(row[:2], ages=row[2:4]) == tuple(row[4:]) for row in table)


def test_a_policy_of_format_2_opens():
    policy = mdpcbm.load_policy(FORMATS / "aged-v2.policy")
    assert policy((0, 1), ages=(1, 1)) == (0, 0)
    assert policy((0, 9), ages=(7, 3)) == (1, 1)
    assert policy.model == mdpcbm.load(FORMATS / "wear-laws-v1.toml")


def test_a_heatmap_shows_wear_against_age():
    policy = mdpcbm.solve(plant(worn(unit_variation=0.5), cells=24)).policy
    ax = mdpcbm.plot_policy(policy)
    assert "age" in ax.get_xlabel()
    assert len(ax.texts) == 2
    for text in ax.texts:
        age, wear = text.get_position()
        assert policy([wear], ages=[int(age)]) == (text.get_text() == "1",)


@pytest.mark.parametrize("name", ["units", "lifetimes"])
def test_a_report_with_ages_repeats_the_fits_warnings(folder, name):
    model = MODELS["units"].updated({"cells": 16}) if name == "units" else plant(lifetime(2))
    model = model.updated({"warnings": ["<b>Only</b> 4 failures."]})
    found = mdpcbm.report(model, "r.html")
    assert "&lt;b&gt;Only&lt;/b&gt; 4 failures." in Path("r.html").read_text()
    assert "age" in found.instructions[0]
    slower, faster, *_ = found.misjudgements
    assert slower.cost < found.cost < faster.cost
    with pytest.warns(mdpcbm.InputWarning, match="4 failures"):
        mdpcbm.advise(model, [0] * model.size, ages=[1] * model.size)


@given(seeds)
def test_the_filters_step_against_quadrature(seed):
    random = np.random.default_rng(seed)
    shape, deviation = random.choice([0.05, 0.6, 1.5, 40]), random.choice([0.01, 0.3, 3])
    size = random.choice([0.0, 12.0])
    law = stats.betaprime(shape, 12, scale=size) if size else stats.gamma(shape)
    gain = law.rvs(random_state=random) + deviation * random.standard_normal()
    ends = law.cdf(np.maximum(gain + 9 * deviation * np.array([-1, 1]), 0))
    shares = np.linspace(*ends, 40_001)[1:-1:2]
    steps = law.ppf(shares)
    masses = stats.norm.pdf(gain, steps, deviation)
    density, mean, _ = _step(gain, deviation**2, shape, 1.0, 12.0, size)
    assert density == pytest.approx(np.log(masses.mean() * np.ptp(ends)), abs=0.02)
    assert mean == pytest.approx(masses @ steps / masses.sum(), abs=0.03 * deviation)
