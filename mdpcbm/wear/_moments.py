"""A matrix over cells, corrected to the true mean and variance of a gamma step.

Spreading wear evenly over its cell adds scatter in every period, which over a long life can be
several times the true one. Each row is therefore mixed with the narrowest law on the cells that has
the right mean, until the variance is right too (local consistency; Kushner and Dupuis
2001). The chance of failing stays as it is. Where cells are much wider than
steps, even the narrowest law has an *excess* of variance.
"""

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.wear._cells import Step, cell_matrix

_BISECTIONS, _HOPELESS, _POINT = 14, 1e-6, 1e-9
_WIDE, _WIDE_AT_END, _PIECES, _NARROW = 2.0, 1.1, 12, 1e-4


class Matched(NamedTuple):
    matrix: Floats
    excess: float  # the variance over a life that is too much, as a share of the true one


def matched_matrix(edges: Floats, sliver: bool, step: Step, blur: float = 0.0) -> Matched:
    """`blur` adds that multiple of each row's excess once more."""
    matrix, excess = _matched(edges, sliver, step, blur)
    widths = np.diff(edges)
    usual = np.maximum(widths[:-2], widths[1:-1])
    ratios = np.append(np.full(len(usual), _WIDE), _WIDE_AT_END)[1:]
    wider = np.flatnonzero((widths[2:] > ratios * usual) & (usual > _NARROW * edges[-1]))
    if not wider.size:
        return Matched(matrix, excess)
    # Wide cells at the end hold what is to be replaced, and wear that enters them is far from even.
    # Steps into them are matched on a few more cells like those before.
    first = wider[-1] + 2
    beyond = edges[first] + usual[wider[-1]] * np.arange(1, _PIECES)
    finer = np.concatenate([edges[: first + 1], beyond[beyond < edges[-1]]])
    near, excess = _matched(finer, sliver, step, blur)
    before, wide = slice(first + 1), slice(first + 1, -1)
    matrix[before, before], entering = near[before, before], matrix[before, wide].copy()
    entering[:, 0] += 1e-100
    rest = np.maximum(near[before, first + 1 :].sum(axis=1) - matrix[before, -1], 0.0)
    matrix[before, wide] = entering * (rest / entering.sum(axis=1))[:, None]
    return Matched(matrix / matrix.sum(axis=1, keepdims=True), excess)


def _matched(edges: Floats, sliver: bool, step: Step, blur: float) -> Matched:
    matrix = cell_matrix(edges if sliver else np.insert(edges, 1, 0.0), True, step)
    if not sliver:  # what would have gone there stays new, which keeps the first step's mean
        matrix = np.delete(np.delete(matrix, 1, axis=0), 0, axis=1)
    lows, widths = np.append(0.0, edges[:-1]), np.append(0.0, np.diff(edges))
    middles, spreads = lows + widths / 2, widths**2 / 12
    survival = matrix[:-1, :-1].sum(axis=1)
    rows = np.flatnonzero(survival[:-1] > _HOPELESS)
    own, origin = matrix[rows, :-1] / survival[rows, None], middles[rows]
    # Both moments are about the middle of the cell that the step is from.
    mean, square = _survivors(edges[-1], lows[rows], widths[rows], matrix[rows, -1], step)
    mean, square = mean / survival[rows], square / survival[rows]
    distances = middles - origin[:, None]
    squares = distances**2 + spreads
    # With a sliver to go to, a new component does not stay new.
    lowest = np.maximum(rows, sliver)
    mean = np.clip(mean, middles[lowest] - origin, middles[-1] - origin)

    def pair(mean: Floats, wider: int = 0) -> Floats:
        """The law with this mean on the two nearest cells, or on two that are further apart."""
        below = np.searchsorted(middles, origin + mean, side="right") - 1
        below = np.clip(below, lowest, len(middles) - 2)
        low, high = np.maximum(below - wider, lowest), np.minimum(below + 1 + wider, len(lows) - 1)
        share = (origin + mean - middles[low]) / (middles[high] - middles[low])
        law, each = np.zeros_like(own), np.arange(len(rows))
        law[each, low], law[each, high] = 1 - share.clip(0, 1), share.clip(0, 1)
        return law

    own_mean, own_square = (own * distances).sum(axis=1), (own * squares).sum(axis=1)
    least, most = np.zeros(len(rows)), np.ones(len(rows))
    for _ in range(_BISECTIONS):
        share = (least + most) / 2
        at = origin + own_mean + (mean - own_mean) / share
        narrowest = np.interp(at, middles, middles**2 + spreads) - origin * (2 * at - origin)
        too_wide = (1 - share) * own_square + share * narrowest > square
        more = too_wide | (at < middles[lowest]) | (at > middles[-1])
        least, most = np.where(more, share, least), np.where(more, most, share)
    own += most[:, None] * (pair(own_mean + (mean - own_mean) / most) - own)
    excess = np.maximum((own * squares).sum(axis=1) - square, 0.0)
    if blur:
        towards = pair(mean, wider=1) - own
        room = np.maximum((towards * squares).sum(axis=1), 1e-300)
        own += np.minimum(blur * excess / room, 1.0)[:, None] * towards
    matrix[rows, :-1] = own * survival[rows, None]
    # The periods that a life spends at each level.
    periods = np.maximum(widths[rows] * step.rate / step.shape, rows == 0) * survival[rows]
    return Matched(matrix, float(periods @ excess) * step.rate / edges[-1])


def _survivors(
    failure: float, lows: Floats, widths: Floats, failing: Floats, step: Step
) -> tuple[Floats, Floats]:
    """The first two moments of wear after a step, without the part that has failed."""
    mean, gap = step.shape / step.rate, failure - lows - widths / 2
    point = widths < _POINT * failure

    def beyond(power: int) -> Floats:
        near, far = (_overshoot(step, failure - at, power + 1) for at in (lows + widths, lows))
        over_cell = (near - far) / ((power + 1) * np.where(point, 1.0, widths))
        return np.where(point, _overshoot(step, gap, power), over_cell)

    first, square = beyond(1), mean**2 + mean / step.rate + widths**2 / 12
    return mean - gap * failing - first, square - gap**2 * failing - 2 * gap * first - beyond(2)


def _overshoot(step: Step, distance: Floats, power: int) -> Floats:
    """E[(step - distance)+ ** power]."""
    from scipy.special import comb, gammaincc, poch

    scaled, terms = step.rate * np.maximum(distance, 0.0), np.arange(power + 1)[:, None]
    moments = poch(step.shape, terms) * gammaincc(step.shape + terms, scaled)
    return (comb(power, terms) * (-scaled) ** (power - terms) * moments).sum(axis=0) / (
        step.rate**power
    )
