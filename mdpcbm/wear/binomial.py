"""Binomial wear."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mdpcbm.base.arrays import Floats, Records
from mdpcbm.base.description import Count, Positive
from mdpcbm.base.errors import InputError
from mdpcbm.base.tables import counted
from mdpcbm.wear.law import WearLaw, from_steps
from mdpcbm.wear.scale import Scale


class Binomial(WearLaw):
    """At most `trials` levels per period. Load sharing scales the mean."""

    distribution: Literal["binomial"] = "binomial"
    mean: Positive
    trials: Count

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mean > self.trials:
            raise InputError(
                "mean", f"{self.mean:g} is above trials ({self.trials}); lower it or raise trials"
            )
        return self

    def check_load(self, field: str, load: float) -> None:
        if self.mean * load > self.trials * (1 + 1e-12):
            raise InputError(
                f"{field}.trials",
                f"is below the mean of {self.mean * load:g} that a component has when it works "
                "alone; raise it, or lower measured_with or load_sharing",
            )

    def life(self, failure_level: float, load: float) -> float:
        return failure_level / (self.mean * load)

    def chances(self, scale: Scale, load: float, working: int) -> Floats:
        from scipy.special import bdtrc

        steps = np.minimum(np.arange(scale.top), self.trials)
        chance = min(self.mean * load / self.trials, 1.0)
        return from_steps(np.append(1.0, bdtrc(steps, self.trials, chance)))

    @property
    def largest_step(self) -> float:
        return self.trials

    def faster(self, factor: float) -> Self:
        return self.updated({"mean": self.mean * factor})

    def in_words(self) -> str:
        return (
            f"wears at random, by at most {counted(self.trials, 'level')} a period (binomial law)"
        )

    def parameters(self) -> list[float]:
        return [self.mean, self.trials]

    @staticmethod
    def draw(
        random: np.random.Generator, parameters: Floats, part: Records, load: float, working: int
    ) -> float:
        mean, trials = parameters[0], parameters[1]
        return part.wear + random.binomial(int(trials), min(mean * load / trials, 1.0))
