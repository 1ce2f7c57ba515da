"""A solved policy as rows of a decision table."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.tables import Column
from mdpcbm.systems.actions import Decisions, Effects
from mdpcbm.systems.component import FIRST_REPAIR, REPLACE
from mdpcbm.systems.logistics import NOT_BOOKED, Situation
from mdpcbm.systems.model import System


def decision_table(
    effects: Effects, decide: Callable[..., Decisions], horizon: int | None
) -> tuple[list[str], Iterator[Sequence[Any]]]:
    system, space = effects.system, effects.space

    def blocks() -> Iterator[list[Column]]:
        for period, situation in itertools.product(range(horizon or 1), effects.logistics):
            for index in space.chunks():
                levels = space.levels(index)
                for at in space.members:
                    levels = levels[(np.diff(levels[:, at], axis=1) <= 0).all(axis=1)]
                wear, ages = space.wear_of(levels), space.ages_of(levels)
                yield [
                    *([("period", period)] if horizon else []),
                    *seen(system, wear, ages, situation),
                    *done(system, decide(wear, ages, situation, period)),
                ]

    first = next(pieces := blocks())
    rows = (
        row
        for block in itertools.chain([first], pieces)
        for row in zip(
            *(x.tolist() for x in np.broadcast_arrays(*(c for _, c in block))), strict=True
        )
    )
    return [heading for heading, _ in first], rows


def seen(system: System, wear: Floats, ages: Floats, situation: Situation) -> Iterator[Column]:
    members = list(enumerate(zip(system.labels, system.members, strict=True)))
    for at, (label, group) in members:
        yield label, wear[:, at].round(12) if group.continuous else wear[:, at].astype(int)
    for at, (label, group) in members:
        if group.wear.needs_age:
            yield f"age of {label}", ages[:, at].astype(int)
    for name, at in system.stocked.items():
        spares = system.components[at].spares
        for wait in range(spares.lead_time if spares else 0):
            yield (
                f"{name} spares {f'due in {wait}' if wait else 'on hand'}",
                situation.stock[..., at, wait],
            )
    if system.lead_time:
        booked: Any = situation.booked
        none: Any = np.nan if np.ndim(booked) else None
        yield "booked visit in", np.where(booked == NOT_BOOKED, none, booked)


def done(system: System, made: Decisions) -> Iterator[Column]:
    members = list(zip(system.labels, system.members, made.actions.T, strict=True))
    for label, _, actions in members:
        yield f"replace {label}", (actions == REPLACE).astype(int)
    for label, group, actions in members:
        for action, repair in enumerate(group.repairs, FIRST_REPAIR):
            yield f"{repair.name} {label}", (actions == action).astype(int)
    for name, at in system.stocked.items():
        yield f"order {name} spares", made.orders[:, at]
    if system.lead_time:
        yield "book a visit", made.book.astype(int)
    if made.intervals is not None:
        yield "next inspection", made.intervals
