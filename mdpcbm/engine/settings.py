"""What is minimised, and how closely."""

from __future__ import annotations

from dataclasses import dataclass, replace

from mdpcbm.base.checks import fraction, is_number, whole_number, yes_or_no
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest

ACCELERATED, VALUE_ITERATION, TOOLBOX = "accelerated", "value-iteration", "mdptoolbox"
METHODS = (ACCELERATED, VALUE_ITERATION, TOOLBOX)
TOLERANCE, MAX_SWEEPS = 1e-6, 100_000
# A lower one is probably a rate of interest.
LOWEST_LIKELY_DISCOUNT = 0.5


@dataclass(frozen=True)
class Settings:
    tolerance: float = TOLERANCE
    method: str = ACCELERATED
    max_sweeps: int = MAX_SWEEPS
    discount: float | None = None
    horizon: int | None = None
    progress: bool | None = None
    exact: bool | None = None  # None leaves the choice between chain and simulation to the family
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            fix = suggest(str(self.method), METHODS)
            raise InputError("method", f"{brief(self.method)} is unknown; {fix}")
        checked = {
            "tolerance": fraction("tolerance", self.tolerance),
            "max_sweeps": whole_number("max_sweeps", self.max_sweeps, 1),
            "seed": whole_number("seed", self.seed, 0),
        }
        if self.exact is not None:
            checked["exact"] = yes_or_no("exact", self.exact)
        if self.discount is not None:
            if is_number(self.discount) and 1 < self.discount < 100:
                fix = f"for {self.discount:g}% a period give {1 - self.discount / 100:.6g}"
                raise InputError("discount", f"must be a factor below 1; {fix}")
            checked["discount"] = fraction("discount", self.discount)
        if self.horizon is not None:
            checked["horizon"] = whole_number("horizon", self.horizon, 1, 1_000_000)
        for field, value in checked.items():
            object.__setattr__(self, field, value)

    def cautions(self) -> list[str]:
        """What is valid, but probably not meant."""
        if not self.discount or self.discount >= LOWEST_LIKELY_DISCOUNT:
            return []
        return [
            f"discount is a factor, and {self.discount:g} makes each period count only that share "
            f"of the one before; for a rate of {100 * self.discount:g}% a period give "
            f"{1 - self.discount:.6g}"
        ]

    def require_average(self, clash: str) -> None:
        """Refuse, by name, a criterion that `clash` does not support."""
        for field in ("discount", "horizon"):
            if getattr(self, field) is not None:
                raise InputError(field, f"is not supported for {clash}; use the long-run average")

    def for_pricing(self) -> Settings:
        """The settings for the policies that a study prices beside the optimum."""
        return replace(self, method=ACCELERATED) if self.method == TOOLBOX else self

    @property
    def periods(self) -> float:
        """The (discounted) number of periods that a cost covers: 1 for a cost rate."""
        if self.discount is None:
            return float(self.horizon or 1)
        return (1 - (self.discount**self.horizon if self.horizon else 0)) / (1 - self.discount)
