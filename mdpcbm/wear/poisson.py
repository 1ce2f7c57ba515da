"""Poisson wear: grades that are climbed one at a time."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from mdpcbm.base.arrays import Floats, Records
from mdpcbm.base.description import Positive
from mdpcbm.base.errors import InputError
from mdpcbm.wear._stages import misreadings, stage_matrix
from mdpcbm.wear.law import History, WearLaw, from_steps
from mdpcbm.wear.scale import Scale


class Poisson(WearLaw):
    """A Poisson number of levels per period. Load sharing scales the mean.

    With `pace`, one factor for each working level, level i is left at the rate mean * pace[i].
    """

    distribution: Literal["poisson"] = "poisson"
    mean: Positive
    pace: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=200)] | None = None

    def life(self, failure_level: float, load: float) -> float:
        levels = sum(1 / factor for factor in self.pace) if self.pace else failure_level
        return levels / (self.mean * load)

    def chances(self, scale: Scale, load: float, working: int) -> Floats:
        from scipy.special import pdtrc

        if self.pace:
            return stage_matrix(np.array(self.climbing_rates(scale.top)), load)
        return from_steps(np.append(1.0, pdtrc(np.arange(scale.top), self.mean * load)))

    def climbing_rates(self, top: int) -> list[float]:
        return [self.mean * factor for factor in self.pace] if self.pace else [self.mean] * top

    @property
    def largest_step(self) -> float:
        return math.inf

    def faster(self, factor: float) -> Self:
        return self.updated({"mean": self.mean * factor})

    def in_words(self) -> str:
        rate = "a rate that changes with the level" if self.pace else "a steady rate"
        return f"wears level by level, at random and at {rate} (Poisson law)"

    def parameters(self) -> list[float]:
        return [self.mean, *(self.pace or ())]

    @staticmethod
    def draw(
        random: np.random.Generator, parameters: Floats, part: Records, load: float, working: int
    ) -> float:
        mean, top = parameters[0] * load, len(parameters) - 1
        if top == 0:
            return part.wear + random.poisson(min(mean, 1e9))
        level, time = int(part.wear), 0.0
        while level < top:
            time += random.standard_exponential() / (mean * parameters[1 + level])
            if time > 1:
                break
            level += 1
        return level

    def track(self, history: History, noise: float, failure_level: float) -> float:
        """The likeliest level, by the forward algorithm (Rabiner 1989)."""
        top = int(failure_level)
        rates, read_as = np.array(self.climbing_rates(top)), misreadings(top, noise)
        belief = np.ones(top + 1)
        times = np.diff(history.ages, prepend=history.ages[0]) * history.loads
        for time, grade in zip(times, history.wear.clip(0, top).astype(int), strict=True):
            belief = belief @ stage_matrix(rates, time) * read_as[:, grade]
            belief /= belief.sum()
        return float(belief.argmax())

    def quantiles(self, ages: Floats, shares: Floats, noise: float) -> Floats:
        from scipy.stats import poisson

        if not self.pace:
            return np.nan_to_num(poisson.ppf(shares[:, None], self.mean * ages))
        rates = np.array(self.climbing_rates(len(self.pace)))
        chances = np.array([stage_matrix(rates, age)[0] for age in ages])
        chances = chances @ misreadings(len(rates), noise) if noise else chances
        return (chances.cumsum(axis=1) < shares[:, None, None]).sum(axis=2).astype(float)

    def check_levels(self, failure_level: float) -> None:
        super().check_levels(top := failure_level)
        if self.pace and len(self.pace) != top:
            problem = f"has {len(self.pace)} factors; give {top:g}, for levels 0 to {top - 1:g}"
            raise InputError("wear.pace", problem)
