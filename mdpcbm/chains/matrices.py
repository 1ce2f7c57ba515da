"""A small system written out in full, for general solvers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from mdpcbm.base import memory
from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.chains.laws import wear_matrix
from mdpcbm.chains.space import Scale
from mdpcbm.model import Model, System


def _plain(model: Model, needs_matrices: bool) -> System:
    if not isinstance(model, System):
        raise InputError("kind", "a fleet cannot be written out state by state; use a system")
    if model.continuous:
        raise InputError("wear", "gamma wear has no list of states to write out; use levels")
    if needs_matrices and model.inspection:
        raise InputError("inspection", "steps of varying length have no (P, R); remove the table")
    return model


def enumerate_states(system: System) -> Iterator[tuple[int, ...]]:
    """Every state (x1, ..., xN) of a system with discrete wear, the last component fastest."""
    members = _plain(system, needs_matrices=False).members
    return itertools.product(*(range(int(group.failure_level) + 1) for group in members))


def require_matrices(model: Model, copies: float) -> System:
    system = _plain(model, needs_matrices=True)
    states = math.prod((int(g.failure_level) + 1) ** g.count for g in system.components)
    needed = int(8 * copies) * (2**system.size + 2) * states**2
    fix = "reduce count or failure_level, or solve with the default method"
    memory.require("components", states, needed, fix)
    return system


def export_matrices(system: System) -> tuple[Floats, Floats]:
    """The arrays (P, R) that pymdptoolbox takes.

    States are in the order of `enumerate_states`. Action a replaces component i if bit i of a is
    set. P[a, s, t] is the chance of going from s to t, and R[s, a] is minus the period's cost.
    """
    system = require_matrices(system, copies=1)
    levels = np.array(list(enumerate_states(system)))
    members = system.members
    tops = np.array([int(group.failure_level) for group in members])
    failed = levels == tops
    working = system.size - failed.sum(axis=1)

    wear = np.empty((len(levels), len(levels)))
    for count in range(system.size + 1):
        factors: list[Any] = [
            wear_matrix(system, at, Scale.discrete(group), max(count, 1))
            for at, group in enumerate(system.components)
            for _ in range(group.count)
        ]
        wear[working == count] = reduce(np.kron, factors)[working == count]
    # pymdptoolbox wants each row's sum within ten roundings of 1.
    wear /= wear.sum(axis=1, keepdims=True)

    replaced = (np.arange(2**system.size)[:, None] >> np.arange(system.size)) & 1
    after = np.ravel_multi_index(tuple((levels * (1 - replaced[:, None])).T), tuple(tops + 1)).T
    prices = np.where(
        failed, [g.corrective_cost for g in members], [g.preventive_cost for g in members]
    )
    seen = system.failure_penalty * (working < system.required)
    seen += failed @ np.array([group.downtime_cost for group in members])
    costs = seen[:, None] + prices @ replaced.T + system.setup_cost * replaced.any(axis=1)
    return wear[np.ascontiguousarray(after)], -costs
