"""Plots."""

import numpy as np
import pytest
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


def test_axes_are_in_the_gauges_units():
    gauge = {"new": 12, "falling": True, "name": "wall", "unit": "mm"}
    ax = mdpcbm.plot_policy("threshold:1.5", model=system(gamma_group(2, name="pipe", gauge=gauge)))
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert ax.get_xlabel() == "pipe 1: wall (mm)"
    assert (ticks["12"], ticks["10.5"]) == (0, 1.5)
