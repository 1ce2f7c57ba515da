"""Wear whose speed changes with wear, as a rescaling of wear that grows evenly."""

import numpy as np

from mdpcbm.base.arrays import Floats, Ints


class Pace:
    """The speed is `factors` at the rising `levels` of wear, geometric between them and constant
    outside. *Steady* wear is the integral of 1 / speed from 0."""

    def __init__(self, levels: Floats, factors: Floats) -> None:
        # The first piece holds all that is below the first level, including readings below new.
        self.starts, self.factors = np.append(0.0, levels), np.append(factors[0], factors)
        self.slopes = np.concatenate([[0.0], np.diff(np.log(factors)) / np.diff(levels), [0.0]])
        pieces = self._along(np.arange(len(levels)), np.diff(self.starts))
        self.steady_starts = np.append(0.0, np.cumsum(pieces))

    def _along(self, piece: Ints, distance: Floats) -> Floats:
        growth = self.slopes[piece] * distance
        bend = np.divide(-np.expm1(-growth), growth, np.ones_like(growth), where=growth != 0)
        return bend * distance / self.factors[piece]

    def speed(self, wear: Floats) -> Floats:
        return np.exp(np.interp(wear, self.starts, np.log(self.factors)))

    def steady(self, wear: Floats) -> Floats:
        piece = np.searchsorted(self.starts[1:], wear, side="right")
        return self.steady_starts[piece] + self._along(piece, wear - self.starts[piece])

    def unsteady(self, steady: Floats) -> Floats:
        piece = np.searchsorted(self.steady_starts[1:], steady, side="right")
        straight = (steady - self.steady_starts[piece]) * self.factors[piece]
        growth = np.minimum(self.slopes[piece] * straight, 1 - 1e-16)
        bend = np.divide(-np.log1p(-growth), growth, np.ones_like(growth), where=growth != 0)
        return self.starts[piece] + bend * straight
