"""What the iteration asks of a model.

Values W live on the states just after a decision. A step takes chance and then the next decision,
and its length may depend on the state and on the choice. For any values, the residual

    r = (cost of the step + E[value before the next decision] - W) / length of the step

brackets the long-run cost rate g: min r <= g <= max r (Odoni 1969; for steps of varying length,
Schweitzer 1971). That is all that the iteration relies on.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mdpcbm.base.arrays import Floats, Ints

# The rounding error of a residual, as a share of the largest value.
ROUNDING = 1e-15


class Swept(NamedTuple):
    """What one sweep found."""

    residual: Floats
    cut_error: float  # at most this much of the residual comes from a series that was cut short
    rounding: float  # and about this much, which no sweep can reduce, from floating point
    start_value: float  # the value before the decision in the state that the chain starts in


class Accelerator(NamedTuple):
    """`improve(values, residual, bounds, start)` updates the values in place, with no guarantee.

    It is dropped when `patience` sweeps in a row fail to tighten the bounds.
    """

    improve: Callable[[Floats, Floats, tuple[float, float], int], None]
    patience: int


class Chain(Protocol):
    """A model with prices, under the best policy or a given one."""

    size: int
    start: int
    discount: float
    shortest_step: float
    lowest_price: float  # above 0; a cost can be negligible beside it

    def sweep(self, values: Floats, accuracy: float) -> Swept:
        """Decide, then take the expectation; the residual may be off by about `accuracy`."""

    def accelerators(self) -> Sequence[Accelerator]:
        """Faster updates than damped value iteration, the most promising first."""


def whole_steps(lengths: Floats | Ints | float, damping: float) -> Accelerator:
    """Value iteration that moves each state by its own step, not by the shortest of all."""

    def improve(values: Floats, residual: Floats, _: tuple[float, float], start: int) -> None:
        values += damping * lengths * (residual - residual[start])

    return Accelerator(improve, patience=60)


def level_residual(values: Floats, effects: Floats, residual: Floats, start: int) -> None:
    """The linear solve of policy iteration (Howard 1960). Row y of `effects` is how much the
    residual falls per unit of value at y."""
    # The correction at `start` is 0, so its place among the unknowns goes to the cost rate.
    effects[start] = 1.0
    with contextlib.suppress(np.linalg.LinAlgError):
        correction = np.linalg.solve(effects.T, residual)
        correction[start] = 0.0
        values += correction
