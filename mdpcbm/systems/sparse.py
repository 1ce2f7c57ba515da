"""A system's count states as data frames: with all its choices, or with a policy's shares."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mdpcbm.base import memory
from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.errors import InputError
from mdpcbm.base.tables import Column
from mdpcbm.core import events
from mdpcbm.core.sparse import ENTRY_BYTES, FIX, SparseModel, frame
from mdpcbm.systems import actions, listing
from mdpcbm.systems.actions import Decisions, Effects
from mdpcbm.systems.component import KEEP, REPLACE
from mdpcbm.systems.grid import FEWEST_CELLS, Marks, default_cells, grid_space
from mdpcbm.systems.logistics import (
    Situation,
    require_few_situations,
    room,
    situation_count,
)
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.tiled.dynamics import Dynamics
from mdpcbm.systems.tiled.prices import state_costs

# The chances are found row by row, in a time that goes with the square of the states of wear.
MOST_WEAR_STATES = 50_000
_DEFAULT_STATES, _BLOCK_ENTRIES, _SAMPLED_ROWS = 3000, 2_000_000, 32


def state_frame(effects: Effects, states: Ints) -> pd.DataFrame:
    system, space, every = effects.system, effects.space, effects.logistics.all
    memory.require("model", len(states), 64 * len(states) * system.size, FIX)
    situation, index = np.divmod(states, space.size)
    levels = space.levels(index)
    now = Situation(every.stock[situation], np.asarray(every.booked)[situation])
    return frame(list(listing.seen(system, space.wear_of(levels), space.ages_of(levels), now)))


def sparse_system(system: System) -> SparseModel:
    require_few_situations(system)
    cells = system.cells or (
        max(default_cells(system, 40, _DEFAULT_STATES), FEWEST_CELLS) if system.gridded else None
    )
    system = system.updated({"cells": cells}) if cells else system
    space = grid_space(system, cells or 0, Marks(tells_new=False))
    space = StateSpace([replace(scale, pooled=True) for scale in space.scales])
    if space.size > MOST_WEAR_STATES:
        problem = f"has over {MOST_WEAR_STATES:,} states of wear, the most that can be written out"
        raise InputError("model", f"{problem}; {FIX}")
    memory.require("model", size := space.size * situation_count(system), 400 * size, FIX)
    dynamics, tariff = Dynamics(system, space), actions.system_tariff(system)
    effects, found = dynamics.effects, state_costs(dynamics, tariff)
    logistics, steps = effects.logistics, list(_steps(dynamics))

    # By interval and state after the decision: what the inspection and the periods before it cost.
    held = logistics.on_hand @ tariff.get(events.HOLDING, np.zeros(len(space.scales)))
    unseen = [step @ (found + np.repeat(held, space.size)) for step in steps[:-1]]
    first = np.full(size, events.price_of(tariff, events.INSPECTION))
    waiting = np.cumsum([first, *unseen], axis=0).ravel()

    state, after, cost, made = _choices(effects, tariff)
    # A booked visit is an inspection, and cannot be passed.
    booked = logistics.booked[after // space.size]
    longest = np.where(booked < 0, len(steps), np.minimum(booked + 1, len(steps)))
    rows, wait = _expanded(longest, system)
    outcome = wait * size + after[rows]
    made = _rows_of(made, rows)._replace(intervals=wait + 1 if system.inspection else None)
    columns: list[Column] = [("state", state[rows]), ("outcome", outcome)]
    columns += [("cost", (found[state] + cost)[rows] + waiting[outcome]), ("duration", wait + 1.0)]
    return SparseModel(
        states=state_frame(effects, np.arange(size)),
        choices=frame([*columns, *listing.done(system, made)]),
        chances=sparse.vstack(steps, format="csr"),
        cells=cells,
    )


def _steps(dynamics: Dynamics) -> Iterator[Any]:
    """For 1, 2, ... periods: the chances from a state after a decision to the next one found."""
    system, size, situations = dynamics.system, dynamics.space.size, dynamics.situations
    wear: Any = sparse.eye_array(size, format="csr")
    for periods, reached in enumerate(dynamics.effects.logistics.waits(system.max_interval), 1):
        if dynamics.direct:
            wear = sparse.eye_array(size, format="csr")
        push = dynamics.factorised(periods if dynamics.direct else 1).push
        wear = _pushed(wear, push, situations * system.max_interval)
        moves = sparse.csr_array(
            (np.ones(situations), (np.arange(situations), reached)), (situations, situations)
        )
        yield sparse.kron(moves, wear, format="csr")


def _pushed(rows: Any, push: Callable[[Floats], Floats], copies: int) -> Any:
    size = rows.shape[0]

    def block(some: Any) -> Any:
        return sparse.csr_array(push(rows[some].toarray().ravel()).reshape(-1, size))

    sample = np.unique(np.linspace(0, size - 1, _SAMPLED_ROWS).astype(int))
    entries = block(sample).nnz * size // len(sample)
    memory.require("model", size, ENTRY_BYTES * entries * (copies + 1), FIX)
    step = max(_BLOCK_ENTRIES // size, 1)
    return sparse.vstack([block(slice(at, at + step)) for at in range(0, size, step)], format="csr")


def _expanded(counts: Ints, system: System) -> tuple[Ints, Ints]:
    """Each row as many times as it `counts`, and the number of each repeat."""
    total = int(counts.sum(dtype=np.int64))
    memory.require("model", len(counts), total * (200 + 40 * system.size), FIX)
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(total) - np.searchsorted(rows, rows)


def _rows_of(made: Decisions, rows: Any) -> Decisions:
    return Decisions(made.actions[rows], None, made.orders[rows], made.book[rows])


def _work(effects: Effects, levels: Ints) -> tuple[Ints, Ints]:
    """Every way to treat the components in each state, as its state and its actions. Of equally
    worn ones the first get the higher actions, so that no way is listed twice."""
    system, space = effects.system, effects.space
    index, done = np.arange(space.size), np.zeros((space.size, system.size), np.int8)
    for group, targets, members in zip(
        system.components, effects.targets, space.members, strict=True
    ):
        offered = targets >= 0
        offered[REPLACE, 0] = group.spares is not None  # to use a spare up saves holding it
        for at in range(members.start, members.stop):
            rows, action = _expanded(np.full(len(index), len(targets)), system)
            level = levels[index[rows], at]
            good = offered[action, level]
            if at > members.start:
                good &= (level != levels[index[rows], at - 1]) | (action <= done[rows, at - 1])
            if system.crew:
                good &= (action == KEEP) | (np.count_nonzero(done, axis=1)[rows] < system.crew)
            index, done = index[rows[good]], done[rows[good]]
            done[:, at] = action[good]
    return index, done


def _choices(effects: Effects, tariff: events.Tariff) -> tuple[Ints, Ints, Floats, Decisions]:
    """For each allowed choice: its state, the state after it, its cost and what it is."""
    system, space = effects.system, effects.space
    levels, parts = space.levels(every := np.arange(space.size)), []
    work, idle = _work(effects, levels), (every, np.zeros(levels.shape, np.int8))
    for number, now in enumerate(effects.logistics):
        index, done = idle if system.lead_time and now.booked != 0 else work
        made = Decisions.of(system, done)
        for group in system.stocked.values():
            used = actions.by_group(system, made.actions == REPLACE)[group]
            counts = np.where(used <= now.stock[group, 0], room(system, now)[group] + used + 1, 0)
            rows, amounts = _expanded(counts, system)
            index, made = index[rows], _rows_of(made, rows)
            made.orders[:, group] = amounts
        rows, book = _expanded(np.full(len(index), 1 + (system.lead_time > 0)), system)
        index, made = index[rows], _rows_of(made, rows)._replace(book=book > 0)
        good = actions.allowed(system, space.wear_of(levels[index]), now, made)
        index, made = index[good], _rows_of(made, good)
        counted = actions.count_events(system, space.wear_of(levels[index]), now, made)
        after, cost = (
            effects.after(levels[index], index, now, made),
            actions.action_costs(tariff, counted),
        )
        parts.append(
            (index + number * space.size, after, cost, made.actions, made.orders, made.book)
        )
    state, after, cost, done, orders, books = map(np.concatenate, zip(*parts, strict=True))
    return state, after, cost, Decisions(done, None, orders, books)
