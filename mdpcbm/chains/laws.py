"""One component's wear as a level-to-level matrix, and as rates for the approximate chain."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.chains.space import Scale
from mdpcbm.model.system import Component, System
from mdpcbm.model.wear import Binomial, Gamma, Increments, Poisson, Transitions

# The approximate chain leaves out moves that are this much rarer than a level's commonest.
_RARE = 1e-7


def depends_on_working(system: System) -> bool:
    given = (getattr(group.wear, "by_working", None) for group in system.components)
    return system.load_sharing > 0 or any(given)


def wear_matrix(system: System, group: int, scale: Scale, working: int, periods: int = 1) -> Floats:
    """The chances of going from level to level in `periods` periods with `working` working."""
    wear, load = system.components[group].wear, system.load(working)
    if isinstance(wear, Gamma):
        return _gamma_matrix(scale, wear.shape * load * periods, wear.rate)
    if isinstance(wear, Transitions):
        matrix = np.array(wear.by_working[working - 1] if wear.by_working else wear.matrix)
    else:
        matrix = _increment_matrix(_at_least(wear, load, working, scale.top))
    return np.linalg.matrix_power(matrix / matrix.sum(axis=1, keepdims=True), periods)


def _at_least(wear: Poisson | Binomial | Increments, load: float, working: int, top: int) -> Floats:
    """The chances of climbing at least 0, 1, ..., `top` levels. Tails keep their precision."""
    from scipy import special

    tail = np.zeros(top + 1)
    if isinstance(wear, Increments):
        law = np.array(wear.by_working[working - 1] if wear.by_working else wear.probabilities)
        tail[: len(law)] = np.cumsum(law[::-1])[::-1][: top + 1]
        return tail
    tail[0] = 1
    if isinstance(wear, Poisson):
        tail[1:] = special.pdtrc(np.arange(top), wear.mean * load)
    else:
        most = min(top, wear.trials)
        chance = wear.mean * load / wear.trials
        tail[1 : most + 1] = special.bdtrc(np.arange(most), wear.trials, chance)
    return tail


def _increment_matrix(at_least: Floats) -> Floats:
    levels = np.arange(len(at_least))
    return _from_tails(at_least[np.maximum(levels - levels[:, None], 0)])


def _from_tails(reach: Floats) -> Floats:
    """The matrix whose row i reaches level j or beyond with chance reach[i, j]."""
    return np.triu(np.maximum(-np.diff(reach, append=0.0), 0.0))


def _gamma_matrix(scale: Scale, shape: float, rate: float) -> Floats:
    """Wear starts spread evenly over its cell, which makes the grid's error second order."""
    from scipy.special import gammaincc

    def overshoot(distance: Floats) -> Floats:
        """E[(increment - distance)+] for distances of at least 0."""
        scaled = rate * distance
        excess: Floats = shape * gammaincc(shape + 1, scaled) - scaled * gammaincc(shape, scaled)
        return excess / rate

    edges = np.array(scale.edges)
    edges = np.delete(edges, 1) if scale.has_sliver else edges
    cells, widths = len(edges) - 1, np.diff(edges)
    start, end = np.triu_indices(cells + 1)
    excess = np.zeros((cells + 1, cells + 1))
    if np.ptp(widths) < 1e-9 * widths[0]:
        excess[start, end] = overshoot(edges)[end - start]
    else:
        excess[start, end] = overshoot(edges[end] - edges[start])
    reach = np.ones((cells + 2, cells + 2))
    reach[0, 1:] = gammaincc(shape, rate * edges)
    beyond = np.arange(cells + 1) > np.arange(cells)[:, None]
    reach[1:-1, 1:] = np.where(beyond, np.diff(excess, axis=0) / widths[:, None], 1.0)
    if scale.has_sliver:
        # Wear from 0 is shared between the two nearest middles, which keeps its mean.
        middles = np.append(0.0, edges[:-1] + widths / 2)
        reach[0, 1:-1] = -np.diff(overshoot(middles)) / np.diff(middles)
        reach = np.insert(np.insert(reach, 0, reach[0], axis=0), 0, 1.0, axis=1)
    matrix = _from_tails(reach)
    return matrix / matrix.sum(axis=1, keepdims=True)


def stage_matrix(rates: Floats, time: float) -> Floats:
    """The chances of going from stage to stage in `time`, where the last stage is never left.

    A short time is uniformised and then squared up, so that no term is negative. scipy's expm
    cancels badly when two rates are almost equal.
    """
    fastest = float(rates.max())
    halvings = max(0, math.frexp(fastest * time)[1])
    mean = math.ldexp(fastest * time, -halvings)
    step = np.diag(rates / fastest, 1) + np.diag(np.append(1 - rates / fastest, 1.0))
    matrix = term = np.eye(len(step))
    for count in range(1, len(rates) + 20):
        term = term @ step * (mean / count)
        matrix = matrix + term
    matrix /= matrix.sum(axis=1, keepdims=True)
    for done in range(1, halvings + 1):
        matrix = matrix @ matrix
        # The diagonal is known exactly, which keeps rounding from doubling with each squaring.
        np.fill_diagonal(matrix, np.exp(-np.append(rates, 0) * math.ldexp(time, done - halvings)))
    return matrix / matrix.sum(axis=1, keepdims=True)


class Moves(NamedTuple):
    """A component at level i jumps to targets[m] at rates[k, m], for m from starts[i] up to
    starts[i + 1], while k components work."""

    starts: Ints
    targets: Ints
    rates: Floats


def no_moves(top: int) -> Moves:
    return Moves(np.zeros(top + 2, np.int64), np.zeros(0, np.int64), np.zeros((1, 0)))


def poisson_moves(system: System, group: Component) -> Moves:
    """Poisson wear is exactly a process that climbs one level at a time."""
    assert isinstance(group.wear, Poisson)
    top = int(group.failure_level)
    rates = np.empty((system.size + 1, top))
    rates.T[:] = [group.wear.mean * system.load(working) for working in range(system.size + 1)]
    return Moves(np.minimum(np.arange(top + 2), top), np.arange(1, top + 1), rates)


def matrix_moves(matrices: list[Floats], components: int) -> Moves:
    """Jumps as likely per unit of time as the matrices for 1, 2, ... working make them."""
    common = np.zeros(matrices[0].shape, bool)
    for matrix in matrices:
        jumps = np.triu(matrix, 1)
        common |= jumps > _RARE * jumps.max(axis=1, keepdims=True)
    sources, targets = np.nonzero(common)
    rates = np.array([matrix[sources, targets] for matrix in matrices])
    law = np.clip(np.arange(components + 1), 1, len(matrices)) - 1
    starts = np.searchsorted(sources, np.arange(len(common) + 1))
    return Moves(starts, np.ascontiguousarray(targets), rates[law])
