"""`fit` finds the law behind synthetic readings, and its policies hold in the true world."""

import numpy as np
import pandas as pd
import pytest
import synthetic
from scipy import optimize, stats

import mdpcbm

COSTS = {"setup_cost": 10, "components.0.preventive_cost": 10, "components.0.corrective_cost": 90}
COSTS["components.0.downtime_cost"] = 20
tolerant = pytest.mark.filterwarnings("ignore::mdpcbm.InputWarning")


def covers(fitted, **truth):
    found = {name: fitted.parameters[name] for name in truth}
    return all(abs(p.estimate - truth[n]) < 3.5 * p.standard_error for n, p in found.items())


@pytest.mark.parametrize(
    ("world", "law", "true_law", "truth"),
    [
        ({}, "gamma", {}, {"shape": 1.5, "rate": 3}),
        ({"power": 2}, "gamma+age", {"age_power": 2, "age_scale": 20}, {"age_power": 2}),
        ({"variation": 0.4}, "gamma+units", {"unit_variation": 0.4}, {"unit_variation": 0.4}),
        ({"growth": 2}, "gamma+pace", {"pace": [[0, 0.4323], [10, 3.1945]]}, {"mean": 0.5}),
        ({"noise": 0.4}, "gamma+noise", {}, {"noise": 0.4, "shape": 1.5, "rate": 3}),
    ],
    ids=["plain", "age", "units", "pace", "noise"],
)
def test_the_law_is_found_and_its_policy_is_good(world, law, true_law, truth):
    fitted = mdpcbm.fit(synthetic.paths(1, 150, **world), failure_level=10)
    assert fitted.law == law
    assert covers(fitted, **truth)
    assert fitted.wear.mean == pytest.approx(0.5, rel=0.1)
    assert 0.87 < fitted.coverage["next_reading"] < 0.93
    assert [each.law for each in fitted.candidates if each.chosen] == [law]
    model = fitted.model(COSTS)
    true = model.updated({"components.0.wear": mdpcbm.Gamma(shape=1.5, rate=3, **true_law)})
    promised = mdpcbm.solve(model)
    real = mdpcbm.evaluate(true, promised.policy).cost
    assert real < 1.03 * mdpcbm.solve(true).cost
    assert promised.cost == pytest.approx(real, rel=0.1)


@tolerant
def test_plain_data_choose_plain_gamma():
    laws = [mdpcbm.fit(synthetic.paths(seed, 4 + seed).round(3)).law for seed in range(20)]
    assert laws.count("gamma") >= 19


def test_features_combine():
    fitted = mdpcbm.fit(synthetic.paths(2, 60, variation=0.3, power=1.6, noise=0.15, shape=4))
    assert fitted.law == "gamma+age+units+noise"
    assert covers(fitted, age_power=1.6, unit_variation=0.3, noise=0.15)


def test_the_likelihood_of_differing_units_is_the_mixture_over_rates():
    frame = synthetic.paths(3, 12, 6, variation=0.5)
    fitted = mdpcbm.fit(frame, law="gamma+units")
    law, gains = fitted.wear, np.diff(frame["wear"].to_numpy().reshape(12, -1))
    spread = stats.gamma(law.unit_variation**-2, scale=law.rate * law.unit_variation**2)
    rates = spread.ppf((np.arange(4000) + 0.5) / 4000)[:, None, None]
    mixed = np.log(stats.gamma.pdf(gains, law.shape, scale=1 / rates).prod(axis=2).mean(axis=0))
    assert fitted.candidates[0].log_likelihood == pytest.approx(mixed.sum(), abs=0.02)


@pytest.mark.parametrize("world", [{"power": 0.4}, {"growth": 2}])
def test_the_band_holds_the_paths_from_new_though_no_reading_was_taken_then(world):
    frame = synthetic.paths(4, 60, shape=6, **world)
    fitted = mdpcbm.fit(frame[frame["time"] >= 2], start=0)
    band = mdpcbm.plot_fit(fitted).collections[0].get_paths()[0]
    points = frame[frame["time"].between(2, 12)][["time", "wear"]]
    assert 0.8 < band.contains_points(points).mean() < 0.97


def test_many_rows_are_compared_on_a_sample_and_fitted_in_full():
    fitted = mdpcbm.fit(synthetic.paths(5, 600, variation=0.3))
    assert (fitted.law, fitted.steps) == ("gamma+units", 12_000)
    chosen = next(each for each in fitted.candidates if each.chosen)
    assert (
        fitted.parameters["shape"].standard_error < 0.6 * chosen.parameters["shape"].standard_error
    )


@pytest.mark.parametrize(
    ("rates", "noise", "law"),
    [
        ([0.3] * 5, 0, "poisson"),
        ([0.15, 0.15, 0.3, 0.6, 1.2], 0, "poisson+pace"),
        ([0.3] * 5, 0.35, "poisson+noise"),
    ],
)
def test_grades(rates, noise, law):
    fitted = mdpcbm.fit(synthetic.grades(1, np.array(rates), 150, noise=noise), failure_level=5)
    assert fitted.law == law
    assert fitted.wear.climbing_rates(5) == pytest.approx(rates, rel=0.25)
    assert fitted.wear.mean == pytest.approx(stats.hmean(rates), rel=0.08)
    assert (fitted.gauge.noise or 0) == pytest.approx(noise, abs=0.04)


def test_what_no_law_explains_is_said_and_travels_with_the_model(folder):
    frame = synthetic.paths(6, 3, 150)
    smoothed = frame.groupby("unit")["wear"].transform(lambda x: x.rolling(9, 1).mean())
    with pytest.warns(mdpcbm.InputWarning, match="fits badly: fast and slow steps come in runs"):
        mdpcbm.fit(frame.assign(wear=smoothed), failure_level=60).save("m.toml", COSTS)
    with pytest.warns(mdpcbm.InputWarning, match="from the fit: The model fits badly"):
        mdpcbm.advise(mdpcbm.load("m.toml"), [3], mdpcbm.Threshold(50), ages=[6])


def test_groups_are_fitted_apart():
    light, heavy = synthetic.paths(7, 10), synthetic.paths(8, 10)
    frame = pd.concat([light.assign(load=20), heavy.assign(load=60, wear=3 * heavy["wear"])])
    fitted = mdpcbm.fit(frame, group="load", failure_level=10)
    assert fitted.groups["20"].wear == mdpcbm.fit(light).wear
    assert fitted.groups["60"].wear.mean == pytest.approx(3 * mdpcbm.fit(heavy).wear.mean, rel=1e-5)
    costs = {f"components.60.{kind}_cost": 1 for kind in ("preventive", "corrective")}
    assert [group.name for group in fitted.model(COSTS | costs).components] == ["20", "60"]


def test_advice_estimates_noisy_wear_from_the_whole_history():
    frame = synthetic.paths(9, 60, 14, noise=0.8, shape=8)
    model = mdpcbm.fit(frame, failure_level=10).model(COSTS)
    state, true = mdpcbm.latest_state(model, frame), frame.attrs["last"]
    estimated = np.array([state[f"U{n}"] for n in range(60)])
    assert np.std(estimated - true) < 0.6 * np.std(frame["wear"].to_numpy()[14::15] - true)
    assert "treats it as known" in mdpcbm.advise(model, state).summary


def test_advice_sees_through_a_misread_grade():
    model = mdpcbm.fit(synthetic.grades(2, np.full(5, 0.2), noise=0.45), failure_level=5).model(
        COSTS
    )
    rows = {"unit": "A", "time": range(8), "grade": [0, 1, 2, 3, 3, 3, 3, 2]}
    assert mdpcbm.latest_state(model, rows) == {"A": 3}


def test_readings_supply_ages_in_periods():
    frame = synthetic.paths(10, 30, variation=0.5)
    dated = frame.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(7 * frame["time"], "D"))
    model = mdpcbm.fit(dated, period=14, failure_level=10).model(COSTS)
    days = pd.date_range("2024-01-01", periods=5, freq="28D")
    today = {"date": days, "A": [0, 2, 4, 6, 8], "B": [5, 8, 0, 1, 2.5]}
    state = mdpcbm.latest_state(model, today)
    assert (state, state.ages) == ({"A": 8, "B": 2.5}, {"A": 8, "B": 4})
    assert mdpcbm.advise(model, state, mdpcbm.Threshold(7)).ages == [8, 4]
    with pytest.warns(mdpcbm.InputWarning, match="ages are estimated"):
        mdpcbm.latest_state(model, {"date": days[:2], "A": [6, 7], "B": [0, 1]})
    with pytest.raises(mdpcbm.InputError, match="ages"):
        mdpcbm.advise(model, mdpcbm.latest_state(model, {"unit": ["A"], "wear": [6]}))


def test_censored_lifetimes_match_scipy():
    table = synthetic.lifetimes(1)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(table["hours"], ~table["failed"]), floc=0
    )
    fitted = mdpcbm.fit(table, period=30)
    assert (fitted.wear.shape, 30 * fitted.wear.scale) == pytest.approx((shape, scale), rel=1e-4)
    steps = mdpcbm.plot_fit(fitted).lines[0]
    seen = stats.ecdf(stats.CensoredData.right_censored(table["hours"] / 30, ~table["failed"])).sf
    assert steps.get_ydata() == pytest.approx(seen.evaluate(steps.get_xdata()))


def test_late_entry_and_counts():
    random, table = np.random.default_rng(2), synthetic.lifetimes(2, 300)
    table = table.assign(
        entry=random.uniform(0, 700, 300).round(), count=random.integers(1, 4, 300)
    )
    table = table[table["hours"] > table["entry"]]

    def loss(at):
        law = stats.weibull_min(at[0], scale=at[1])
        ends = np.where(table["failed"], law.logpdf(table["hours"]), law.logsf(table["hours"]))
        return table["count"] @ (law.logsf(table["entry"]) - ends)

    truth = optimize.minimize(loss, [2, 800], method="Nelder-Mead", tol=1e-8).x
    wear = mdpcbm.fit(table).wear
    assert (wear.shape, wear.scale) == pytest.approx(truth, rel=1e-5)


@tolerant
def test_lifetimes_are_judged_too():
    mixed = pd.concat([synthetic.lifetimes(3, 200, 6, 300), synthetic.lifetimes(4, 200, 6, 1500)])
    assert any("fits badly" in warning for warning in mdpcbm.fit(mixed).warnings)
    fits = [mdpcbm.fit(synthetic.lifetimes(seed, 100)) for seed in range(60)]
    assert sum(bool(each.warnings) for each in fits) <= 3
    assert sum(covers(each, shape=2.5, scale=900) for each in fits) >= 58
    assert "not clearly above 1" in mdpcbm.fit(synthetic.lifetimes(5, 100, 1)).warnings[0]
