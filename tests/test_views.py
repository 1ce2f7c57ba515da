"""Plots and the report."""

import re
from html.parser import HTMLParser

import numpy as np
import pytest
from dense import Dense
from matplotlib import pyplot
from models import fleet, gamma_group, group, inspected, pumps, system

import mdpcbm

HOSTILE = '_<script>alert(1)</script> & $\\frac{ $ "q"'


def cells(ax):
    return {tuple(map(round, text.get_position())): text.get_text() for text in ax.texts}


def test_every_cell_shows_the_policys_action():
    policy = mdpcbm.solve(pumps()).policy
    axes = mdpcbm.plot_policy(policy)
    assert axes.size == 6
    for third, ax in enumerate(axes.flat):
        assert len(cells(ax)) == 36
        for state, text in cells(ax).items():
            taken = np.flatnonzero(policy((*state, third))) + 1
            assert text == (",".join(map(str, taken)) or "\u2013")
    assert len(axes.flat[0].figure.legends[0].get_texts()) == 8


def test_a_chosen_slice_on_given_axes():
    policy, ax = mdpcbm.solve(pumps(5)).policy, pyplot.subplots()[1]
    assert mdpcbm.plot_policy(policy, ax, components=(2, 4), others=[4, 0, 5]) is ax
    assert policy((4, 5, 0, 0, 5)) == (1, 1, 0, 0, 1)
    assert cells(ax)[5, 0] == "2+2"
    assert "component 4" in ax.get_ylabel()


def test_rules_fleets_and_single_components():
    ax = mdpcbm.plot_policy(mdpcbm.Opportunistic(4, 2), model=pumps(2))
    assert (cells(ax)[4, 2], cells(ax)[3, 3]) == ("1,2", "\u2013")
    ax = mdpcbm.plot_policy(mdpcbm.solve(fleet(5, (3, 2), setup_cost=2)).policy)
    assert (cells(ax)[2, 1], cells(ax)[3, 1]) == ("3", "1")
    assert cells(mdpcbm.plot_policy(mdpcbm.solve(pumps(1)).policy))[4, 0] == "1"
    for means in ([5], [2, 2, 2]):
        assert cells(mdpcbm.plot_policy(mdpcbm.solve(fleet(4, means)).policy))


def test_continuous_regions_are_labelled_where_they_hold():
    policy = mdpcbm.solve(inspected(gamma_group(shape=2, rate=10), cost=5)).policy
    ax = mdpcbm.plot_intervals(policy)
    assert {text.get_text() for text in ax.texts} == {"1", "2", "3", "4"}
    for text in ax.texts:
        assert int(text.get_text()) == policy(text.get_position()).interval


def test_threshold_curves_pass_through_the_exact_costs():
    ax = mdpcbm.plot_thresholds(pumps(), mdpcbm.Threshold(4))
    levels, costs = ax.lines[0].get_data()
    assert dict(zip(levels, costs, strict=True))[4] == pytest.approx(1.602896, rel=2e-6)


def test_names_stay_text_in_plots():
    model = system(group(2, name=HOSTILE), group(name="$x$"))
    for axes in (
        mdpcbm.plot_policy(mdpcbm.solve(model).policy),
        mdpcbm.plot_thresholds(model, mdpcbm.Threshold(4)),
    ):
        figure = np.ravel(axes)[0].figure
        figure.canvas.draw()
        legend = figure.legends[0] if figure.legends else axes.get_legend()
        assert any("<script>" in text.get_text() for text in legend.get_texts())
    assert "<script>" not in mdpcbm.advise(model, (5, 4, 0))._repr_html_()


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " " if self.lasttag != "style" else ""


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
    assert "script" not in page.tags
    assert "img" in page.tags
    assert all(link.startswith("data:") for link in page.links)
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
    assert "saves 9.8% over the current rule" in text
    assert "Follow this simple rule (scorecard)" in text
    assert " if failed" in text
    mdpcbm.report(pumps(2, 0), "r.html")
    assert "never replace before level" in Page(folder / "r.html").text


def test_the_reports_risks_are_the_dense_solvers(folder):
    policy, found = mdpcbm.solve(pumps()).policy, mdpcbm.report(pumps(), "r.html").misjudgements
    truths = [system(group(3, 0.56)), system(group(3, 0.875))]
    truths += [system(group(3, 0.7 / 3 * 3**c), load_sharing=c) for c in (0.75, 1.25)]
    text = Page(folder / "r.html").text
    for risk, dense in zip(found, map(Dense, truths), strict=True):
        assert (risk.cost, risk.least) == pytest.approx((dense.cost(policy), dense.optimum()), 3e-6)
        assert f"{risk.cost:#.4g} {risk.least:#.4g}" in text
    assert max(risk.cost / risk.least for risk in found) > 1.005


def test_a_fleets_risks_are_those_of_the_other_fleets(folder):
    model = fleet(5, (3, 2), setup_cost=2)
    policy, found = mdpcbm.solve(model).policy, mdpcbm.report(model, "r.html").misjudgements
    for risk, factor in zip(found, (0.8, 1.25), strict=True):
        true = fleet(5, (3 / factor, 2 / factor), setup_cost=2)
        assert risk.cost == pytest.approx(mdpcbm.evaluate(true, policy).cost, rel=3e-6)
        assert risk.least == pytest.approx(mdpcbm.solve(true).cost, rel=3e-6)
