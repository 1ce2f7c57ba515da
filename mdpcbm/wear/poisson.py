"""Poisson wear."""

import math
from typing import Literal, Self

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.description import Positive
from mdpcbm.wear.law import WearLaw, from_steps
from mdpcbm.wear.scale import Scale


class Poisson(WearLaw):
    """A Poisson number of levels per period. Load sharing scales the mean."""

    distribution: Literal["poisson"] = "poisson"
    mean: Positive

    def life(self, failure_level: float, load: float) -> float:
        return failure_level / (self.mean * load)

    def chances(self, scale: Scale, load: float, working: int) -> Floats:
        from scipy.special import pdtrc

        return from_steps(np.append(1.0, pdtrc(np.arange(scale.top), self.mean * load)))

    def climbing_rates(self, top: int) -> list[float]:
        return [self.mean] * top

    @property
    def largest_step(self) -> float:
        return math.inf

    def faster(self, factor: float) -> Self:
        return self.updated({"mean": self.mean * factor})

    def parameters(self) -> list[float]:
        return [self.mean]

    @staticmethod
    def draw(
        random: np.random.Generator, parameters: Floats, wear: float, load: float, working: int
    ) -> float:
        mean = parameters[0]
        return wear + random.poisson(min(mean * load, 1e9))
