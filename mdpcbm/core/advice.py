"""What to do now, and what the next-best choice would cost."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.result import Result
from mdpcbm.base.tables import Table

_CHUNK = 20_000


class State(dict[str, float]):
    """A state by name, with the `ages` by name if the readings show them. `listed` has the
    names in the order of the file, which a plain list of ages follows."""

    ages: dict[str, float] | None = None
    listed: list[str] | None = None


class Arrangements(NamedTuple):
    """The part of a state that is not wear, as `advise` takes it."""

    stock: Any = None
    on_order: Any = None
    booked: Any = None

    def given(self) -> list[str]:
        return [field for field, value in self._asdict().items() if value is not None]


@dataclass(frozen=True, kw_only=True)
class Advice(Result):
    """The decision in one state.

    Attributes
    ----------
    names, state, replace
        For each component, or each stage of a fleet: its name, its entry in the state, and how
        many to replace.
    interval
        With inspections, the periods until the next.
    next_best, extra_cost
        The best other choice of what to replace, and how much more it would cost, once, if the
        optimum is followed afterwards. None for a rule, or if there is no other choice.
    ages
        Each component's periods since renewal, if they matter.
    actions, next_best_actions
        For a system with repairs, a crew limit, spares or booking: each component's action by
        name, which is "keep", "replace" or a repair. `extra_cost` then covers orders and bookings
        too, and is None where there are too many choices to list.
    orders, book
        How many spares to order by group, and whether to book a visit, if the model has those.
    urgency
        With many components: their positions, the most urgent first, which is how they print.
    readings
        With a gauge: each entry of the state as the gauge shows it.
    """

    names: list[str]
    state: list[float]
    replace: list[int]
    interval: int | None
    next_best: list[int] | None
    extra_cost: float | None
    summary: str
    ages: list[int] | None = None
    actions: list[str] | None = None
    next_best_actions: list[str] | None = None
    orders: dict[str, int] | None = None
    book: bool | None = None
    urgency: list[int] | None = None
    readings: list[str] | None = None

    def _blocks(self) -> list[Table | str]:
        columns: dict[str, Any] = {"": self.names, "state": self.state, "on gauge": self.readings}
        columns["age in periods"] = self.ages
        if self.actions:
            columns |= {"action": self.actions, "next best": self.next_best_actions}
        else:
            columns |= {"replace": self.replace, "next best": self.next_best}
        columns = {name: column for name, column in columns.items() if column is not None}
        rows = list(zip(*columns.values(), strict=True))
        return [
            self.summary,
            Table(list(columns), [rows[at] for at in self.urgency or range(len(rows))]),
        ]


def next_best_choice(
    limits: Sequence[int], chosen: Ints, cost_of: Callable[[Ints], Floats]
) -> tuple[Ints, float] | None:
    """The cheapest other way to take from 0 to `limits` of each kind, and its extra cost."""
    shape = [limit + 1 for limit in limits]
    best, least = chosen, math.inf
    for start in range(0, math.prod(shape) if limits else 0, _CHUNK):
        flat = np.arange(start, min(start + _CHUNK, math.prod(shape)))
        choices = np.column_stack(np.unravel_index(flat, shape))
        costs = np.where((choices == chosen).all(axis=1), np.inf, cost_of(choices))
        if costs.min() < least:
            best, least = choices[costs.argmin()], float(costs.min())
    if least == math.inf:
        return None
    return best, max(least - float(cost_of(chosen[None])[0]), 0.0)


def next_best_sentence(what: str, money: str) -> str:
    return f"The next-best choice, to {what}, would cost {money} more."
