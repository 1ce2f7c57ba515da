"""A two-dimensional slice of a fleet's policy."""

from collections.abc import Callable

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.core.slices import FLAT, Ruler, Slice
from mdpcbm.fleets.model import Fleet


def fleet_slice(fleet: Fleet, decide: Callable[[Ints], Ints]) -> Slice:
    """The last two stages of a fleet with up to two signals; else the two before the alarm."""
    stages, alarm = fleet.stages, len(fleet.signals)
    shown = [alarm] if alarm == 1 else [1, 2] if alarm == 2 else [alarm - 1, alarm - 2]

    def ruler(stage: int) -> Ruler:
        first = int(stage == alarm)
        # Many alarms at one visit are too rare to be worth the room.
        last = min(fleet.units, 12) if first else fleet.units - 1
        return Ruler.counting(f"units at {stages[stage]}", first, last)

    across, up = [*map(ruler, shown), FLAT][:2]
    counts = np.zeros((len(up.values), len(across.values), alarm + 1), int)
    counts[:, :, alarm] = 1
    counts[:, :, shown[0]] = across.values
    if len(shown) > 1:
        counts[:, :, shown[1]] = up.values[:, None]
    counts[:, :, 0] = fleet.units - counts.sum(axis=2)
    possible = counts[:, :, 0] >= 0
    held = counts[possible]
    taken = decide(held)
    before = taken[:, alarm - 1] * (alarm > 1)
    earlier = taken[:, 1 : max(alarm - 1, 1)].sum(axis=1)
    kinds, texts = np.full(possible.shape, -1), np.full(possible.shape, "", object)
    some = (before > 0) & (before < held[:, alarm - 1])
    kinds[possible] = np.select([earlier > 0, some, before > 0], [3, 2, 1], 0)
    texts[possible] = taken.sum(axis=1).astype(str)
    meanings = [
        f"replace only at {stages[alarm]}",
        f"also all at {stages[alarm - 1]}",
        f"also some at {stages[alarm - 1]}",
        f"also at {stages[alarm - 2]}",
    ]
    legend = {kind: meanings[kind] for kind in np.unique(kinds[possible]).tolist()}
    title = f"one unit at {stages[alarm]}, the rest new" if alarm > 2 else ""
    return Slice(across, up, kinds, texts.tolist(), legend, title)
