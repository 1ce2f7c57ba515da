"""Readings against the model that was fitted to them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mdpcbm.base.arrays import Floats
from mdpcbm.fitting.checks import BADLY
from mdpcbm.fitting.lifetimes import kaplan_meier
from mdpcbm.fitting.result import Fit
from mdpcbm.views import canvas
from mdpcbm.views.canvas import finish, label

_MOST_PATHS, _MOST_POINTS = 150, 500


def plot_fit(fit: Fit, ax: Axes | None = None) -> Axes:
    """Draw the wear paths against the fitted 90% band, a survival curve over Kaplan and Meier's
    estimate, or a log's waits against their law. Each group gets a colour."""
    ax = ax or canvas.new_axes()
    if fit.signals is not None:
        _draw_stays(fit, ax)
    else:
        lifetimes = "failed" in fit.data
        draw = _draw_survival if lifetimes else _draw_paths
        for number, (name, each) in enumerate((fit.groups or {"": fit}).items()):
            draw(
                each,
                ax,
                label(f" {name}: ", 30) if name else "",
                canvas.line_style(number)["color"],
            )
        ax.autoscale_view()
        if lifetimes:
            finish(ax, "Fitted Weibull lifetimes", "age in periods", "share surviving")
        else:
            across = f"age in periods{' at full load' if fit.load_sharing else ''}"
            finish(ax, f"Fitted {'groups' if fit.groups else fit.law}", across, "wear")
            # A band that runs away would flatten the readings.
            highest = min(ax.get_ylim()[1], 1.3 * fit.data["wear"].max())
            ax.set_ylim(min(fit.data["wear"].min(), 0) - 0.05 * highest, highest)
    if any(BADLY in warning for warning in fit.warnings):
        ax.set_title(f"{ax.get_title()}: a poor fit, see the warning", fontsize="medium")
    return ax


def _draw_paths(fit: Fit, ax: Axes, name: str, colour: Any) -> None:
    assert fit.wear is not None
    rows = fit.data
    lives = rows["life"].unique()
    paths = []
    for _, life in rows[rows["life"].isin(lives[:: -(-len(lives) // _MOST_PATHS)])].groupby("life"):
        loads = life["working"].fillna(1).clip(lower=1) ** -(fit.load_sharing or 0.0)
        age = life["age"].iloc[0] + (life["age"].diff().fillna(0) * loads).cumsum()
        path = np.column_stack([age / fit.period, life["wear"]])
        paths.append(path[:: -(-len(path) // _MOST_POINTS)])
    ages = np.linspace(0, max(path[-1, 0] for path in paths), 200)
    noise = (fit.gauge and fit.gauge.noise) or 0.0
    band = fit.wear.quantiles(ages, np.array([0.05, 0.5, 0.95]), noise)
    shown = f"readings of {len(paths)} {'lives' if paths[1:] else 'life'}"
    shown += f" out of {len(lives):,}" if len(paths) < len(lives) else ""
    ax.fill_between(ages, band[0], band[2], color=colour, alpha=0.2, lw=0, label=f"{name}90% band")
    ink = colour if name else canvas.INK
    ax.add_collection(
        LineCollection(paths, colors=ink, lw=0.7, alpha=0.6, label=None if name else shown)
    )
    median = colour if name else canvas.VERMILION
    ax.plot(ages, band[1], color=median, lw=2, label=None if name else "fitted median")


def _draw_survival(fit: Fit, ax: Axes, name: str, colour: Any) -> None:
    shape, scale = (fit.parameters[key].estimate for key in ("shape", "scale"))
    seen, first, last = kaplan_meier(fit.data), fit.data["entry"].min(), fit.data["time"].max()

    def survival(ages: Floats) -> Floats:
        return np.exp(-((ages / scale) ** shape))

    # With late entry, the estimate starts from those who were left by then.
    ages = np.concatenate([[first], seen.ages, [last]]) / fit.period
    shares = survival(ages[0]) * np.concatenate([[1], seen.survival, seen.survival[-1:]])
    ax.step(
        ages,
        shares,
        where="post",
        color=colour if name else canvas.INK,
        label=f"{name}Kaplan-Meier",
    )
    ages = np.linspace(0, 1.1 * ages[-1], 200)
    ax.plot(ages, survival(ages), "--", color=colour, lw=2, label=f"{name}fitted")
    ax.set_ylim(0, 1.03)


def _draw_stays(fit: Fit, ax: Axes) -> None:
    for stage, signal in enumerate(fit.signals or []):
        stays = fit.data[fit.data["stage"] == stage].sort_values("time")
        # Kaplan and Meier's estimate, in which a stay that was cut short only leaves the risk set.
        waiting = np.cumprod(1 - stays["ended"].to_numpy() / np.arange(len(stays), 0, -1))
        times, colour = np.append(0, stays["time"]), canvas.line_style(stage)["color"]
        name = label(f" until {signal.name}")
        ax.step(times, np.append(1, waiting), where="post", color=colour, label=f"{name}, seen")
        grid = np.linspace(0, times[-1], 200)
        ax.plot(grid, np.exp(-grid / signal.mean_time), "--", color=colour, label=f"{name}, fitted")
    finish(ax, "Fitted stage times", "periods in the stage", "share still waiting")
