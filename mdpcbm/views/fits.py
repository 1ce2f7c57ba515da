"""Readings against the model that was fitted to them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import stats

from mdpcbm.fitting.fit import Fit
from mdpcbm.views import canvas
from mdpcbm.views.canvas import finish, label
from mdpcbm.wear.gamma import Gamma

_MOST_PATHS, _MOST_POINTS = 150, 500


def plot_fit(fit: Fit, ax: Axes | None = None) -> Axes:
    """Draw the wear paths against the fitted 90% band, or a log's waits against their law."""
    ax = ax or canvas.new_axes()
    if fit.wear is None:
        _draw_stays(fit, ax)
    else:
        _draw_paths(fit, ax)
    if any("fits badly" in warning for warning in fit.warnings):
        ax.set_title(f"{ax.get_title()}: a poor fit, see the warning")
    return ax


def _draw_paths(fit: Fit, ax: Axes) -> None:
    assert fit.wear is not None
    rows = fit.data
    lives = rows["life"].unique()
    shown = rows[rows["life"].isin(lives[:: -(-len(lives) // _MOST_PATHS)])]
    paths = []
    for _, life in shown.groupby("life"):
        loads = life["working"].fillna(1).clip(lower=1) ** -(fit.load_sharing or 0.0)
        age = (life["time"].diff().fillna(0) * loads).cumsum() / fit.period
        path = np.column_stack([age, life["wear"] - life["wear"].iloc[0]])
        paths.append(path[:: -(-len(path) // _MOST_POINTS)])
    ages = np.linspace(0, max(path[-1, 0] for path in paths), 200)[1:]
    if isinstance(fit.wear, Gamma):
        band = stats.gamma.ppf([[0.05], [0.95]], fit.wear.shape * ages, scale=1 / fit.wear.rate)
    else:
        band = stats.poisson.ppf([[0.05], [0.95]], fit.wear.mean * ages)
    ax.fill_between(ages, *band, color=canvas.SKY, alpha=0.35, linewidth=0, label="fitted 90% band")
    name = f"readings of {len(paths)} lives"
    name += f" out of {len(lives):,}" if len(paths) < len(lives) else ""
    ax.add_collection(
        LineCollection(paths, colors=canvas.INK, linewidths=0.7, alpha=0.6, label=name)
    )
    ax.plot(ages, fit.wear.mean * ages, color=canvas.VERMILION, linewidth=2, label="fitted mean")
    ax.autoscale_view()
    across = f"periods{' at full load' if fit.load_sharing else ''} since a life's first reading"
    finish(ax, f"Fitted {fit.wear.distribution} wear", across, "wear since that reading")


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
