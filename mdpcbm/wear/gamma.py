"""Gamma wear (van Noortwijk 2009), which may change with wear or age and differ between units."""

import math
from bisect import bisect_left
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mdpcbm.base.arrays import Floats, Matrix, Records
from mdpcbm.base.description import NonNegative, Positive
from mdpcbm.base.errors import InputError
from mdpcbm.base.tables import listed_names
from mdpcbm.wear._cells import Step, aged_matrix, cell_matrix
from mdpcbm.wear._moments import matched_matrix
from mdpcbm.wear._pace import Pace
from mdpcbm.wear.law import History, Rounded, WearLaw, from_steps
from mdpcbm.wear.scale import Scale

MOST_VARIATION = 0.95
_Factor = Annotated[Positive, Field(ge=1e-6, le=1e6)]
# A grid follows ages until this share of components is left, by unit and by chance.
_LEFT = 0.002
# Where things are in `parameters`. Four numbers for each piece of the pace follow.
_SHAPE, _RATE, _POWER, _SCALE, _EVIDENCE, _PIECES = range(6)


class Gamma(WearLaw):
    """Continuous wear of mean shape/rate per period. Load sharing scales the shape.

    Attributes
    ----------
    pace
        Pairs of a wear level and how many times as fast wear is there.
    age_power, age_scale
        By age t, the shape has accumulated to shape * age_scale * (t / age_scale)**age_power.
    unit_variation
        Each new unit draws its own rate, with mean `rate` and this coefficient of variation.
    """

    distribution: Literal["gamma"] = "gamma"
    shape: Positive
    rate: Positive
    pace: Annotated[tuple[tuple[NonNegative, _Factor], ...], Field(min_length=2)] | None = None
    age_power: Annotated[Positive, Field(ge=0.1, le=10)] | None = None
    age_scale: Annotated[Positive, Field(ge=1e-6, le=1e12)] | None = None
    unit_variation: Annotated[Positive, Field(ge=1e-3, le=MOST_VARIATION)] | None = None
    continuous: ClassVar[bool] = True

    @property
    def mean(self) -> float:
        return self.shape / self.rate

    @property
    def needs_age(self) -> bool:
        return bool(self.unit_variation) or self.age_power not in (None, 1)

    def curve(self) -> Pace | None:
        return Pace(*np.transpose(self.pace)) if self.pace else None

    def steady(self, wear: Floats) -> Floats:
        return curve.steady(wear) if (curve := self.curve()) else wear

    def unsteady(self, steady: Floats) -> Floats:
        return curve.unsteady(steady) if (curve := self.curve()) else steady

    def accumulated(self, age: Any) -> Any:
        """The shape of all wear up to `age`, at full load."""
        scale = self.age_scale or 1.0
        return self.shape * scale * (age / scale) ** (self.age_power or 1)

    def _age_at(self, accumulated: float) -> float:
        scale = self.age_scale or 1.0
        return scale * (accumulated / (self.shape * scale)) ** (1 / (self.age_power or 1))

    def step(self, shape: Any, seen: Any) -> Step:
        """A step of this `shape` in steady wear, for a unit whose wear so far had shape `seen`."""
        if not self.unit_variation:
            return Step(shape, self.rate)
        evidence = self.unit_variation**-2
        return Step(shape, self.rate, evidence + seen, evidence / self.rate)

    def life(self, failure_level: float, load: float) -> float:
        if not self.pace and not self.age_power:
            return failure_level / (self.mean * load)
        return self._age_at(self.rate * self.steady(np.array([failure_level]))[0] / load)

    def oldest(self, failure_level: float, load: float) -> float:
        from scipy.special import gammainccinv

        evidence = (self.unit_variation or 1e-3) ** -2
        slowest = self.rate * gammainccinv(evidence, _LEFT) / evidence
        needed = slowest * self.steady(np.array([failure_level]))[0]
        return self._age_at((needed + 3 * math.sqrt(needed) + 3) / load)

    def chances(self, scale: Scale, load: float, working: int) -> Matrix:
        return self.chances_over(1, scale, load, working)

    def chances_over(self, periods: int, scale: Scale, load: float, working: int) -> Matrix:
        edges = self.steady(np.array(scale.edges))
        if scale.ages is None:
            given = edges, scale.has_sliver, Step(self.shape * load * periods, self.rate)
            if scale.blur is None:
                return cell_matrix(*given)
            return matched_matrix(*given, scale.blur).matrix

        extra = self._grid_evidence(scale, edges[-1], periods) if self.unit_variation else 0.0

        def matrix_at(age: float) -> Floats:
            seen = self.accumulated(age)
            step = self.step(max(load * (self.accumulated(age + periods) - seen), 1e-12), seen)
            if extra:  # as if the unit had already shown so much wear at the usual rate
                prior = step.prior * (1 + extra / (step.evidence - seen - 1))
                step = step._replace(evidence=step.evidence + extra, prior=prior)
            return cell_matrix(edges, scale.has_sliver, step)

        return aged_matrix(scale, periods, matrix_at)

    def excess_variance(self, scale: Scale, load: float) -> float:
        step, edges = Step(self.shape * load, self.rate), self.steady(np.array(scale.edges))
        # Rounding to cells adds at most a quarter of their square, or their width times the mean.
        if np.diff(edges)[:-1].max(initial=0) * step.rate < max(0.7, 1.4 * step.shape**0.5):
            return 0.0
        return matched_matrix(edges, scale.has_sliver, step).excess

    def _grid_evidence(self, scale: Scale, failure: float, periods: int) -> float:
        """A grid adds scatter to wear and age, which the chain would mistake for news of a unit's
        rate and so magnify. This much more prior evidence restores the variance of wear at the
        end of a life. It vanishes as the grid is refined."""
        assert self.unit_variation
        assert scale.ages
        total, cell = self.rate * failure, failure / scale.cells
        life, evidence = self._age_at(total), self.unit_variation**-2 - 1
        shape = total / max(life, 1) * periods
        # The variance that rounding a step to whole cells adds, as a share of the step's own.
        steps = Step(shape, self.rate).overshoot(np.arange(cell, 50 * failure, cell), 0.0)
        rounded = cell * (shape / self.rate + 2 * steps.sum())
        scatter = max(rounded * self.rate**2 / shape - shape - 1, 0.0)
        band = life / max(bisect_left(scale.ages, life), 1)
        wander = max(band / periods - 1, 0.0) * shape
        # By the end, an early deviation has grown by 1 + growth.
        growth = np.geomspace(1e-4, 1, 400) * total / evidence
        echo = 2 + growth - 2 * (1 + growth) * np.log1p(growth) / growth
        variance = (1 + scatter) * (1 + growth) + wander * echo
        return float(total / np.interp(1 + total / evidence, variance, growth) - evidence)

    def needs_sliver(self, load: float) -> bool:
        return self.accumulated(1) * load < 1 if self.age_power else self.shape * load < 1

    @property
    def largest_step(self) -> float:
        return math.inf

    def faster(self, factor: float) -> Self:
        """The same life in less time."""
        ages = {"age_scale": (self.age_scale or 1.0) / factor} if self.age_power else {}
        return self.updated({"shape": self.shape * factor, **ages})

    def scatter(self, failure_level: float) -> float:
        within = 1 / (self.rate * self.steady(np.array([failure_level]))[0])
        return math.sqrt(within + (self.unit_variation or 0) ** 2)

    def scattered(self, factor: float) -> Self:
        changes = {"shape": self.shape / factor**2, "rate": self.rate / factor**2}
        if self.unit_variation:
            changes["unit_variation"] = min(max(self.unit_variation * factor, 1e-3), MOST_VARIATION)
        return self.updated(changes)

    def in_words(self) -> str:
        rates = ["changes with wear"] if self.pace else []
        if self.age_power not in (None, 1):
            rates.append(f"{'rises' if (self.age_power or 1) > 1 else 'falls'} with age")
        if self.unit_variation:
            rates.append(f"differs by {self.unit_variation:.0%} from one to the next")
        rate = f"at a rate that {listed_names(rates)}" if rates else "at a steady rate"
        return f"wears gradually, {rate} (gamma law)"

    def rounded_down(self, failure_level: float, load: float, cells: int) -> Rounded | None:
        if self.needs_age:
            return None
        edges = np.linspace(0, self.steady(np.array([failure_level]))[0], cells + 1)
        at_least = Step(self.shape * load, self.rate).tail(edges, 0.0)
        return Rounded(np.append(self.unsteady(edges[:-1]), failure_level), from_steps(at_least))

    def under_load(self, load: float) -> Self:
        return self.updated({"shape": self.shape * load})

    @property
    def why_unrepairable(self) -> str:
        if (self.age_power or 1) < 1:
            return "wear would go on slowing down for ever with an age_power below 1"
        return "wear then no longer shows a unit's own rate" if self.unit_variation else ""

    def parameters(self) -> list[float]:
        evidence = self.unit_variation**-2 if self.unit_variation else 0.0
        numbers = [self.shape, self.rate, self.age_power or 1.0, self.age_scale or 1.0, evidence]
        if curve := self.curve():
            pieces = [curve.steady_starts, curve.starts, curve.factors, curve.slopes]
            numbers += np.transpose(pieces).ravel().tolist()
        return numbers

    @staticmethod
    def draw(
        random: np.random.Generator, parameters: Floats, part: Records, load: float, working: int
    ) -> float:
        shape, power, scale = parameters[_SHAPE], parameters[_POWER], parameters[_SCALE]
        if part.age == 0:
            part.trait, evidence = parameters[_RATE], parameters[_EVIDENCE]
            if evidence:
                part.trait *= random.standard_gamma(evidence) / evidence
        if power != 1:
            shape *= scale * (((part.age + 1) / scale) ** power - (part.age / scale) ** power)
        # A tiny shape can round the draw to 0, but the component is new no longer.
        step = max(random.standard_gamma(shape * load) / part.trait, 1e-300)
        at = last = len(parameters) - 4
        if at < _PIECES:
            return part.wear + step
        # The step is taken in steady wear. That is worked out afresh, as a repair may have cut it.
        while parameters[at + 1] > part.wear:
            at -= 4
        worn, slope = part.wear - parameters[at + 1], parameters[at + 3]
        straight = -math.expm1(-slope * worn) / slope if slope else worn
        steady = parameters[at] + straight / parameters[at + 2] + step
        while at < last and parameters[at + 4] <= steady:
            at += 4
        straight, slope = (steady - parameters[at]) * parameters[at + 2], parameters[at + 3]
        return parameters[at + 1] + (-math.log1p(-slope * straight) / slope if slope else straight)

    def track(self, history: History, noise: float, failure_level: float) -> float:
        from mdpcbm.wear._tracking import track

        first = np.arange(len(history.ages)) == 0
        return float(self.unsteady(track(self, history, first, noise).level[-1:])[0])

    def quantiles(self, ages: Floats, shares: Floats, noise: float) -> Floats:
        """From a lattice of the step's and the error's own quantiles."""
        from scipy.special import betaincinv, gammaincinv, ndtri

        places = (np.arange(60) + 0.5)[:, None] / 60
        step = self.step(self.accumulated(ages) + 1e-12, 0.0)
        if step.evidence is None:
            steady = gammaincinv(step.shape, places if noise else shares[:, None]) / self.rate
        else:
            share = betaincinv(step.shape, step.evidence, places if noise else shares[:, None])
            steady = step.prior * share / (1 - share)
        wear = self.unsteady(steady)
        if not noise:
            return wear
        return np.quantile(wear + noise * ndtri(places)[:, None], shares, axis=(0, 1))

    def check_system(self, field: str, size: int, load_sharing: float) -> None:
        if self.unit_variation and load_sharing and size > 1:
            raise InputError(
                f"{field}.unit_variation",
                "cannot be combined with load_sharing: what a unit's wear says of it would depend "
                "on all its past loads; remove one of the two",
            )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low[0] >= high[0] for low, high in pairwise(self.pace or ())):
            raise InputError("pace", "needs rising wear levels, as in [[0, 0.5], [10, 3]]")
        if self.age_scale and not self.age_power:
            raise InputError("age_scale", "has no effect without age_power; give that or remove it")
        return self
