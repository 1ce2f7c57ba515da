"""Policies as heatmaps."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from mdpcbm.base.errors import InputError
from mdpcbm.core.advice import Arrangements
from mdpcbm.core.family import Regime
from mdpcbm.core.policy import AnyPolicy, Policy, horizon_of, setting_of
from mdpcbm.core.slices import Ruler, Slice
from mdpcbm.engine.settings import Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.solve import regime_of
from mdpcbm.views import canvas
from mdpcbm.views.canvas import label

KIND_COLOURS = (
    *(canvas.PAPER, canvas.SKY, canvas.ORANGE, canvas.BLUE),
    *(canvas.YELLOW, canvas.GREEN, canvas.PURPLE, canvas.VERMILION),
)
# Beyond this many cells across, regions are labelled instead of cells.
_LABELLED_CELLS = 26
_LEGEND_ENTRIES = 10


def plot_policy(
    policy: AnyPolicy | str,
    ax: Any = None,
    *,
    model: Model | None = None,
    components: Sequence[int] | None = None,
    others: Sequence[float] | None = None,
    period: int = 0,
    stock: Any = None,
    on_order: Any = None,
    booked: int | None = None,
    legend: bool = True,
) -> Any:
    """Draw what a policy does, and return the axes.

    Parameters
    ----------
    policy, model
        A solved Policy, or a rule or function together with its model.
    ax
        Where to draw. Three components get a panel for each level of the third (at most six), and
        then take and return an array of axes.
    components
        The two components to show, numbered from 1. One whose law needs both wear and age is by
        default shown alone, against its age.
    others
        The wear of those not shown, or for lifetimes their age: one for all, or one each. Beyond
        three components they are new by default.
    period
        For a finite horizon, the period to show.
    stock, on_order, booked
        As for `advise`. Without them, a system with spares or booking gets panels for a full
        stock, for the day of a visit and for an empty stock.
    legend
        Whether to add one.
    """
    regime = _regime(policy, model, arrangements := Arrangements(stock, on_order, booked))
    title, panels = regime.action_slices(components, others, period, arrangements)
    if horizon := horizon_of(regime.policy):
        heading, newline, key = title.partition("\n")
        title = f"{heading} in period {period} of {horizon}{newline}{key}"
    return _draw_all(panels, ax, _titled(title, regime.policy), KIND_COLOURS.__getitem__, legend)


def plot_intervals(
    policy: AnyPolicy | str,
    ax: Any = None,
    *,
    model: Model | None = None,
    components: Sequence[int] | None = None,
    others: Sequence[float] | None = None,
    stock: Any = None,
    on_order: Any = None,
    booked: int | None = None,
    legend: bool = True,
) -> Any:
    """Draw the time to the next inspection, by the wear found. Arguments as for `plot_policy`."""
    regime = _regime(policy, model, arrangements := Arrangements(stock, on_order, booked))
    if not regime.family.inspected:
        fix = "add one, or plot the policy"
        raise InputError("inspection", f"the model has no inspection table; {fix}")
    panels = regime.interval_slices(components, others, arrangements)
    shades = interval_shades(panels)
    many = len({kind for panel in panels for kind in panel.legend}) > _LEGEND_ENTRIES
    title = _titled("Periods to the next inspection", regime.policy)
    axes = _draw_all(panels, ax, title, shades.to_rgba, legend and not many)
    if legend and many:
        canvas.figure_of(axes).colorbar(shades, ax=axes, label="periods")
    return axes


def interval_shades(panels: list[Slice]) -> ScalarMappable:
    longest = max(max(panel.legend) for panel in panels)
    return ScalarMappable(Normalize(1, max(longest, 2)), colormaps["cividis_r"])


def _regime(policy: AnyPolicy | str, model: Model | None, arrangements: Arrangements) -> Regime:
    if model is None and (model := policy.model if isinstance(policy, Policy) else None) is None:
        raise InputError("model", "is needed to draw a rule; give model=, or a solution's .policy")
    (family := family_of(model)).check_arrangements(arrangements)
    return regime_of(family, policy, Settings())


def _titled(title: str, policy: AnyPolicy) -> str:
    return _lines(f"{title}\n{setting_of(policy)}", 100)


def _lines(text: str, width: int) -> str:
    return "\n".join(label(line, width) for line in text.split("\n") if line)


def _draw_all(
    panels: list[Slice], ax: Any, title: str, colour: Callable[[Any], Any], legend: bool
) -> Any:
    entries = dict(sorted(item for panel in panels for item in panel.legend.items()))
    handles = [Patch(facecolor=colour(kind), edgecolor="#999999") for kind in entries]
    texts = [label(text, 70) for text in entries.values()]
    if len(panels) == 1:
        (panel,) = panels
        wide = len(panel.across.values) > 1.5 * len(panel.up.values)
        size = (7.2, 2.0) if len(panel.up.values) == 1 else (9.5, 4.6) if wide else (7.4, 4.6)
        ax = canvas.new_axes(size=size) if ax is None else ax
        draw(ax, panel, colour)
        ax.set_title("\n".join(filter(None, [title, _lines(panel.title, 60)])), fontsize="medium")
        if legend:
            ax.legend(handles, texts, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
        return canvas.finished(ax)
    own = ax is None
    if own:
        columns = len(panels) if len(panels) <= 3 else -(-len(panels) // 2)
        rows = -(-len(panels) // columns)
        ax = canvas.new_axes(rows, columns, (3.4 * columns, 3.2 * rows + 1.2))
    if np.size(ax) < len(panels):
        raise InputError("ax", f"give {len(panels)} axes, or choose one slice with others=")
    for at, each in enumerate(np.ravel(ax)):
        if at < len(panels):
            draw(each, panels[at], colour)
            each.set_title(_lines(panels[at].title, 36), fontsize="medium")
        else:
            each.set_axis_off()
    figure = canvas.figure_of(ax)
    if own:
        figure.suptitle(title)
    if legend:
        place: Any = "outside lower center" if figure.get_constrained_layout() else "lower center"
        figure.legend(handles, texts, loc=place, ncols=3 if len(panels) > 4 else 2, frameon=False)
    return canvas.finished(ax)


def draw(ax: Axes, panel: Slice, colour: Callable[[Any], Any], label_width: int = 44) -> None:
    across, up, kinds = panel.across, panel.up, panel.kinds
    palette = [colour(kind) for kind in range(kinds.max() + 1)]
    cells = across.whole and up.whole and max(kinds.shape) <= _LABELLED_CELLS
    ax.pcolormesh(
        across.edges,
        up.edges,
        np.ma.masked_less(kinds, 0),
        cmap=ListedColormap(palette),
        norm=Normalize(-0.5, len(palette) - 0.5),
        edgecolors="white" if cells else "none",
        linewidth=1,
        rasterized=not cells,
    )
    if not cells:
        _outline(ax, panel)
    places = np.argwhere(kinds >= 0).tolist() if cells else _region_centres(panel)
    size = 9 if not cells else np.clip(75 / kinds.shape[1], 6.5, 9)
    for row, column in places:
        dark = np.dot(to_rgb(palette[kinds[row, column]]), [0.3, 0.59, 0.11]) < 0.5
        at = across.edges[column : column + 2].mean(), up.edges[row : row + 2].mean()
        ink = "white" if dark else "black"
        ax.text(*at, panel.texts[row][column], ha="center", va="center", size=size, color=ink)
    for ruler, axis, line in ((across, ax.xaxis, ax.axvline), (up, ax.yaxis, ax.axhline)):
        axis.set_ticks(*_ticks(ruler))
        axis.set_label_text(label(ruler.title, label_width))
        if not ruler.whole and ruler.failed is not None:
            line(ruler.edges[-2], color="white", linewidth=1.2)
    ax.tick_params(length=0 if cells else 3)
    ax.spines[:].set_visible(False)


def _outline(ax: Axes, panel: Slice) -> None:
    """A line wherever the label changes and the colour does not."""
    across, up, texts, kinds = (
        panel.across.edges,
        panel.up.edges,
        np.array(panel.texts),
        panel.kinds,
    )
    row, column = np.nonzero((texts[:, 1:] != texts[:, :-1]) & (kinds[:, 1:] == kinds[:, :-1]))
    ax.vlines(across[column + 1], up[row], up[row + 1], colors="white", linewidth=1)
    row, column = np.nonzero((texts[1:] != texts[:-1]) & (kinds[1:] == kinds[:-1]))
    ax.hlines(up[row + 1], across[column], across[column + 1], colors="white", linewidth=1)
    ax.margins(0)


def _region_centres(panel: Slice) -> list[list[int]]:
    """For each sizeable region of one label, the cell that lies deepest inside it."""
    texts, centres = np.array(panel.texts), []
    for text in np.unique(texts[panel.kinds >= 0]):
        regions, count = ndimage.label(texts == text)
        for region in range(1, count + 1):
            inside = np.pad(regions == region, 1)
            depth = ndimage.distance_transform_edt(inside, sampling=1 / np.array(texts.shape))
            if depth.max() > 0.022 and inside.sum() > 0.012 * texts.size:
                deepest = np.argwhere(depth == depth.max()) - 1
                centres.append(deepest[len(deepest) // 2].tolist())
    return centres


def _ticks(ruler: Ruler) -> tuple[list[float], list[str]]:
    if not ruler.title:
        return [], []
    first, last = (ruler.values[0] if ruler.whole else 0.0), ruler.values[-1]
    ticks = ruler.values.tolist()
    if not ruler.whole or len(ticks) > 21:
        ends = sorted(ruler.origin + ruler.factor * np.array([first, last]))
        readings = MaxNLocator(6, steps=[1, 2, 5, 10], integer=ruler.whole).tick_values(*ends)
        found = sorted((np.array(readings) - ruler.origin) / ruler.factor)
        end = last if ruler.failed is None else 0.88 * last
        ticks = [tick for tick in found if first - 1e-9 * last <= tick <= end]
    ticks = [tick for tick in ticks if tick != ruler.failed]
    names = [f"{ruler.origin + ruler.factor * tick:z.9g}" for tick in ticks]
    if ruler.failed is not None:
        ticks, names = [*ticks, float(ruler.edges[-2:].mean())], [*names, "failed"]
    return ticks, names
