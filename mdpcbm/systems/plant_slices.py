"""Slices of a policy that also repairs, orders or books. Colour shows the kind of work."""

from string import ascii_lowercase
from typing import Any

import numpy as np

from mdpcbm.base.tables import counted, listed_names
from mdpcbm.core.advice import Arrangements
from mdpcbm.core.slices import FLAT, Ruler, Slice
from mdpcbm.systems import slices
from mdpcbm.systems.component import FIRST_REPAIR, KEEP, REPLACE
from mdpcbm.systems.deciders import Decider
from mdpcbm.systems.logistics import NOT_BOOKED, Situation, first_situation, visit_situation
from mdpcbm.systems.model import System
from mdpcbm.systems.slices import NOTHING, Grid
from mdpcbm.systems.states import system_situation

_WORK = ("replace", "repair", "book a visit")
_ORDER, _BOOK = "\u2191", "B"
_MOST_COUNTED = 5


def action_slices(
    decider: Decider, components: Any, others: Any, period: int, arrangements: Arrangements
) -> tuple[str, list[Slice]]:
    system = decider.system
    situations = _situations(system, arrangements)
    one_group = len(system.components) == 1 and not system.gridded
    if one_group and system.size > 3 and components is None and others is None:
        shown, grids = [], [_counts(system)]
    else:
        shown = slices.shown_components(system, components)
        rests = slices.backgrounds(system, shown, others)
        if len(rests) > 1 and len(situations) > 1:  # two rows of three
            rests, situations = [rests[0], rests[len(rests) // 2], rests[-1]], situations[:2]
        grids = [slices.grid_of(decider, shown, rest) for rest in rests]
        shown = list(range(system.size)) if system.size - len(shown) < 2 else shown
    panels = [_panel(decider, g, shown, each, period) for each in situations for g in grids]
    return f"What to do\n{_key(system, shown)}", panels


def _situations(system: System, arrangements: Arrangements) -> list[Situation]:
    if arrangements.given():
        return [system_situation(system, *arrangements)]
    found = [first_situation(system), *([visit_situation(system)] if system.lead_time else [])]
    return found + ([Situation(0 * found[0].stock, NOT_BOOKED)] if system.stocked else [])


def _counts(system: System) -> Grid:
    """For many identical components: how many have failed, and how many are about to."""
    (group,), most = system.components, min(system.size, _MOST_COUNTED)
    top = int(group.failure_level)
    across = Ruler.counting("number failed", 0, most)
    up = Ruler.counting(f"number at level {top - 1}", 0, most) if top > 1 else FLAT
    failed, worn = (x.reshape(-1, 1) for x in np.meshgrid(across.values, up.values))
    members = np.arange(system.size)
    wear = np.where(members < failed, top, (top - 1.0) * (members < failed + worn))
    return Grid(across, up, wear, 0 * wear, "the rest new")


def _letters(system: System) -> dict[str, str]:
    names = dict.fromkeys(repair.name for group in system.components for repair in group.repairs)
    return {name: ascii_lowercase[at % 26] for at, name in enumerate(names)}


def _key(system: System, shown: list[int]) -> str:
    which = "no. 2" if shown else "2"
    parts = [
        f"2: replace {which}",
        *(f"2{x}: {name} {which}" for name, x in _letters(system).items()),
    ]
    parts += ["+n: also n others"] if 0 < len(shown) < system.size else []
    parts += [f"{_ORDER}n: order n"] if system.stocked else []
    parts += [f"{_BOOK}: book"] if system.lead_time else []
    return "   ".join(parts)


def in_words(system: System, situation: Situation) -> list[str]:
    words = []
    if system.lead_time:
        due = f"visit in {counted(int(situation.booked), 'period')}"
        words.append(
            {NOT_BOOKED: "nothing booked", 0: "at a visit"}.get(int(situation.booked), due)
        )
    if stocked := list(system.stocked.values()):
        stock = situation.stock[stocked]
        words.append(f"stock {'/'.join(map(str, stock[:, 0]))}")
        words += (
            [f"{'/'.join(map(str, stock[:, 1:].sum(axis=1)))} on order"]
            if stock[:, 1:].any()
            else []
        )
    return words


def _panel(
    decider: Decider, grid: Grid, shown: list[int], situation: Situation, period: int
) -> Slice:
    system, letters = decider.system, _letters(decider.system)
    made = decider.decide(grid.wear, grid.ages, situation, period)
    marks = [["", "", *(letters[r.name] for r in group.repairs)] for group in system.members]
    stocked = list(system.stocked.values())

    def text(actions: list[int], orders: list[int], book: bool) -> str:
        if shown:
            parts = [f"{at + 1}{marks[at][actions[at]]}" for at in shown if actions[at] != KEEP]
            more = sum(action != KEEP for action in actions) - len(parts)
            work = ",".join(parts) + (f"+{more}" if more else "")
        else:
            work = ",".join(
                f"{actions.count(a)}{marks[0][a]}" for a in sorted(set(actions) - {KEEP})
            )
        errands = _ORDER + "/".join(map(str, orders)) if any(orders) else ""
        errands += _BOOK if book else ""
        return "\n".join(filter(None, [work, errands])) or NOTHING

    rows = zip(made.actions.tolist(), made.orders[:, stocked].tolist(), made.book, strict=True)
    texts = [text(*row) for row in rows]
    work = [(made.actions == REPLACE).any(axis=1), (made.actions >= FIRST_REPAIR).any(axis=1)]
    kinds = np.dot([1, 2, 4], [*work, made.book]).reshape(len(grid.up.values), -1)
    if not shown:
        kinds[np.add.outer(grid.up.values, grid.across.values) > system.size] = -1
    legend = {
        kind: listed_names([w for at, w in enumerate(_WORK) if kind >> at & 1])
        if kind
        else "no work"
        for kind in np.unique(kinds[kinds >= 0]).tolist()
    }
    title = "\n".join(filter(None, [", ".join(in_words(system, situation)), grid.title]))
    return Slice(
        grid.across, grid.up, kinds, np.reshape(texts, kinds.shape).tolist(), legend, title
    )
