"""Known parameters come back from synthetic readings, however untidy."""

import os
import tomllib
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import synthetic
from scipy import stats

import mdpcbm

CLEAN = synthetic.wear(1)
COSTS = {"setup_cost": 4, "components.0.preventive_cost": 5, "components.0.corrective_cost": 11}
PUBLIC = Path(os.environ.get("MDPCBM_PUBLIC_DATA", "absent"))
tolerant = pytest.mark.filterwarnings("ignore::mdpcbm.InputWarning")


def law(fitted):
    return fitted.wear.shape, fitted.wear.rate


def noted(fitted, words):
    return any(words in note for note in fitted.notes)


def capped_grades(seed):
    frame = synthetic.wear(seed, 20, poisson_mean=0.5, load_sharing=0.6)
    return frame.assign(wear=frame["wear"].clip(upper=4))


def test_equal_intervals_match_scipy():
    gains = np.random.default_rng(0).gamma(1.7, 0.3, 80)
    fitted = mdpcbm.fit(time=np.arange(81) * 2.0, value=np.append(0, gains.cumsum()), period=2)
    shape, _, scale = stats.gamma.fit(gains, floc=0)
    assert law(fitted) == pytest.approx((shape, 1 / scale), rel=1e-6)


@tolerant
@pytest.mark.parametrize(
    ("make", "options", "truth"),
    [
        (synthetic.wear, {}, {"shape": 2, "rate": 5, "mean": 0.4}),
        (lambda s: synthetic.wear(s, load_sharing=0.7), {}, {"shape": 2, "load_sharing": 0.7}),
        (
            capped_grades,
            {"failure_level": 4},
            {"mean": 0.5, "load_sharing": 0.6},
        ),
        (synthetic.signal_log, {"end": 100}, {"alert": 24, "alarm": 3}),
    ],
    ids=["gamma", "load sharing", "capped grades", "log"],
)
def test_intervals_cover_at_about_their_rate(make, options, truth):
    fits = [mdpcbm.fit(make(seed), **options) for seed in range(120)]
    for name, value in truth.items():
        found = [each.parameters[name] for each in fits]
        covered = np.mean(
            [p.confidence_interval[0] <= value <= p.confidence_interval[1] for p in found]
        )
        assert 0.89 <= covered < 1, name
        assert np.median([p.estimate for p in found]) == pytest.approx(value, rel=0.06)
    assert np.mean([any("badly" in w for w in each.warnings) for each in fits]) < 0.04


def test_the_period_scales_the_shape_and_the_input_is_left_alone():
    before = CLEAN.copy()
    one, four = mdpcbm.fit(CLEAN), mdpcbm.fit(CLEAN, period=4)
    assert law(four) == pytest.approx((4 * one.wear.shape, one.wear.rate))
    pd.testing.assert_frame_equal(CLEAN, before)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.sample(frac=1, random_state=0), "out of order"),
        (lambda f: f[f["time"] > 0], "no row at time 0"),
        (lambda f: f.assign(wear=f["wear"] + 9), "new part reads 9"),
        (lambda f: f.assign(wear=12 - f["wear"]), "values fall"),
        (lambda f: pd.concat([f, f.iloc[5:8]]), "averaged"),
        (lambda f: pd.concat([f, f.iloc[5:8].assign(time=99, wear=np.nan)]), "3 empty"),
        (lambda f: f.assign(unit="P", time=f["time"] + 100 * (f.index // 13)), "7 drop(s)"),
        (
            lambda f: f.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(f["time"], "D")),
            "taken to read 0",
        ),
    ],
    ids=["shuffled", "no zero", "offset", "falling", "repeats", "gaps", "replaced", "dates"],
)
def test_untidy_readings_give_the_same_fit_and_say_what_was_done(change, words):
    fitted = mdpcbm.fit(change(CLEAN))
    assert law(fitted) == pytest.approx(law(mdpcbm.fit(CLEAN)), rel=1e-6)
    assert noted(fitted, words)


def test_an_offset_without_a_row_at_time_0_is_not_taken_for_wear():
    later = CLEAN[CLEAN["time"] > 0].assign(wear=lambda f: f["wear"] + 9)
    assert mdpcbm.fit(later).steps == 88
    assert law(mdpcbm.fit(later, start=9)) == pytest.approx(law(mdpcbm.fit(CLEAN)))


@pytest.mark.parametrize("marked", [0, 12], ids=["on the new part's row", "on the old part's row"])
def test_marked_replacements(marked):
    one = CLEAN.assign(unit="P", time=CLEAN["time"] + 100 * (CLEAN.index // 13))
    fitted = mdpcbm.fit(one.assign(replaced=np.where(one.index % 13 == marked, "yes", "")))
    assert law(fitted) == pytest.approx(law(mdpcbm.fit(CLEAN)))
    assert noted(fitted, "7 marked")


def test_rounding_and_noise_do_not_throw_the_fit():
    frame = synthetic.wear(2, 60, 25, shape=1.5, rate=4)
    noise = np.random.default_rng(0).normal(0, 0.01, len(frame))
    fitted = mdpcbm.fit(frame.assign(wear=(frame["wear"] + noise).round(2)))
    assert noted(fitted, "count as gains of at most")
    assert fitted.wear.mean == pytest.approx(1.5 / 4, rel=0.05)
    assert fitted.wear.shape == pytest.approx(1.5, rel=0.12)


def test_falling_grades():
    frame = capped_grades(3).drop(columns="working")
    rising = mdpcbm.fit(frame, failure_level=4)
    falling = mdpcbm.fit(frame.assign(wear=9 - frame["wear"]), failure_level=5)
    assert (falling.wear, falling.failure_level) == (rising.wear, 4)
    assert falling.gauge == mdpcbm.Gauge(new=9, falling=True)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (CLEAN.assign(wear=np.expm1(CLEAN["wear"] / 2)), "accelerates"),
        (CLEAN.assign(wear=CLEAN["wear"] * np.where(CLEAN.index < 52, 1, 4)), "units differ"),
        (synthetic.signal_log(1, 40, variation=0.3), "not exponential"),
    ],
)
def test_a_bad_fit_draws_a_warning(frame, words):
    with pytest.warns(mdpcbm.InputWarning, match="fits badly"):
        fitted = mdpcbm.fit(frame, law="gamma" if "wear" in frame else None)
    assert any(words in warning for warning in fitted.warnings)
    assert "poor fit" in mdpcbm.plot_fit(fitted).get_title()


@tolerant
def test_unfinished_stays_count_their_time():
    log = {
        "unit": list("aaaabb"),
        "time": [0, 10, 12, 13, 0, 18],
        "signal": ["new", "Alert", "alarm", "replaced", "new", "alert"],
    }
    fitted = mdpcbm.fit(log, end=20)
    assert [s.mean_time for s in fitted.signals] == pytest.approx([(10 + 7 + 18) / 2, 2 + 2])
    assert fitted.model({"setup_cost": 1, "unit_cost": 1}).delay == 1


@tolerant
@pytest.mark.parametrize(
    ("frame", "options", "field"),
    [
        (CLEAN[:3], {}, "value"),
        (CLEAN.assign(wear=1.5), {}, "value"),
        (CLEAN, {"law": "gamma+speed"}, "law"),
        (CLEAN[:13], {"law": "gamma+units"}, "law"),
        (CLEAN, {"distribution": "weibull"}, "distribution"),
        (CLEAN.assign(wear=np.arange(104) % 2 + 0.5), {}, "direction"),
        (CLEAN, {"distribution": "poisson"}, "distribution"),
        (CLEAN, {"failure_level": -1}, "failure_level"),
        (CLEAN, {"period": 0}, "period"),
        (CLEAN, {"value": "waer"}, "value"),
        (CLEAN, {"colum": "x"}, "colum"),
        (CLEAN, {"end": 3}, "end"),
        (CLEAN.assign(working=1.5), {}, "working"),
        (synthetic.signal_log(0), {"signals": ["alert"]}, "signals"),
        (synthetic.signal_log(0), {"end": 5}, "end"),
        (None, {"time": [1, 2], "value": [1]}, "readings"),
    ],
)
def test_what_cannot_be_fitted_is_refused(frame, options, field):
    with pytest.raises(mdpcbm.InputError) as caught:
        mdpcbm.fit(frame, **options)
    assert caught.value.field == field


def test_the_model_file_is_taken_once_the_costs_are_given(folder):
    fitted = mdpcbm.fit(CLEAN, failure_level=4)
    assert fitted.save("m.toml") == list(COSTS)
    with pytest.raises(mdpcbm.InputError, match="setup_cost: is missing"):
        mdpcbm.load("m.toml")
    text = (folder / "m.toml").read_text()
    for key, value in COSTS.items():
        name = key.split(".")[-1]
        text = text.replace(f"# {name} =", f"{name} = {value}")
    (folder / "m.toml").write_text(text)
    solved = mdpcbm.solve(mdpcbm.load("m.toml"))
    assert solved.cost == pytest.approx(mdpcbm.solve(fitted.model(COSTS)).cost, rel=1e-5, abs=1e-9)


def test_names_stay_text_in_the_model_file(folder):
    name = 'a" }]\nunits = 1 # \\'
    log = synthetic.signal_log(0).replace("alert", name)
    mdpcbm.fit(log).save("m.toml", {"setup_cost": 1, "unit_cost": 1})
    data = tomllib.loads((folder / "m.toml").read_text())
    assert (data["units"], data["signals"][0]["name"]) == (15, " ".join(name.split()))


def test_the_latest_rows_become_the_state():
    fitted = mdpcbm.fit(mdpcbm.example("wear-readings"), period=30, failure_level=8)
    state = mdpcbm.latest_state(fitted.model(COSTS), mdpcbm.example("wear-readings"))
    assert state == pytest.approx({"A": 12 - 10.28, "B": 12 - 8.67})


def test_units_are_matched_to_groups_by_name():
    model = mdpcbm.load(mdpcbm.example("mixed"))
    units = ["Booster-2", "main 10", "main 9", "booster-1"]
    rows = {"unit": units * 2, "time": [2] * 4 + [1] * 4, "level": [3, 4, 1, 2, 0, 0, 0, 0]}
    state = mdpcbm.latest_state(model, rows)
    assert list(state.items()) == [
        ("main 9", 1),
        ("main 10", 4),
        ("booster-1", 2),
        ("Booster-2", 3),
    ]
    assert mdpcbm.advise(model, state).names == list(state)
    with pytest.raises(mdpcbm.InputError, match="name the units"):
        mdpcbm.latest_state(model, {**rows, "unit": list("abcd") * 2})
    with pytest.warns(mdpcbm.InputWarning, match="older"):
        mdpcbm.latest_state(model, pd.DataFrame(rows)[1:].reset_index(drop=True))


def test_a_log_gives_a_fleets_counts():
    log = {
        "unit": list("abccdd"),
        "time": [1, 2, 3, 4, 5, 6],
        "signal": ["alert", "alarm", "alarm", "replaced", "new", "alert"],
    }
    model = mdpcbm.load(mdpcbm.example("fleet"), {"units": 4})
    assert mdpcbm.latest_state(model, log) == {"new": 1, "alert": 2, "alarm": 1}


@tolerant
@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public data sets are not part of the project")
def test_public_data():
    for name, options, known in (
        ("gaaslasers_data.txt", {"law": "gamma"}, {"shape": 0.0287535, "rate": 14.1145}),
        ("RP2017_crack-growth.csv", {}, {"shape": 20.092, "rate": 53.436}),
        ("ShockAbsorber.txt", {}, {"shape": 3.1605, "scale": 27719}),
        ("power_transformer.csv", {}, {"shape": 3.4660, "scale": 81.443}),
        ("B0005.csv", {"time": 1, "value": 5}, {"net wear": 0.00318}),
    ):
        found = mdpcbm.fit(PUBLIC / name, **options).parameters
        assert {key: found[key].estimate for key in known} == pytest.approx(known, rel=1e-3)
    columns = {"unit": "V1", "time": "V2", "value": "V3"}
    assert "pace" in mdpcbm.fit(PUBLIC / "VirklerData.csv", **columns).law
    assert (
        "accelerates" in mdpcbm.fit(PUBLIC / "VirklerData.csv", law="gamma", **columns).warnings[0]
    )


@tolerant
@pytest.mark.parametrize(("noise", "decimals"), [(0, 1), (0.05, 3)])
def test_coarse_readings_leave_the_mean_unbiased(noise, decimals):
    frame = synthetic.wear(4, 60, 24, shape=1.2, rate=16)
    noisy = frame["wear"] + np.random.default_rng(0).normal(0, noise, len(frame))
    found = mdpcbm.fit(frame.assign(wear=noisy.round(decimals))).wear.mean
    assert found == pytest.approx(mdpcbm.fit(frame).wear.mean, rel=0.015)


@pytest.mark.parametrize(("row", "factor"), [(20, 10), (20, 0), (0, 10)])
def test_a_mistyped_reading_is_left_out_by_line(row, factor):
    frame = CLEAN.assign(wear=20 - CLEAN["wear"])
    frame.loc[row, "wear"] *= factor
    fitted = mdpcbm.fit(frame)
    assert noted(fitted, f"(line {row + 1})")
    assert fitted.wear.mean == pytest.approx(mdpcbm.fit(CLEAN).wear.mean, rel=0.02)
    assert fitted.gauge.new == 20


def test_a_wild_last_reading_is_named():
    frame = CLEAN.copy()
    frame.loc[25, "wear"] *= 100
    with pytest.warns(mdpcbm.InputWarning, match="line 26"):
        mdpcbm.fit(frame)


def test_a_clock_that_starts_again_with_each_part():
    assert law(mdpcbm.fit(CLEAN.assign(unit="P"))) == pytest.approx(law(mdpcbm.fit(CLEAN)))


def test_units_that_share_a_name_do_not_pass_even_with_a_direction():
    mixed = CLEAN.drop(columns="unit").assign(time=CLEAN["time"] + CLEAN.index / 1e3)
    mixed["wear"] += 5 * (mixed.index // 13 % 2)
    for options in ({}, {"direction": "rising"}):
        with pytest.raises((mdpcbm.InputError, mdpcbm.InputWarning), match="--unit"):
            mdpcbm.fit(mixed, **options)


def test_a_log_with_numbers_beside_it():
    log = synthetic.signal_log(0)
    numbered = log.assign(unit=log["unit"].str[1:].astype(int), cost=log.index * 1.5)
    found = mdpcbm.fit(
        numbered.rename(columns={"unit": "Turbine"}).replace("replaced", "Bearing replaced")
    )
    assert [s.mean_time for s in found.signals] == pytest.approx(
        [s.mean_time for s in mdpcbm.fit(log).signals]
    )


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("unit,level/A,5/B,4/C,0", None),
        ("pump,date,level/1,2024-01-01,5/2,2024-01-01,4/3,2024-01-01,0", None),
        ("date,unit,level/2024-01-01,A,1/,B,1/,C,0/2024-02-01,A,5/,B,4/,C,0", None),
        ("month,A,B,C/12.2023,1,1,0/01.2024,5,4,0", None),
        ("unit,hours,level/A,900,5/B,900,4/C,0,0/C,800,4/C,0,0", None),
        ("unit,level,replacement needed/A,5,yes/B,4,yes/C,0,no", "did not use"),
        ("unit,Score,Alarm level/A,5,4/B,4,4/C,0,4", "did not use"),
        ("t,A,B,C,replaced/1,4,4,3,/2,5,4,0,yes", "did not use"),
        ("unit,time,level/A,1,1/A,1,5/B,1,4/C,1,0", "different readings"),
        ("unit,time,level/A,1,5/B,1,4/C,1,0/C,,5", "no time"),
        ("unit,time,level,replaced/A,1,5,/B,1,4,/C,1,4,yes", "taken as new"),
    ],
)
def test_the_state_is_right_and_every_guess_is_said(folder, text, warning):
    (folder / "r.csv").write_text(text.replace("/", "\n"))
    with pytest.warns(mdpcbm.InputWarning, match=warning) if warning else nullcontext():
        state = mdpcbm.latest_state(mdpcbm.load(mdpcbm.example("pumps")), "r.csv")
    assert list(state.values()) == [5, 4, 0]


def test_a_removed_unit_is_not_alarmed():
    log = {"unit": list("aab"), "time": [1, 2, 3], "event": ["alarm", "removed", "alarm"]}
    with pytest.warns(mdpcbm.InputWarning, match="removed"):
        assert mdpcbm.latest_state(mdpcbm.load(mdpcbm.example("fleet")), log)["alarm"] == 1
