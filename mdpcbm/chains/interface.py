"""What the solver and the evaluator ask of a model.

Values live on the states just after a decision. A step takes chance and then the next decision,
and its length may depend on the state and on the choice. For any values W, the residual

    r = (cost of the step + E[value after the next decision] - W) / length of the step

brackets the long-run cost rate: min r <= g <= max r. That is all that the solver relies on.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from mdpcbm.base.arrays import Floats, Ints

# The price of each kind of event, as one number or one per sub-kind. Kinds left out are free.
# Counting events is pricing them at 1.
Tariff = Mapping[str, Floats]

SETUP, PREVENTIVE, CORRECTIVE, INSPECTION = "setup", "preventive", "corrective", "inspection"
DOWNTIME, FAILURE_PENALTY, MISSED_SIGNALS = "downtime", "failure_penalty", "missed_signals"

# The rounding error of a residual, as a share of the largest value.
ROUNDING = 1e-15


def cheapest(tariff: Tariff) -> float:
    """The lowest price above 0."""
    return min((p for prices in tariff.values() for p in prices.tolist() if p > 0), default=1.0)


class Sweep(NamedTuple):
    residual: Floats
    cut: float  # at most this error in the residual comes from a series that was cut short
    rounding: float  # and about this much, which no sweep can reduce, from floating point
    start_value: float  # the value before the decision with everything new


@dataclass(frozen=True)
class Accelerator:
    """`improve(values, residual, bounds, start)` updates the values in place, with no guarantee.

    It is dropped when `patience` sweeps in a row fail to tighten the bounds.
    """

    improve: Callable[[Floats, Floats, tuple[float, float], int], None]
    patience: int


class Chain(Protocol):
    """A model with prices, under the best policy or a given one. The last state is all new."""

    size: int
    discount: float
    shortest_step: float
    cheapest: float  # the lowest price above 0, beside which a cost can be negligible

    def sweep(self, values: Floats, accuracy: float) -> Sweep:
        """Decide, then take the expectation; the residual may be off by about `accuracy`."""

    def accelerators(self) -> Sequence[Accelerator]:
        """Faster updates than damped value iteration, the most promising first."""


def whole_steps(lengths: Floats | Ints, damping: float) -> Accelerator:
    """Value iteration that moves each state by its own step, not by the shortest of all."""

    def improve(values: Floats, residual: Floats, _: tuple[float, float], start: int) -> None:
        values += damping * lengths * (residual - residual[start])

    return Accelerator(improve, patience=60)
