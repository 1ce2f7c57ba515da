"""Weibull lifetimes."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from mdpcbm.base.arrays import Floats, Matrix, Records
from mdpcbm.base.description import Positive
from mdpcbm.base.errors import InputError
from mdpcbm.wear.law import Rounded, WearLaw
from mdpcbm.wear.scale import Scale

# Ages are followed until the cumulative hazard is this: one component in a million gets further.
_LAST_HAZARD = math.log(1e6)
# Survival is summed period by period over this many, and integrated beyond.
_SUMMED = 64


class Weibull(WearLaw):
    """A component works (0) or has failed (1), and survives to age t periods with the chance
    exp(-(t / scale)**shape). Load sharing scales the hazard."""

    distribution: Literal["weibull"] = "weibull"
    shape: Annotated[Positive, Field(ge=0.2, le=100)]
    scale: Annotated[Positive, Field(ge=1e-3, le=1e9)]
    lifetime: ClassVar[bool] = True

    @property
    def needs_age(self) -> bool:
        return True

    def life(self, failure_level: float = 1, load: float = 1) -> float:
        return self.scale * load ** (-1 / self.shape) * math.gamma(1 + 1 / self.shape)

    def oldest(self, failure_level: float, load: float) -> float:
        return self.scale * (_LAST_HAZARD / load) ** (1 / self.shape)

    def chances(self, scale: Scale, load: float, working: int) -> Matrix:
        """Each band of age gets the true chance of surviving it and the true mean time in it. That
        is exact for bands of one period, and for the cost of a single component on any bands."""
        from scipy import sparse

        first = np.array(scale.ages, dtype=float)
        end = np.append(first[1:], np.inf)
        lost = self._hazard(first, end, load)
        leaves = 1 / self._stay(first, end, load)
        levels, top = np.arange(scale.top), np.full(scale.top, scale.top)
        chances: list[Any] = [1 - leaves, leaves * np.exp(-lost), -leaves * np.expm1(-lost), [1.0]]
        rows, columns = [levels, levels, levels, top[:1]], [levels, levels + 1, top, top[:1]]
        where = np.concatenate(rows), np.concatenate(columns)
        matrix = sparse.csr_array((np.concatenate(chances), where))
        matrix.eliminate_zeros()
        return matrix

    def chances_over(self, periods: int, scale: Scale, load: float, working: int) -> Matrix:
        from scipy.sparse.linalg import matrix_power

        return matrix_power(self.chances(scale, load, working), periods).tocsr()

    def _hazard(self, first: Floats, end: Floats, load: float) -> Floats:
        """What accumulates between two ages."""
        with np.errstate(over="ignore", invalid="ignore"):
            lost = load * ((end / self.scale) ** self.shape - (first / self.scale) ** self.shape)
        return np.where(np.isnan(lost), np.inf, lost)

    def _stay(self, first: Floats, end: Floats, load: float) -> Floats:
        """The mean number of periods that begin between two ages, for one that is at the first."""
        from scipy.special import gammaincc

        ages = first[:, None] + np.arange(_SUMMED)
        near = (np.exp(-self._hazard(first[:, None], ages, load)) * (ages < end[:, None])).sum(1)
        spans = np.minimum(first + _SUMMED, end), end
        low, high = (self._hazard(0 * first, age - 0.5, load) for age in spans)
        area = self.life(load=load) * -np.diff(gammaincc(1 / self.shape, [low, high]), axis=0)[0]
        reached = np.exp(-np.minimum(self._hazard(0 * first, first, load), 600))
        return np.maximum(near + area / reached, 1.0)

    @property
    def largest_step(self) -> float:
        return math.inf

    def faster(self, factor: float) -> Self:
        return self.updated({"scale": self.scale / factor})

    def scatter(self, failure_level: float) -> float:
        return 1 / self.shape

    def scattered(self, factor: float) -> Self:
        law = self.updated({"shape": min(max(self.shape / factor, 0.2), 100)})
        return law.faster(law.life() / self.life())

    def in_words(self) -> str:
        trend = "rises with age" if self.shape > 1 else "does not rise with age"
        return f"fails without warning, at a risk that {trend} (Weibull law)"

    def rounded_down(self, failure_level: float, load: float, cells: int) -> Rounded:
        """Age stops at the last level, whose hazard is the least that is yet to come."""
        ages = np.arange(min(cells, math.ceil(self.oldest(1, load)) + 1), dtype=float)
        fails, levels = -np.expm1(-self._hazard(ages, ages + 1, load)), np.arange(len(ages))
        fails[-1] *= self.shape >= 1
        chances = np.zeros((len(ages) + 1, len(ages) + 1))
        chances[levels, np.minimum(levels + 1, levels[-1])], chances[:, -1] = 1 - fails, [*fails, 1]
        return Rounded(np.append(0 * ages, 1.0), chances)

    def under_load(self, load: float) -> Self:
        return self.faster(load ** (1 / self.shape))

    def parameters(self) -> list[float]:
        return [self.shape, self.scale]

    @staticmethod
    def draw(
        random: np.random.Generator, parameters: Floats, part: Records, load: float, working: int
    ) -> float:
        shape, scale = parameters[0], parameters[1]
        if part.age == 0:
            part.trait, part.hidden = random.standard_exponential(), 0.0
        # A part fails once its cumulative hazard has used up what it was born with.
        hazard = ((part.age + 1) / scale) ** shape
        part.trait, part.hidden = part.trait - load * (hazard - part.hidden), hazard
        return 1.0 if part.trait <= 0 else 0.0

    def check_levels(self, failure_level: float) -> None:
        if failure_level != 1:
            raise InputError(
                "failure_level", "is 1 for a lifetime, which has no wear; leave it out"
            )
