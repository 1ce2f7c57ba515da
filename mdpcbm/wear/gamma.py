"""Gamma wear (van Noortwijk 2009)."""

import math
from typing import ClassVar, Literal, Self

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.description import Positive
from mdpcbm.wear.law import WearLaw, from_tails
from mdpcbm.wear.scale import Scale


class Gamma(WearLaw):
    """Continuous wear of mean shape/rate per period. Load sharing scales the shape."""

    distribution: Literal["gamma"] = "gamma"
    shape: Positive
    rate: Positive
    continuous: ClassVar[bool] = True

    @property
    def mean(self) -> float:
        return self.shape / self.rate

    def life(self, failure_level: float, load: float) -> float:
        return failure_level / (self.mean * load)

    def chances(self, scale: Scale, load: float, working: int) -> Floats:
        return self.chances_over(1, scale, load, working)

    def chances_over(self, periods: int, scale: Scale, load: float, working: int) -> Floats:
        return _gamma_matrix(scale, self.shape * load * periods, self.rate)

    def needs_sliver(self, load: float) -> bool:
        return self.shape * load < 1

    @property
    def largest_step(self) -> float:
        return math.inf

    def faster(self, factor: float) -> Self:
        return self.updated({"shape": self.shape * factor})

    def parameters(self) -> list[float]:
        return [self.shape, self.rate]

    @staticmethod
    def draw(
        random: np.random.Generator, parameters: Floats, wear: float, load: float, working: int
    ) -> float:
        shape, rate = parameters[0], parameters[1]
        # A tiny shape can round the draw to 0, but the component is new no longer.
        return wear + max(random.standard_gamma(shape * load) / rate, 1e-300)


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
    matrix = from_tails(reach)
    return matrix / matrix.sum(axis=1, keepdims=True)
