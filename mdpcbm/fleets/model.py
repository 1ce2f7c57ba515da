"""A fleet of identical units that give signals, the last of which starts a countdown to a visit."""

from __future__ import annotations

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mdpcbm.base.description import (
    Count,
    Description,
    Index,
    Name,
    NonNegative,
    Positive,
    Probability,
    RelativeError,
    Remarks,
    Switch,
)
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.result import blocks_as_html
from mdpcbm.base.spelling import suggest

# The name of stage 0, and the name under which no signal leads to clustering.
NEW, NO_SIGNAL = "new", "none"


class Signal(Description):
    """A signal that comes `mean_time` after the one before it, or after renewal.

    `variation` is the coefficient of variation of that time: 1 is exponential, else it is gamma.
    `error` is the standard error of a fitted `mean_time`, as a share of it.
    """

    name: Name
    mean_time: Positive
    variation: Annotated[Positive, Field(ge=1e-3, le=10)] = 1.0
    error: RelativeError | None = None


class Detection(Description):
    """Errors in reading the other units at a visit. `missed_costs` follows the signals' order."""

    false_positive: Probability = 0.0
    false_negative: Probability = 0.0
    inspection_cost: NonNegative = 0.0
    failure_cost: NonNegative = 0.0
    missed_costs: tuple[NonNegative, ...] = ()
    repair_false: Switch = False


class Repair(Description):
    """A repair is good, minimal, or else botched. A good one brings a unit back to its target."""

    good: Probability = 1.0
    minimal: Probability = 0.0
    minimal_cost: NonNegative = 0.0
    botched_cost: NonNegative = 0.0
    partial_cost: NonNegative = 0.0
    trigger_target: Index = 0
    other_target: Index = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.good + self.minimal > 1 + 1e-12:
            raise InputError(
                "minimal",
                f"good + minimal is {self.good + self.minimal:g}; lower one so that the sum "
                "is at most 1",
            )
        return self


class Stay(Description):
    """An observed wait for a signal, which `ended` with that signal or was cut short."""

    signal: Name
    time: Positive
    ended: Switch = True


class Weak(Description):
    """With chance `probability`, before seeing `stays`, all units have these mean times instead."""

    probability: Probability
    mean_times: tuple[Positive, ...]
    stays: tuple[Stay, ...] = ()


class Fleet(Description):
    """`units` identical units. A visit follows `delay` after a unit gives its last signal.

    Times are in units of `period`, such as "1 month". That and `currency` only label results.
    """

    kind: Literal["fleet"] = "fleet"
    units: Count
    setup_cost: NonNegative
    unit_cost: NonNegative
    delay: NonNegative
    visit_duration: NonNegative = 0.0
    signals: Annotated[tuple[Signal, ...], Field(min_length=1, max_length=100)]
    detection: Detection | None = None
    repair: Repair | None = None
    weak: Weak | None = None
    warnings: Remarks | None = None
    period: Name | None = None
    currency: Name | None = None

    @property
    def stages(self) -> list[str]:
        """The names of stages 0 to S: new, then the last signal given."""
        return [NEW, *(signal.name for signal in self.signals)]

    @property
    def exponential(self) -> bool:
        return all(signal.variation == 1 for signal in self.signals)

    def _repr_html_(self) -> str:
        from mdpcbm.fleets.briefing import assumptions

        return blocks_as_html(assumptions(self))

    def stage_of(self, name: str, field: str) -> int:
        """The stage that the signal `name` begins."""
        names = self.stages[1:]
        if name not in names:
            raise InputError(field, f"there is no signal {brief(name)}; {suggest(name, names)}")
        return names.index(name) + 1

    @property
    def weak_probability(self) -> float:
        """The chance that the units are weak, given the observed stays (Bayes' rule)."""
        if self.weak is None or self.weak.probability in (0, 1) or not self.weak.stays:
            return self.weak.probability if self.weak else 0.0
        from scipy import special, stats

        log_odds = float(special.logit(self.weak.probability))
        for stay in self.weak.stays:
            position = self.stage_of(stay.signal, "weak.stays") - 1
            signal = self.signals[position]
            shape = signal.variation**-2
            for sign, mean in ((1, self.weak.mean_times[position]), (-1, signal.mean_time)):
                # The exponential's own formulas do not underflow on a very long stay.
                law = stats.expon(0, mean) if shape == 1 else stats.gamma(shape, 0, mean / shape)
                log_odds += sign * float((law.logpdf if stay.ended else law.logsf)(stay.time))
        if math.isnan(log_odds):
            raise InputError("weak.stays", "are impossible for weak and strong units; check them")
        return float(special.expit(log_odds))

    def types(self) -> list[tuple[float, Fleet]]:
        """The fleets of known type that this one may be, each with its chance."""
        if self.weak is None:
            return [(1.0, self)]
        strong = self.updated({"weak": None})
        weak = strong.updated(
            {f"signals.{i}.mean_time": mean for i, mean in enumerate(self.weak.mean_times)}
        )
        chance = self.weak_probability
        return [pair for pair in ((1 - chance, strong), (chance, weak)) if pair[0] > 0]

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = len(self.signals)
        for position, signal in enumerate(self.signals):
            if signal.name == NO_SIGNAL or signal.name in self.stages[: position + 1]:
                why = "is reserved" if signal.name in (NEW, NO_SIGNAL) else "is repeated"
                raise InputError(
                    f"signals.{position}.name", f"{brief(signal.name)} {why}; choose another name"
                )
        if self.detection and len(self.detection.missed_costs) not in (0, count - 1):
            raise InputError(
                "detection.missed_costs",
                f"give {count - 1}, one for each signal but the last (a missed "
                f"{self.signals[-1].name} costs failure_cost)",
            )
        for field in ("trigger_target", "other_target"):
            if self.repair and getattr(self.repair, field) >= count:
                raise InputError(
                    f"repair.{field}", f"must be a stage from 0 (new) to {count - 1}; lower it"
                )
        if self.weak:
            if len(self.weak.mean_times) != count:
                raise InputError("weak.mean_times", f"give {count}, one for each signal")
            for position, stay in enumerate(self.weak.stays):
                self.stage_of(stay.signal, f"weak.stays.{position}.signal")
        return self
