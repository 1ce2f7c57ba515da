"""A small system written out in full, for general solvers."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mdpcbm.base import memory
from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.systems.actions import system_tariff
from mdpcbm.systems.model import System, only_system
from mdpcbm.systems.plain import PlainChain
from mdpcbm.systems.space import StateSpace


def _listable(model: object) -> System:
    system = only_system(model, "only a system can be written out state by state; use one")
    if system.continuous:
        raise InputError("wear", "gamma wear has no list of states to write out; use levels")
    if system.needs_ages:
        raise InputError("wear", "a state with ages cannot be written out as levels alone")
    return system


def enumerate_states(system: System) -> Iterator[tuple[int, ...]]:
    """Every state (x1, ..., xN) of a system with discrete wear, the last component fastest."""
    members = _listable(system).members
    return itertools.product(*(range(int(group.failure_level) + 1) for group in members))


def require_matrices(model: object, copies: float) -> System:
    system = _listable(model)
    if system.inspection:
        raise InputError("inspection", "steps of varying length have no (P, R); remove the table")
    beyond = {"max_per_visit": system.crew, "lead_time": system.lead_time}
    for at, group in enumerate(system.components):
        beyond |= {
            f"components.{at}.{key}": bool(getattr(group, key)) for key in ("repairs", "spares")
        }
    for field in (
        key for key, used in (beyond | {"leave_failed": system.must_replace_failed}).items() if used
    ):
        problem = "does not fit (P, R), in which any set can be replaced in any state"
        raise InputError(field, f"{problem}; remove it, or solve with the default method")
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
    space = StateSpace.of(system).ordered()
    chain = PlainChain(system, space, system_tariff(system), None, 1.0)
    listed = space.index(np.array(list(enumerate_states(system))))
    # pymdptoolbox wants each row's sum within ten roundings of 1, and numpy only sums that
    # closely along contiguous rows.
    wear = np.ascontiguousarray(chain.wear(1)[:, listed])
    wear /= wear.sum(axis=1, keepdims=True)
    after = np.ascontiguousarray(chain.after[:, listed])
    return np.take(wear, after, axis=0), -(chain.running + chain.costs).T[listed]
