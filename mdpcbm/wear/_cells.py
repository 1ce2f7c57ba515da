"""Continuous steps of wear as a matrix over cells, and over bands of age."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Matrix
from mdpcbm.wear.law import from_tails
from mdpcbm.wear.scale import Scale

# Chances below this are rounding, and would only fill a sparse matrix.
_NEGLIGIBLE = 1e-14
# A cell this narrow beside the failure level stands for one amount of wear, as a repair leaves.
_POINT = 1e-5


class Step(NamedTuple):
    """The law of a step from wear `origin`: gamma with this `shape` and `rate`. If the rate is
    itself gamma, with `evidence` as its shape and `prior` + origin as its rate, the step is beta
    prime (Lawless and Crowder 2004). Fields may be arrays."""

    shape: Any
    rate: Any
    evidence: Any = None
    prior: float = 0.0

    def at(self, which: Any) -> "Step":
        """Some of an array of steps."""
        return self._replace(
            shape=self.shape[which],
            evidence=None if self.evidence is None else self.evidence[which],
        )

    def log_density(self, step: Floats, origin: Any) -> Floats:
        from scipy.special import gammaln

        shape, evidence = self.shape, self.evidence
        power = (shape - 1) * np.log(step) - gammaln(shape)
        if evidence is None:
            return power + shape * np.log(self.rate) - self.rate * step
        size = self.prior + origin
        power += gammaln(shape + evidence) - gammaln(evidence) - shape * np.log(size)
        return power - (shape + evidence) * np.log1p(step / size)

    def tail(self, distance: Floats, origin: Any) -> Floats:
        """The chance of a longer step."""
        from scipy.special import betainc, gammaincc

        if self.evidence is None:
            return gammaincc(self.shape, self.rate * distance)
        size = self.prior + origin
        return betainc(self.evidence, self.shape, size / (size + distance))

    def within(self, distance: Floats, origin: Any) -> Floats:
        """One less the tail, with its digits kept where it is tiny."""
        from scipy.special import betainc, gammainc

        if self.evidence is None:
            return gammainc(self.shape, self.rate * distance)
        return betainc(self.shape, self.evidence, distance / (self.prior + origin + distance))

    def overshoot(self, distance: Floats, origin: Any) -> Floats:
        """E[(step - distance)+] for distances of at least 0."""
        from scipy.special import betaln, gammaincc, gammaln, xlogy

        shape, evidence = self.shape, self.evidence
        if evidence is None:
            scaled = self.rate * distance
            density = np.exp(xlogy(shape, scaled) - scaled - gammaln(shape))
            return ((shape - scaled) * gammaincc(shape, scaled) + density) / self.rate
        size = self.prior + origin
        share = distance / (size + distance)
        edge = xlogy(shape, share) + (evidence - 1) * np.log1p(-share) - betaln(shape, evidence)
        mean = size * shape / (evidence - 1)
        return (mean - distance) * self.tail(distance, origin) + mean * np.exp(edge) / shape


def cell_matrix(edges: Floats, sliver: bool, step: Step) -> Floats:
    """Wear starts spread evenly over its cell, which makes the grid's error second order."""
    edges = np.delete(edges, 1) if sliver else edges
    cells, widths = len(edges) - 1, np.diff(edges)
    middles = edges[:-1] + widths / 2
    start, end = np.triu_indices(cells + 1, 1)
    if step.evidence is None and np.ptp(widths) < 1e-9 * widths[0]:
        table = step.overshoot(edges, 0.0)
        from_low, from_high = table[end - start], table[end - start - 1]
    elif step.evidence is None:  # a cell's high edge is the next one's low edge
        table = np.full((cells + 1, cells + 1), step.shape / step.rate)
        from_low = table[start, end] = step.overshoot(edges[end] - edges[start], 0.0)
        from_high = table[start + 1, end]
    else:
        from_low = step.overshoot(edges[end] - edges[start], middles[start])
        from_high = step.overshoot(edges[end] - edges[start + 1], middles[start])
    reach = np.ones((cells + 2, cells + 2))
    reach[0, 1:] = step.tail(edges, 0.0)
    reach[start + 1, end + 1] = (from_high - from_low) / widths[start]
    if sliver:
        # Wear from a point is shared between the two nearest middles, which keeps its mean.
        for cell in np.flatnonzero(widths < _POINT * edges[-1]):
            onward = middles[cell:] - middles[cell]
            overshoots = step.overshoot(onward, middles[cell])
            reach[cell + 1, cell + 2 : -1] = -np.diff(overshoots) / np.diff(onward)
        middles = np.append(0.0, middles)
        reach[0, 1:-1] = -np.diff(step.overshoot(middles, 0.0)) / np.diff(middles)
        reach = np.insert(np.insert(reach, 0, reach[0], axis=0), 0, 1.0, axis=1)
    matrix = from_tails(reach)
    return matrix / matrix.sum(axis=1, keepdims=True)


def aged_matrix(scale: Scale, periods: int, matrix_at: Callable[[float], Floats]) -> Matrix:
    """The same over cells and bands, from the `matrix_at` each age. Age is spread evenly over its
    band, as wear is over its cell."""
    from scipy import sparse

    ages = np.array(scale.ages, dtype=float)
    widths, ends = np.append(np.diff(ages), 1.0), np.append(ages[1:], np.inf)
    rows, columns, chances = [np.array([scale.top])], [np.array([scale.top])], [np.ones(1)]
    for band, (age, width) in enumerate(zip(ages, widths, strict=True)):
        matrix = matrix_at(age + (width - 1) / 2)
        own = matrix[1:-1, 1:] if band else matrix[:1, 1:]
        source, target = np.nonzero(own > _NEGLIGIBLE)
        source, chance = source + (1 + (band - 1) * scale.width if band else 0), own[source, target]
        shares = np.minimum(ends, age + width + periods) - np.maximum(ages, age + periods)
        for later in np.flatnonzero(shares > 0):
            levels = np.append(np.arange(scale.width) + 1 + (later - 1) * scale.width, scale.top)
            rows.append(source)
            columns.append(levels[target])
            chances.append(chance * shares[later] / width)
    where = np.concatenate(rows), np.concatenate(columns)
    joined = sparse.csr_array((np.concatenate(chances), where))
    return (sparse.diags_array(1 / joined.sum(axis=1)) @ joined).tocsr()
