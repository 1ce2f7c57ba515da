"""Laws that users give as tables of chances. They have no mean for load sharing to scale."""

import math
import operator
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mdpcbm.base.arrays import Floats, Records
from mdpcbm.base.description import Probability
from mdpcbm.base.errors import InputError
from mdpcbm.wear.law import WearLaw, from_steps
from mdpcbm.wear.scale import Scale

Row = Annotated[tuple[Probability, ...], Field(min_length=1)]
Rows = Annotated[tuple[Row, ...], Field(min_length=1)]


class _Given(WearLaw):
    """One law in the field named `_single`, or one for each number working in `by_working`."""

    by_working: Any = None
    _single: ClassVar[str]
    takes_load: ClassVar[bool] = False

    def laws(self) -> list[tuple[str, Any]]:
        """The law for 1, 2, ... working, or the only one, each with the name of its field."""
        law = getattr(self, self._single)
        if (law is None) == (self.by_working is None):
            raise InputError(self._single, f"give either {self._single} or by_working")
        if self.by_working is None:
            return [(self._single, law)]
        return [(f"by_working.{position}", each) for position, each in enumerate(self.by_working)]

    def _law(self, working: int) -> Floats:
        law = self.by_working[working - 1] if self.by_working else getattr(self, self._single)
        return np.array(law)

    @property
    def varies_with_working(self) -> bool:
        return self.by_working is not None

    def parameters(self) -> list[float]:
        """The number of laws and the width of their rows, and then the rows summed up."""
        rows = [np.cumsum(row) for _, law in self.laws() for row in np.atleast_2d(law)]
        width = max(map(len, rows))
        summed = [np.pad(row / row[-1], (0, width - len(row)), "edge") for row in rows]
        return [len(self.laws()), width, *np.ravel(summed)]

    def in_words(self) -> str:
        return "wears level by level, with the chances that the model file lists"

    def check_system(self, field: str, size: int, load_sharing: float) -> None:
        if self.by_working is None and load_sharing:
            raise InputError(
                field,
                "load_sharing cannot scale a law of your own; give by_working, "
                "with one law for each number of working components",
            )
        if self.by_working is not None and len(self.by_working) < size:
            raise InputError(
                f"{field}.by_working",
                f"has {len(self.by_working)} laws; give one for each of 1 to {size} "
                "working components",
            )


class Increments(_Given):
    """The chances of climbing 0, 1, 2, ... levels in a period.

    Give `probabilities`, or under load sharing `by_working`: one such list for each number of
    working components, from 1 up.
    """

    distribution: Literal["increments"] = "increments"
    probabilities: Row | None = None
    by_working: Rows | None = None
    _single: ClassVar[str] = "probabilities"

    def chances(self, scale: Scale, load: float, working: int) -> Floats:
        at_least = np.cumsum(self._law(working)[::-1])[::-1]
        return from_steps(np.append(at_least, np.zeros(scale.top))[: scale.top + 1])

    def faster(self, factor: float) -> Self:
        return self.updated({field: _scaled(law, 0, factor) for field, law in self.laws()})

    @staticmethod
    def draw(
        random: np.random.Generator, parameters: Floats, part: Records, load: float, working: int
    ) -> float:
        laws, width = int(parameters[0]), int(parameters[1])
        row = parameters[2 + (min(working, laws) - 1) * width :]
        chance, step = random.random(), 0
        while row[step] <= chance:
            step += 1
        return part.wear + step

    def life(self, failure_level: float, load: float) -> float:
        means = (sum(step * chance for step, chance in enumerate(law)) for _, law in self.laws())
        return failure_level / min(filter(None, means), default=1.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field, law in self.laws():
            _check_sum(field, law)
        return self


class Transitions(_Given):
    """The chances of going from each level (row) to each level (column) in a period.

    Give `matrix`; or under load sharing `by_working`, with one such matrix for each number of
    working components from 1 up; or `by_others`, with one for each sum from 0 up of the levels of
    the other components that the group `feels`.
    """

    distribution: Literal["transitions"] = "transitions"
    matrix: Rows | None = None
    by_working: Annotated[tuple[Rows, ...], Field(min_length=1)] | None = None
    by_others: Annotated[tuple[Rows, ...], Field(min_length=1)] | None = None
    _single: ClassVar[str] = "matrix"

    def laws(self) -> list[tuple[str, Any]]:
        if self.by_others is None:
            return super().laws()
        if self.matrix or self.by_working:
            raise InputError("by_others", "give only one of matrix, by_working and by_others")
        return [(f"by_others.{position}", each) for position, each in enumerate(self.by_others)]

    @property
    def feels_others(self) -> bool:
        return self.by_others is not None

    def chances_beside(self) -> Floats:
        return np.array(self.by_others)

    def chances(self, scale: Scale, load: float, working: int) -> Floats:
        """With `by_others`, those beside new neighbours."""
        return np.array(self.by_others[0]) if self.by_others else self._law(working)

    def parameters(self) -> list[float]:
        return [*super().parameters(), self.feels_others]

    def faster(self, factor: float) -> Self:
        rows = (
            (f"{f}.{at}", at, row) for f, matrix in self.laws() for at, row in enumerate(matrix)
        )
        return self.updated({field: _scaled(row, at, factor) for field, at, row in rows})

    @staticmethod
    def draw(
        random: np.random.Generator, parameters: Floats, part: Records, load: float, working: int
    ) -> float:
        laws, width = int(parameters[0]), int(parameters[1])
        feels_others = parameters[-1]
        law = min(part.felt if feels_others else working - 1, laws - 1)
        row = parameters[2 + (law * width + int(part.wear)) * width :]
        chance, level = random.random(), 0
        while row[level] <= chance:
            level += 1
        return level

    def check_levels(self, failure_level: float) -> None:
        super().check_levels(top := failure_level)
        for field, matrix in self.laws():
            if len(matrix) != top + 1:
                problem = f"has {len(matrix)} rows; give {top + 1:g}, for levels 0 to {top:g}"
                raise InputError(f"wear.{field}", problem)

    def life(self, failure_level: float, load: float) -> float:
        """The mean time until a level that is never left."""
        longest = 0.0
        for _, matrix in self.laws():
            times = [0.0] * len(matrix)
            for level, row in reversed(list(enumerate(matrix))):
                if leaving := sum(row[level + 1 :]):
                    times[level] = (1 + sum(map(operator.mul, row, times))) / leaving
            longest = max(longest, times[0])
        return longest

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field, matrix in self.laws():
            for level, row in enumerate(matrix):
                if len(row) != len(matrix):
                    raise InputError(
                        f"{field}.{level}", f"needs {len(matrix)} entries, one for each row"
                    )
                if any(row[:level]):
                    raise InputError(
                        f"{field}.{level}", "wear never falls; put 0 left of the diagonal"
                    )
                _check_sum(f"{field}.{level}", row)
        # Such a level would have a long-run cost of its own, and the bounds could never close.
        laws, reached = self.laws(), {0}
        for field, matrix in laws:
            for level, row in enumerate(matrix[:-1]):
                if level in reached:
                    rows = (other[level] for _, other in laws if level < len(other))
                    reached |= {to for each in rows for to, chance in enumerate(each) if chance}
                elif not any(row[level + 1 :]):
                    problem = "this level can be neither reached nor left; remove it"
                    raise InputError(f"{field}.{level}", problem)
        return self


def _scaled(chances: Sequence[float], stay: int, factor: float) -> list[float]:
    """A row with every chance of moving scaled, and the rest left to staying."""
    return [factor * chance + (1 - factor) * (at == stay) for at, chance in enumerate(chances)]


def _check_sum(field: str, chances: Sequence[float]) -> None:
    if abs((total := math.fsum(chances)) - 1) > 1e-9:
        raise InputError(field, f"the probabilities sum to {total:.10g}; make them sum to 1")
