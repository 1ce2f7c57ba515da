"""What a state holds besides wear: spares on hand and on order, and an open booking.

Together these are a *situation*. A chain has a copy of the states of wear for each. The state after
a decision holds the situation of the next period, once its spares have arrived.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Ints, Mask
from mdpcbm.base.errors import InputError
from mdpcbm.engine.counts import CountSpace
from mdpcbm.systems.model import System

NOT_BOOKED = -1
# Orders and bookings are listed for each situation, which beyond this would take minutes.
MOST_SITUATIONS = 20_000


class Situation(NamedTuple):
    """Either field may have further axes in front, for many situations at once."""

    stock: Ints  # by group, and by the periods until they arrive: 0 for those on hand
    booked: Ints | int  # the periods until the booked visit: 0 on the day


def first_situation(system: System) -> Situation:
    """A full stock, and nothing booked."""
    spares = [group.spares for group in system.components]
    stock = np.zeros((len(spares), max(each.lead_time if each else 1 for each in spares)), int)
    stock[:, 0] = [each.max if each else 0 for each in spares]
    return Situation(stock, NOT_BOOKED)


def visit_situation(system: System) -> Situation:
    """A full stock, on a day on which components can be touched."""
    return first_situation(system)._replace(booked=0 if system.lead_time else NOT_BOOKED)


def _sizes(system: System) -> dict[str, int]:
    """The factors of the number of situations, by the field that sets each."""
    sizes = {"lead_time": system.lead_time + 1}
    for at, group in enumerate(system.components):
        if spares := group.spares:
            sizes[f"components.{at}.spares"] = CountSpace(spares.max, spares.lead_time).size
    return sizes


def situation_count(system: System) -> int:
    return math.prod(_sizes(system).values())


def require_few_situations(system: System) -> None:
    if math.prod((sizes := _sizes(system)).values()) > MOST_SITUATIONS:
        raise InputError(
            max(sizes, key=sizes.__getitem__),
            f"stock, orders and bookings combine in over {MOST_SITUATIONS:,} ways; lower max or "
            "lead_time, use a longer period, or use compare, which then simulates",
        )


def stock_spaces(system: System) -> dict[int, CountSpace]:
    """By group. Each place in a stock is at a level: on its way, then on hand, and at last empty.
    So arrivals and withdrawals lower the rank, and orders raise it."""
    groups = enumerate(system.components)
    return {at: CountSpace(g.spares.max, g.spares.lead_time) for at, g in groups if g.spares}


class Logistics:
    """Numbers the situations: by the booking first, and then by each group's stock."""

    def __init__(self, system: System) -> None:
        self._system, self._spaces = system, stock_spaces(system)
        self._shape = (system.lead_time + 1, *(space.size for space in self._spaces.values()))
        self.size = math.prod(self._shape)
        booking, *ranks = np.unravel_index(np.arange(self.size), self._shape)
        first = first_situation(system)
        stock = np.zeros((self.size, *first.stock.shape), int)
        for (group, space), rank in zip(self._spaces.items(), ranks, strict=True):
            stock[:, group, : space.top] = space.counts(rank)[:, -2::-1]
        self.all = Situation(stock, booking + NOT_BOOKED)
        self.booked, self.on_hand = booking + NOT_BOOKED, stock[..., 0]
        self.first = int(self.index(first))
        # The situations in which components can be touched.
        stocks = self.size // self._shape[0]
        self.open = range(stocks, 2 * stocks) if system.lead_time else range(stocks)

    def __iter__(self) -> Iterator[Situation]:
        return map(Situation, self.all.stock, self.booked.tolist())

    def index(self, situation: Situation) -> Ints:
        index = np.asarray(situation.booked) - NOT_BOOKED
        for group, space in self._spaces.items():
            places = situation.stock[..., group, : space.top][..., ::-1]
            index = index * space.size + space.rank_cumulative(places.cumsum(axis=-1))
        return index

    def following(self, now: Situation, used: Ints, orders: Ints, book: Mask) -> Ints:
        """The next period's situation, for rows of spares `used` and `orders` by group."""
        stock = np.zeros((len(book), *now.stock.shape[-2:]), int)
        stock[..., :-1] = now.stock[..., 1:]
        for group, space in self._spaces.items():
            stock[:, group, 0] += now.stock[..., group, 0] - used[:, group]
            stock[:, group, space.top - 1] += orders[:, group]
        booked = np.maximum(np.where(book, self._system.lead_time, now.booked) - 1, NOT_BOOKED)
        return self.index(Situation(stock, booked))

    @cached_property
    def left_alone(self) -> Ints:
        """For each situation, the next if nothing is done."""
        nothing = np.zeros_like(self.on_hand)
        return self.following(self.all, nothing, nothing, np.zeros(self.size, bool))

    def waits(self, longest: int) -> Iterator[Ints]:
        """For each situation, where it has got to after 0, 1, ... periods left alone."""
        reached: Ints = np.arange(self.size)
        for _ in range(longest):
            yield reached
            reached = self.left_alone[reached]

    def fewer(self, group: int) -> Ints:
        """Among the `open` situations: each with a spare of `group` taken; -1 if it has none."""
        stock = self.all.stock[: len(self.open)].copy()
        stock[:, group, 0] -= (held := stock[:, group, 0] > 0)
        found = self.index(Situation(stock, self.booked[: len(stock)]))
        return np.where(held | (group not in self._spaces), found, -1)

    @cached_property
    def options(self) -> "Options":
        source = np.arange(self.size)
        choices = np.zeros((self.size, 0), int)
        limits = [room(self._system, self.all)[:, at] for at in self._spaces]
        limits.append((self.booked <= 0) * min(self._system.lead_time, 1))
        for most in limits:
            rows = np.repeat(np.arange(len(source)), most[source] + 1)
            amounts = np.arange(len(rows)) - np.searchsorted(rows, rows)
            source, choices = source[rows], np.column_stack([choices[rows], amounts])
        orders, book = np.zeros((len(source), self.on_hand.shape[1]), int), choices[:, -1] > 0
        orders[:, list(self._spaces)] = choices[:, :-1]
        now = Situation(self.all.stock[source], self.booked[source])
        return Options(source, orders, book, self.following(now, 0 * orders, orders, book))


class Options(NamedTuple):
    """Every way to order and to book, in the order of the situations that they are open in."""

    source: Ints
    orders: Ints
    book: Mask
    leads_to: Ints


def room(system: System, situation: Situation) -> Ints:
    """By group, how many spares may be ordered before any is used."""
    return first_situation(system).stock[:, 0] - situation.stock.sum(axis=-1)
