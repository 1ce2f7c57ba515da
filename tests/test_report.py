"""What the report says. How it looks and works is in test_in_browser.py."""

import re
from datetime import date
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from dense import Dense
from hypothesis import given
from hypothesis import strategies as st
from models import binomial, fleet, gamma_group, group, inspected, pumps, system

import mdpcbm
from mdpcbm.base.periods import duration
from mdpcbm.base.tables import amount
from mdpcbm.systems.phrases import reached
from mdpcbm.views.page import calculator

HOSTILE = '_<script>alert(1)</script> & $\\frac{ $ "q"'
COSTS = {"setup_cost": 2000, "failure_penalty": 50_000, "currency": "EUR"}
COSTS |= {"components.0.preventive_cost": 3000, "components.0.corrective_cost": 9000}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " " if self.lasttag not in ("style", "script") else ""


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (system(group(3, name=HOSTILE)), {"current": mdpcbm.Threshold(4)}),
        (system(group(2, name=HOSTILE), failure_penalty=0), {}),
        (system(group(2, name=HOSTILE)), {"horizon": 20, "discount": 0.95}),
        (inspected(gamma_group(name=HOSTILE), cells=20, max_interval=2), {}),
        (fleet(5, (3, 2), setup_cost=2).updated({"signals.0.name": HOSTILE}), {}),
        (mdpcbm.load(mdpcbm.example("imperfect-fleet"), {"signals.0.name": HOSTILE}), {}),
        (fleet(2, [5]).updated({"signals.0.name": HOSTILE, "signals.0.variation": 0.5}), {}),
    ],
    ids=["system", "free", "horizon", "inspected", "fleet", "imperfect", "simulated"],
)
def test_the_report_is_self_contained_and_keeps_names_as_text(folder, model, options):
    found = mdpcbm.report(model, "r.html", title=HOSTILE, **options)
    page = Page(folder / "r.html")
    assert page.tags.count("script") == 2
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert page.text.count(HOSTILE) >= 3
    assert page.text.index("Recommendation") < page.text.index("If the model is wrong")
    assert not re.search(r"\b(nan|inf|None)\b", page.text)
    assert [each.truth for each in found.misjudgements if each.truth in page.text][:2] == [
        "Wear is 20% slower",
        "Wear is 25% faster",
    ]


def test_the_reports_figures(folder):
    found = mdpcbm.report(pumps(), "r.html", current=mdpcbm.Threshold(4))
    assert found.saving_over_current == pytest.approx(1 - 1.445601 / 1.602896, abs=1e-5)
    text = Page(folder / "r.html").text
    assert "saves 9.8% over the current policy" in text
    assert "Follow the \u201cscorecard\u201d rule" in text
    assert " if failed" in text
    assert "visit and replace from level 4. threshold:4" in " ".join(text.split())
    assert f"{date.today():%B %Y}" in text


def test_the_reports_risks_are_the_dense_solvers(folder):
    made = mdpcbm.report(pumps(), "r.html")
    card, found = mdpcbm.parse_rule(made.setting), made.misjudgements

    def policy(state):
        return mdpcbm.advise(pumps(), state, card).replace

    truths = [system(group(3, 0.56)), system(group(3, 0.875))]
    truths += [system(group(3, 0.7 / 3 * 3**c), load_sharing=c) for c in (0.75, 1.25)]
    text = Page(folder / "r.html").text
    for risk, dense in zip(found, map(Dense, truths), strict=True):
        assert (risk.cost, risk.least) == pytest.approx((dense.cost(policy), dense.optimum()), 3e-6)
        assert f"{risk.cost:#.4g} {risk.least:#.4g}" in text
    assert max(risk.cost / risk.least for risk in found) > 1.005


def test_a_fleets_risks_are_those_of_the_other_fleets(folder):
    model = fleet(5, (3, 2), setup_cost=2)
    made = mdpcbm.report(model, "r.html")
    policy, found = made.setting, made.misjudgements
    for risk, factor in zip(found, (0.8, 1.25), strict=True):
        true = fleet(5, (3 / factor, 2 / factor), setup_cost=2)
        assert risk.cost == pytest.approx(mdpcbm.evaluate(true, policy).cost, rel=3e-6)
        assert risk.least == pytest.approx(mdpcbm.solve(true).cost, rel=3e-6)


def reported(folder, model, **options):
    found = mdpcbm.report(model, "r.html", **options)
    return found, " ".join(Page(folder / "r.html").text.split())


def two_pumps(**options):
    fitted = mdpcbm.fit(mdpcbm.example("wear-readings"), period=30, failure_level=8, **options)
    return fitted.model(COSTS | {"components.0.name": "pump"})


def test_the_simplest_policy_within_one_percent_is_recommended(folder):
    found, text = reported(folder, model := two_pumps(), current="threshold:3")
    best = mdpcbm.solve(model).cost
    assert found.recommended == "opportunistic"
    assert 1.001 * best < found.cost < 1.01 * best
    assert f"the optimal policy, which would save another {1 - best / found.cost:.1%}" in text
    assert f"EUR per 30 days, or {found.cost * 365.25 / 30:,.0f} EUR a year" in text
    rule = mdpcbm.parse_rule(found.setting)
    assert f"pump: visit and replace at {12 - rule.trigger:g} mm or less" in text
    assert "pump (each of 2) wall thickness (mm) 12 mm 8 mm" in text


def test_a_current_policy_that_is_cheaper_is_kept(folder):
    found, text = reported(folder, two_pumps(), current="optimal")
    assert found.saving_over_current < 0
    assert "no need to change" in text


def test_an_optimum_that_no_chart_shows_gets_a_rule_for_the_card(folder, monkeypatch):
    farm = mdpcbm.load(mdpcbm.example("wind-farm"), {"components.0.count": 6})
    found, text = reported(folder, farm)
    assert found.recommended == "optimal"
    assert "chart" not in text
    assert "does not fit on paper" in text
    assert "book a visit" in text[text.index("1. Measure") :]
    assert "at least 1 of the 6 components works" in text
    assert 0.9 < found.component_availability < found.availability
    assert "cannot hold" not in text
    monkeypatch.setattr(calculator, "MOST_PACKED", 10)
    assert "This page cannot hold the optimal policy" in reported(folder, farm)[1]


def test_a_fleets_delay_is_said_to_carry_no_risk(folder):
    model = fleet(period="1 month", currency="EUR")
    found, text = reported(folder, model)
    assert "carries no risk in this model" in text
    assert mdpcbm.evaluate(model.updated({"delay": 2}), found.setting).cost < found.cost
    assert "call a visit. It comes 1 month later" in text
    assert f"{12 * found.cost:.2f} EUR a year" in text


@pytest.mark.parametrize(
    ("mean", "truth", "note"),
    [(0.9, "Wear is 11% faster", "11% is its limit"), (1, None, "top speed")],
)
def test_sensitivity_is_never_silently_one_sided(folder, mean, truth, note):
    found, text = reported(folder, system(group(wear=binomial(1, mean)), load_sharing=0))
    assert [each.truth for each in found.misjudgements][1:] == ([truth] if truth else [])
    assert note in text
    assert note in str(found)


def test_the_range_is_the_delta_methods_and_warnings_reach_the_page(folder):
    fitted = mdpcbm.fit(mdpcbm.example("lifetimes"), period=500)
    model = fitted.model(COSTS | {"warnings": ["Too few <b>lives</b>."]})
    found, text = reported(folder, model)
    assert "Too few <b>lives</b>." in text
    assert f"{found.saving_range[0]:.1%} to {found.saving_range[1]:.1%}" in text

    # Independently: draw laws from the likelihood's own curvature, and price the rule on each.
    rows, law = fitted.data, fitted.wear

    def loss(logs):
        shape, scale = np.exp(logs)
        ages = rows["time"] / 500 / scale
        hazard = rows["failed"] * np.log(shape / scale * ages ** (shape - 1))
        return rows["count"] @ (ages**shape - (rows["entry"] / 500 / scale) ** shape - hazard)

    at, steps = np.log([law.shape, law.scale]), 1e-3 * np.eye(2)
    bends = [
        [loss(at + a + b) - loss(at + a - b) - loss(at - a + b) + loss(at - a - b) for a in steps]
        for b in steps
    ]
    drawn = np.random.default_rng(0).multivariate_normal(at, np.linalg.inv(bends) * 4e-6, 2000)
    age, ages = mdpcbm.parse_rule(found.setting).age, np.arange(1000)
    alive = np.exp(-((ages / np.exp(drawn[:, 1:])) ** np.exp(drawn[:, :1])))
    costs = (5000 + 56_000 * (1 - alive[:, age])) / alive[:, :age].sum(axis=1)
    assert found.cost_range == pytest.approx(np.quantile(costs, [0.025, 0.975]), rel=0.1)


def test_more_readings_narrow_the_range_of_a_fleet(folder):
    log = pd.read_csv(mdpcbm.example("signal-log"), comment="#")
    unit = log.columns[[log[c].nunique() == 20 for c in log]][0]
    more = pd.concat([log.assign(**{unit: log[unit].astype(str) + copy}) for copy in "abcd"])
    widths = []
    for rows in (log, more):
        model = mdpcbm.fit(rows, end=120).model({"setup_cost": 1, "unit_cost": 1, "units": 20})
        found = mdpcbm.report(model, "r.html")
        assert found.cost_range[0] < found.cost < found.cost_range[1]
        widths.append(np.ptp(found.cost_range))
    assert widths[0] / widths[1] == pytest.approx(2, rel=0.05)
    assert mdpcbm.report(fleet(), "r.html").cost_range is None


@pytest.mark.parametrize(
    ("time", "value", "period", "labels"),
    [
        ("hours", "Crack length [mm]", "50 hours", ("Crack length", "mm")),
        ("time (weeks)", "wear_mm", "50 weeks", ("wear", "mm")),
        ("km", "tread depth", "50 km", ("tread depth", None)),
        ("time", "value", "50 units of time", (None, None)),
    ],
)
def test_the_period_and_the_gauge_reach_the_model(folder, time, value, period, labels):
    wear = np.random.default_rng(1).gamma(3, 0.1, 60).cumsum()
    table = pd.DataFrame({time: 50 * np.arange(1, 61), value: wear})
    mdpcbm.fit(table, period=50, failure_level=30, start=0).save("m.toml", COSTS)
    model = mdpcbm.load("m.toml")
    gauge = model.components[0].gauge or mdpcbm.Gauge()
    assert (model.period, (gauge.name, gauge.unit)) == (period, labels)


@given(st.floats(1e-6, 1e14))
def test_money_has_four_figures_and_no_exponent(value):
    number, _, word = amount(value).partition(" ")
    scale = {"": 1, "million": 1e6, "billion": 1e9, "trillion": 1e12}[word]
    assert re.fullmatch(r"[\d,.]+", number)
    assert len(re.sub(r"\D", "", number).lstrip("0")) < 7
    assert float(number.replace(",", "")) * scale == pytest.approx(value, rel=5.1e-4)


def test_times_are_in_the_models_own_unit():
    periods = ["30 days", "month", "500 km", "night shift", None]
    expected = ["90 days", "3 months", "1,500 km", "3 periods", "3 periods"]
    assert [duration(3, period) for period in periods] == expected


def test_advice_on_many_is_a_table_with_the_most_urgent_first():
    state = [0, 3, 5, 1, 4] * 8
    model = system(group(40, name="turbine"), load_sharing=0)
    advice = mdpcbm.advise(model, state, "opportunistic:trigger=5,join=3")
    assert advice.summary.startswith("Replace 24 of the 40 components now.")
    assert (advice.names, advice.state) == (model.labels, state)
    printed = re.findall(r"^turbine \d+ +(\d)", str(advice), re.M)
    assert list(map(int, printed)) == sorted(state, reverse=True)
    best = mdpcbm.advise(system(group(12), required=10), [5] * 6 + [3] * 6)
    assert "The next-best choice, to do the same but" in best.summary


def test_components_that_are_given_up_are_told_of_and_set_aside_on_the_card(folder):
    found, text = reported(folder, pumps(4, 0, failure_penalty=20))
    assert mdpcbm.parse_rule(found.setting).leave in (3, (3,))
    assert "leaves 3 of the 4 components" in text[: text.index("Each rule has")]
    assert "first set the 3 most worn aside" in text[text.index("2. Act") :]
    assert "stands still" not in text
    assert "stands still most of the time" in reported(folder, pumps(failure_penalty=0))[1]


@given(st.floats(0.01, 3.9), st.floats(-50, 50), st.booleans())
def test_a_limit_on_the_card_sorts_readings_as_the_rule_does(limit, new, falling):
    gauge = mdpcbm.Gauge(new=new, falling=falling, unit="mm")
    own = mdpcbm.Component(**gamma_group(failure_level=4, gauge=gauge))
    shown = re.fullmatch(r"at (-?\d+(\.\d\d?)?) mm or (less|more)", reached(own, limit))
    worn = gauge.wear(float(shown[1]))
    assert worn - 0.01 < limit <= worn + 1e-9
    assert (shown[3] == "less") == falling
