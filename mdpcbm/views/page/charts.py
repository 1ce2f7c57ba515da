"""A policy's slices as small pictures, which wrap on a phone and keep their text legible."""

import base64
import io
import warnings
from collections.abc import Callable
from html import escape
from typing import Any

import matplotlib
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from mdpcbm.core.advice import Arrangements
from mdpcbm.core.family import Regime
from mdpcbm.core.slices import Slice
from mdpcbm.views import heatmaps
from mdpcbm.views.canvas import MISSING_GLYPH
from mdpcbm.views.page.markup import tag

# At its own size, a panel fills the width of a phone.
_INCHES, _FLAT_INCHES = 3.2, 1.2
# The browser draws the text, so names in any script keep their glyphs.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "mdpcbm", "font.size": 10}


def charts(regime: Regime) -> str:
    title, panels = regime.action_slices(None, None, 0, Arrangements())
    parts = [_chart(title, panels, heatmaps.KIND_COLOURS.__getitem__)]
    if regime.family.inspected:
        panels = regime.interval_slices(None, None, Arrangements())
        shade = heatmaps.interval_shades(panels).to_rgba
        parts.append(_chart("Periods to the next inspection", panels, shade))
    return f'<div class="charts">{"".join(parts)}</div>'


def _chart(title: str, panels: list[Slice], colour: Callable[[Any], Any]) -> str:
    entries = dict(sorted(item for panel in panels for item in panel.legend.items()))
    keys = (
        f'<li><i style="background:{to_hex(colour(kind))}"></i>{tag("span", text)}</li>'
        for kind, text in entries.items()
    )
    heading, _, key = title.partition("\n")
    pictures = "".join(_picture(heading, panel, colour) for panel in panels)
    return (
        f'<div class="chart{" many" if panels[1:] else ""}">{tag("h4", heading)}'
        f'{tag("p", key, "note") if key else ""}<div class="panels">{pictures}</div>'
        f'<ul class="legend">{"".join(keys)}</ul></div>'
    )


def _picture(heading: str, panel: Slice, colour: Callable[[Any], Any]) -> str:
    image, height = io.BytesIO(), _INCHES if len(panel.up.values) > 1 else _FLAT_INCHES
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        figure = Figure((_INCHES, height), layout="constrained")
        heatmaps.draw(figure.subplots(), panel, colour, label_width=34)
        figure.savefig(image, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    caption = tag("figcaption", panel.title) if panel.title else ""
    return f'<figure>{caption}<img alt="{escape(heading)}" src="{source}"></figure>'
