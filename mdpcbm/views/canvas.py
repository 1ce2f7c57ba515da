"""What all plots share: colours, axes, safe labels and saving."""

import warnings
from typing import Any, TypeVar

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdpcbm.base.files import FilePath, atomic_write, check_picture
from mdpcbm.base.tables import show
from mdpcbm.views import fonts

Axis = TypeVar("Axis")
MISSING_GLYPH = "Glyph .* missing|Matplotlib currently does not support"

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, INK, PAPER = "#CC79A7", "#56B4E9", "#F0E442", "#333333", "#F2F2F2"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK, YELLOW)
MARKERS = "os^DvPX*"


def label(text: str, width: int = 60) -> str:
    """A user's text as a label: cut to `width`, and never read as mathematics."""
    text = show(text)
    return (text if len(text) <= width else text[: width - 1] + "\u2026").replace("$", r"\$")


def new_axes(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    from matplotlib import pyplot

    return pyplot.subplots(rows, columns, figsize=size, layout="constrained")[1]


def figure_of(axes: Any) -> Figure:
    first: Axes = np.ravel(axes)[0]
    figure = first.get_figure(root=True)
    assert figure is not None
    return figure


def line_style(number: int) -> dict[str, Any]:
    """Colour and marker both differ, so that lines can be told apart in grey too."""
    marker = MARKERS[(number + number // len(MARKERS)) % len(MARKERS)]
    return {"color": COLOURS[number % len(COLOURS)], "marker": marker, "markersize": 4}


def finish(ax: Axes, title: str, across: str, up: str, legend: bool = True) -> Axes:
    """Label a line plot."""
    ax.set(xlabel=across, ylabel=up)
    ax.set_title(title, fontsize="medium")
    ax.grid(color="#E4E4E4")
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none")
    return finished(ax)


def finished(axes: Axis) -> Axis:
    """The last step of every plot."""
    fonts.add_fallbacks(figure_of(axes))
    return axes


def save(axes: Any, path: FilePath) -> None:
    """Write the figure that holds `axes`, and close it."""
    from matplotlib import pyplot

    figure = figure_of(axes)
    try:
        kind = check_picture(path)
        # A browser has fonts of its own to draw with. `finished` has warned of what is missing.
        as_text: Any = {"svg.fonttype": "none" if fonts.lacking(figure) else "path"}
        with atomic_write(path) as file, rc_context(as_text), warnings.catch_warnings():
            warnings.filterwarnings("ignore", MISSING_GLYPH)
            figure.savefig(file, format=kind, dpi=130, bbox_inches="tight")
    finally:
        pyplot.close(figure)
