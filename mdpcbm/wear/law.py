"""What a wear law must say, and how a model file finds it."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, SerializationInfo

from mdpcbm.base.arrays import Floats, Matrix, Records
from mdpcbm.base.description import Description
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest
from mdpcbm.wear.scale import MAX_LEVELS, Scale

LAWS: dict[str, type["WearLaw"]] = {}


class History(NamedTuple):
    """The readings of one life: at these ages in periods, and after steps at these loads."""

    ages: Floats
    wear: Floats
    loads: Floats


class Rounded(NamedTuple):
    wear: Floats  # the least of each level, with failure last
    chances: Floats


class WearLaw(Description):
    """What one period does to a working component. A subclass is known by its `distribution`.

    `load` is the multiple of the law's wear that a component takes while `working` components work.
    """

    distribution: str
    # Whether wear is a measurement, which needs a grid, and not a whole level.
    continuous: ClassVar[bool] = False
    takes_load: ClassVar[bool] = True
    # Whether a component shows only its age, and whether it has failed.
    lifetime: ClassVar[bool] = False

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if isinstance(name := cls.model_fields["distribution"].default, str):
            LAWS.setdefault(name, cls)

    @abstractmethod
    def life(self, failure_level: float, load: float) -> float:
        """Roughly the mean number of periods to failure."""

    @abstractmethod
    def chances(self, scale: Scale, load: float, working: int) -> Matrix:
        """The triangular matrix of going from level to level in one period."""

    @abstractmethod
    def faster(self, factor: float) -> Self:
        """The same law at `factor` times the speed."""

    @abstractmethod
    def parameters(self) -> Sequence[float]:
        """What `draw` needs to know."""

    @staticmethod
    @abstractmethod
    def draw(
        random: np.random.Generator, parameters: Floats, part: Records, load: float, working: int
    ) -> float:
        """A part's wear one period later. The simulator compiles this with numba. `part` has its
        `wear` and `age`, the sum of the levels that it has `felt`, and two numbers for the law's
        own use, `hidden` and `trait`."""

    def under_load(self, load: float) -> Self:
        """The law that does at a load of 1 what this one does at `load`."""
        return self.faster(load) if self.takes_load else self

    def scatter(self, failure_level: float) -> float:
        """For a law with a setting for it: roughly how lives scatter, as a share of their mean."""
        return 1.0

    def scattered(self, factor: float) -> Self:
        """The law with the same mean life, and `factor` times the `scatter`."""
        return self

    def in_words(self) -> str:
        """How it wears, as what follows a component's name."""
        return f"follows the {self.distribution} law"

    def rounded_down(self, failure_level: float, load: float, cells: int) -> "Rounded | None":
        """For a law that needs a grid: a chain of about so many `cells` that is never more worn or
        older than the law, if there is one. Floors under the cost are proved on it."""
        return None

    @property
    def feels_others(self) -> bool:
        """Whether the levels of neighbours matter. The law then gives `chances_beside`."""
        return False

    def chances_beside(self) -> Floats:
        """A matrix for each sum of the neighbours' levels. The last serves all larger sums."""
        raise NotImplementedError

    @property
    def why_unrepairable(self) -> str:
        """Why the chain could not follow a component through a partial repair, if it could not."""
        return "a lifetime has no wear to take back" if self.lifetime else ""

    def chances_over(self, periods: int, scale: Scale, load: float, working: int) -> Matrix:
        matrix = self.chances(scale, load, working)
        return np.linalg.matrix_power(matrix / matrix.sum(axis=1, keepdims=True), periods)

    def climbing_rates(self, top: int) -> Sequence[float] | None:
        """If wear climbs one level at a time in continuous time: the rate of leaving each."""
        return None

    @property
    def needs_age(self) -> bool:
        """Whether `chances` depend on age. Its scale then has `ages`."""
        return False

    def oldest(self, failure_level: float, load: float) -> float:
        """An age that hardly any component reaches."""
        return 3 * self.life(failure_level, load)

    def steady(self, wear: Floats) -> Floats:
        """Wear, rescaled so that it grows evenly. A grid's cells are even on this scale."""
        return wear

    def unsteady(self, steady: Floats) -> Floats:
        return steady

    def track(self, history: History, noise: float, failure_level: float) -> float:
        """Today's wear, estimated from one life's readings with errors of this deviation."""
        raise NotImplementedError

    def quantiles(self, ages: Floats, shares: Floats, noise: float) -> Floats:
        """For the laws that `fit` gives: a row for each share, of readings at these ages."""
        raise NotImplementedError

    def excess_variance(self, scale: Scale, load: float) -> float:
        """What a scale with a `blur` of 0 adds to the variance of wear over a life, as a share of
        the true one."""
        return 0.0

    def needs_sliver(self, load: float) -> bool:
        """Whether most steps are so tiny that a component which has just left "new" would gain half
        a cell of wear by being spread over the first. It then gets a sliver of a cell to itself."""
        return False

    @property
    def largest_step(self) -> float:
        """At most how many levels a period adds; infinite if any level is always within reach."""
        return MAX_LEVELS

    @property
    def varies_with_working(self) -> bool:
        """Whether `working` matters even at the same `load`."""
        return False

    def check_levels(self, failure_level: float) -> None:
        """Refuse a failure level that the law does not fit. Fields are named from the group."""
        if not self.continuous and (failure_level % 1 or failure_level > MAX_LEVELS):
            raise InputError(
                "failure_level",
                f"must be a whole number from 1 to {MAX_LEVELS:,} with {self.distribution} "
                f"wear, not {failure_level:g}; use gamma wear for measurements",
            )

    def check_system(self, field: str, size: int, load_sharing: float) -> None:
        """Refuse a system of `size` components that the law at `field` does not fit."""

    def check_load(self, field: str, load: float) -> None:
        """Refuse a load that the law at `field` cannot be scaled to."""


def from_tails(reach: Floats) -> Floats:
    """The matrix whose row i reaches level j or beyond with chance reach[i, j]."""
    return np.triu(np.maximum(-np.diff(reach, append=0.0), 0.0))


def from_steps(at_least: Floats) -> Floats:
    """The matrix from the chances of climbing at least 0, 1, ... levels. Tails stay precise."""
    levels = np.arange(len(at_least))
    return from_tails(at_least[np.maximum(levels - levels[:, None], 0)])


def _find_law(given: Any) -> WearLaw:
    if isinstance(given, WearLaw):
        return given
    if not isinstance(given, Mapping):
        raise InputError("", f"must be a table of keys, not {brief(given)}")
    if (name := given.get("distribution")) is None:
        sample = '{ distribution = "poisson", mean = 0.7 }'
        raise InputError("distribution", f"is missing; add it, as in {sample}")
    if str(name) not in LAWS:
        raise InputError("distribution", f"{brief(name)} is unknown; {suggest(str(name), LAWS)}")
    return LAWS[name](**given)


def is_lifetime(given: Any) -> bool:
    """For a law that has not been checked yet."""
    name = given.get("distribution") if isinstance(given, Mapping) else None
    return bool(getattr(LAWS.get(str(name), given), "lifetime", False))


def _dump(law: WearLaw, how: SerializationInfo) -> dict[str, Any]:
    fields = law.model_dump(
        mode=how.mode, exclude_none=how.exclude_none, exclude_defaults=how.exclude_defaults
    )
    # A sweep's journal keys leave out defaults. Its first format told these apart by their fields.
    first = law.distribution in ("poisson", "binomial", "gamma", "increments", "transitions")
    return fields if first else {"distribution": law.distribution, **fields}


Wear = Annotated[WearLaw, BeforeValidator(_find_law), PlainSerializer(_dump)]
