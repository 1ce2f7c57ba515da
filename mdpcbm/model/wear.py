"""Wear laws: what one period adds to a working component that carries the whole load."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mdpcbm.base.errors import InputError
from mdpcbm.model.fields import Count, Description, Positive, Probability

Row = Annotated[tuple[Probability, ...], Field(min_length=1)]
Rows = Annotated[tuple[Row, ...], Field(min_length=1)]


class _Scalable(Description):
    """A law with a mean, which load sharing scales."""

    def life(self, failure_level: float, load: float) -> float:
        """Roughly the mean number of periods to failure."""
        return failure_level / (self.mean * load)  # type: ignore[attr-defined]


class Poisson(_Scalable):
    """A Poisson number of levels per period. Load sharing scales the mean."""

    distribution: Literal["poisson"] = "poisson"
    mean: Positive


class Binomial(_Scalable):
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


class Gamma(_Scalable):
    """Continuous wear of mean shape/rate per period. Load sharing scales the shape."""

    distribution: Literal["gamma"] = "gamma"
    shape: Positive
    rate: Positive

    @property
    def mean(self) -> float:
        return self.shape / self.rate


class Increments(Description):
    """The chances of climbing 0, 1, 2, ... levels in a period.

    Give `probabilities`, or under load sharing `by_working`: one such list for each number of
    working components, from 1 up.
    """

    distribution: Literal["increments"] = "increments"
    probabilities: Row | None = None
    by_working: Rows | None = None

    def laws(self) -> list[tuple[str, Row]]:
        """Each list of chances with the name of its field."""
        return _named_laws("probabilities", self.probabilities, self.by_working)

    def life(self, failure_level: float, load: float) -> float:
        means = (sum(step * chance for step, chance in enumerate(law)) for _, law in self.laws())
        return failure_level / min(filter(None, means), default=1.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field, law in self.laws():
            _check_sum(field, law)
        return self


class Transitions(Description):
    """The chances of going from each level (row) to each level (column) in a period.

    Give `matrix`, or under load sharing `by_working`: one such matrix for each number of
    working components, from 1 up.
    """

    distribution: Literal["transitions"] = "transitions"
    matrix: Rows | None = None
    by_working: Annotated[tuple[Rows, ...], Field(min_length=1)] | None = None

    def laws(self) -> list[tuple[str, Rows]]:
        """Each matrix with the name of its field."""
        return _named_laws("matrix", self.matrix, self.by_working)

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


Wear = Annotated[
    Poisson | Binomial | Gamma | Increments | Transitions, Field(discriminator="distribution")
]


def _named_laws(field: str, law: Any, by_working: Sequence[Any] | None) -> list[tuple[str, Any]]:
    if (law is None) == (by_working is None):
        raise InputError(field, f"give either {field} or by_working")
    if by_working is None:
        return [(field, law)]
    return [(f"by_working.{position}", each) for position, each in enumerate(by_working)]


def _check_sum(field: str, chances: Sequence[float]) -> None:
    if abs((total := math.fsum(chances)) - 1) > 1e-9:
        raise InputError(field, f"the probabilities sum to {total:.10g}; make them sum to 1")
