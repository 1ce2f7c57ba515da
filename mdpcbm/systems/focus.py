"""Where the cells of the next grid go, from where the last one's policy keeps its components.

The share of lives that are still kept at some wear falls where decisions are made. Cells are
denser there, and beyond the wear at which hardly any life is left, few will do.
"""

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.systems.grid import Focus, Marks
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace
from mdpcbm.wear.law import WearLaw
from mdpcbm.wear.scale import Scale

_HARDLY_ANY = 2e-3
# A boundary that is no mark may lie this share of a cell further out than its edge.
_MARGIN, _MARKED = 0.5, 0.15
# The density of cells is 1 + _PULL * fall**_POWER. A gradual fall, and the sharpest, cover these
# shares of a life.
_PULL, _POWER, _GRADUAL, _SHARPEST = 0.6, 0.75, 0.05, 0.01
# The density beyond the last that is kept, and how much further on is a surprise.
_BEYOND, _OUTGROWN = 0.35, 1.04
_POINTS = 500


def focused(system: System, space: StateSpace, kept: Floats, marks: Marks) -> Marks:
    """`kept` is the long-run share of each state after the decision."""
    focus = []
    for at, periods in enumerate(space.by_level(kept)):
        group, scale = system.components[at], space.scales[at]
        # Limits keep a component against the policy's will, and running costs see all its wear.
        lumps = not (system.explicit or group.running_cost)
        own = list(marks.wear[at]) if marks.wear else []
        focus.append(_focus(group.wear, scale, periods, own, lumps) if scale.edges else None)
    return marks._replace(focus=focus)


def outgrew(before: Marks, after: Marks) -> bool:
    """Whether a policy has kept components where its grid had hardly any cells."""
    pairs = zip(before.focus, after.focus, strict=False)
    return any(old and new and new.steady[-1] > _OUTGROWN * old.steady[-1] for old, new in pairs)


def _focus(
    law: WearLaw, scale: Scale, periods: Floats, marks: list[float], lumps: bool
) -> Focus | None:
    wear = np.array(scale.edges)
    edges = law.steady(wear)
    widths, marked = np.diff(edges), np.array(np.isclose(wear[1:, None], marks).any(axis=1))
    # The periods at a point, as when barely worn or just repaired, tell nothing.
    wide = widths > 1e-4 * edges[-1]
    left = np.maximum.accumulate((wide * periods[1:-1] / widths)[::-1])[::-1]
    if not left[0] > 0:
        return None
    reach = int(np.count_nonzero(left > _HARDLY_ANY * left[wide][min(1, wide.sum() - 1)]))
    left = np.minimum(left / np.interp(edges[reach] / 3, edges[:-1], left), 1.0)[:reach]
    end = edges[reach] if lumps else edges[-1]
    if not marked[reach - 1]:
        cell = max(widths[reach - 1], end / scale.cells)
        furthest = max(end, edges[-1] - _MARGIN * cell)
        end = min(end + _MARGIN * cell, furthest)
    # A mark is followed exactly, and needs less.
    falls = -np.diff(left, append=0.0) * np.where(marked[:reach], _MARKED, 1.0)
    steady, fall = np.linspace(0, end, _POINTS), np.zeros(_POINTS - 1)
    distances = np.abs(steady[1:] - edges[1 : reach + 1, None])
    # Each fall is spread over the cells beside its edge, and more widely for the gradual ones.
    # Cells that change width abruptly would lose their order of accuracy.
    for spread in np.maximum(widths[:reach, None], _SHARPEST * end), _GRADUAL * end:
        fall += falls @ (np.exp(-distances / spread) * end / (4 * spread))
    share = np.append(0.0, np.cumsum(1 + _PULL * fall**_POWER))
    # A finer grid may find it best to keep components longer, and must be able to see that.
    beyond = 0.0 if marked[reach - 1] else _BEYOND * _POINTS * (edges[-1] - end) / end
    return Focus(steady, share / (share[-1] + beyond))
