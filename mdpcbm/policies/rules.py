"""The simple rules that plants use.

On a system every rule is a case of one: a visit happens when a component reaches its *trigger*
level, and replaces all that have reached their *join* level. A level is one number for all
components, or a list with one for each group. A failed component is always replaced.
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.checks import is_number, whole_number
from mdpcbm.base.errors import InputError, brief, suggest
from mdpcbm.model.fleet import NO_SIGNAL, Fleet
from mdpcbm.model.system import System

Levels = float | Sequence[float]


@dataclass(frozen=True)
class Limits:
    """A rule's levels by group. A component beyond j of its `inspection` levels asks for an
    inspection j periods before the longest interval."""

    trigger: Floats
    join: Floats
    inspection: Floats

    @property
    def longest(self) -> int:
        return int(self.inspection.shape[1]) + 1

    def marks(self) -> list[list[float]]:
        return np.column_stack([self.trigger, self.join, self.inspection]).tolist()


@dataclass(frozen=True)
class Rule:
    """Base of the rules. `str(rule)` is the form that ``--policy`` takes."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name == "interval":
                value = whole_number(field.name, value, 1)
            elif field.name != "signal" and not (value is None and field.default is None):
                value = _frozen(field.name, value, 2 if field.name == "inspection" else 1)
            object.__setattr__(self, field.name, value)

    def limits(self, system: System) -> Limits:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        settings = {k: v for k, v in dataclasses.asdict(self).items() if v is not None}
        plain: dict[str, Any] = json.loads(json.dumps({"rule": self.name, **settings}))
        return plain

    def __str__(self) -> str:
        settings = {key: _typed(value) for key, value in self.to_dict().items() if key != "rule"}
        if len(settings) < 2:
            return ":".join([self.name, *settings.values()])
        return f"{self.name}:" + ",".join(f"{key}={value}" for key, value in settings.items())


@dataclass(frozen=True)
class Threshold(Rule):
    """Replace every component at `level` or beyond."""

    name: ClassVar[str] = "threshold"
    level: Levels

    def limits(self, system: System) -> Limits:
        level = _by_group(system, "level", self.level)
        return _limits(system, level, level)


@dataclass(frozen=True)
class Opportunistic(Rule):
    """When a component reaches `trigger`, replace all at `join` or beyond."""

    name: ClassVar[str] = "opportunistic"
    trigger: Levels
    join: Levels

    def limits(self, system: System) -> Limits:
        return _limits(system, *_trigger_and_join(system, self.trigger, self.join))


@dataclass(frozen=True)
class RunToFailure(Rule):
    """Replace a component when it is found failed: the failure-based policy."""

    name: ClassVar[str] = "run-to-failure"

    def limits(self, system: System) -> Limits:
        return _limits(system, _failure_levels(system), _failure_levels(system))


@dataclass(frozen=True)
class Clustering(Rule):
    """At a visit, take along every unit that has given `signal`; with "none", take none along.

    On a system the signals "alert" and "alarm" are wear levels, and a visit happens when a
    component reaches `due`. With whole levels, `alarm` defaults to one below `due` and `alert` to
    one below `alarm`, but neither to less than 1.
    """

    name: ClassVar[str] = "clustering"
    signal: str = NO_SIGNAL
    due: Levels | None = None
    alarm: Levels | None = None
    alert: Levels | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "signal", NO_SIGNAL if self.signal is None else str(self.signal))
        super().__post_init__()

    def stage(self, fleet: Fleet) -> int | None:
        """The stage from which a fleet's units are taken along; None for No Clustering."""
        for field in ("due", "alarm", "alert"):
            if getattr(self, field) is not None:
                raise InputError(field, "a fleet has signals, not wear levels; leave it out")
        return None if self.signal == NO_SIGNAL else fleet.stage_of(self.signal, "signal")

    def limits(self, system: System) -> Limits:
        signals = [NO_SIGNAL, "alarm", "alert"]
        if self.signal not in signals:
            fix = suggest(self.signal, signals)
            raise InputError("signal", f"a system has no signal {brief(self.signal)}; {fix}")
        if self.due is None:
            raise InputError("due", "is missing; give the wear level at which a visit is due")
        levels = {NO_SIGNAL: _by_group(system, "due", self.due)}
        for signal, later in zip(signals[1:], signals, strict=False):
            if (given := getattr(self, signal)) is not None:
                levels[signal] = _by_group(system, signal, given)
            elif not system.continuous:
                levels[signal] = np.maximum(levels[later] - 1, np.minimum(levels[later], 1))
            elif signal == self.signal:
                raise InputError(signal, "is missing; give the wear at which this signal comes")
            else:
                levels[signal] = levels[later]
            if (levels[signal] > levels[later]).any():
                raise InputError(signal, "is out of order; keep alert <= alarm <= due")
        return _limits(system, levels[NO_SIGNAL], levels[self.signal])


@dataclass(frozen=True)
class MultiThreshold(Rule):
    """Inspect more often as wear grows, and replace as `Opportunistic` does.

    With m rising `inspection` levels the next inspection is m + 1 periods away, less one for each
    level that the most urgent component has passed after replacement. Give one list of levels for
    all components, or one list for each group.
    """

    name: ClassVar[str] = "multi-threshold"
    inspection: Sequence[float] | Sequence[Sequence[float]]
    trigger: Levels
    join: Levels

    def limits(self, system: System) -> Limits:
        trigger, join = _trigger_and_join(system, self.trigger, self.join)
        try:
            given = np.array(self.inspection, dtype=float, ndmin=1)
        except ValueError:
            raise InputError("inspection", "give every group the same number of levels") from None
        levels = [_by_group(system, "inspection", level.tolist()) for level in given.T]
        if (np.diff([*levels, trigger], axis=0) < 0).any():
            raise InputError("inspection", "the levels must rise, and not pass trigger; sort them")
        _check_interval(system, "inspection", len(levels) + 1)
        return _limits(system, trigger, join, levels)


@dataclass(frozen=True)
class PeriodicInspection(Rule):
    """Inspect every `interval` periods, and replace as `Opportunistic` does."""

    name: ClassVar[str] = "periodic"
    interval: int
    trigger: Levels
    join: Levels

    def limits(self, system: System) -> Limits:
        trigger, join = _trigger_and_join(system, self.trigger, self.join)
        _check_interval(system, "interval", self.interval)
        return _limits(system, trigger, join, [_failure_levels(system)] * (self.interval - 1))


@dataclass(frozen=True)
class Block(Rule):
    """Replace everything every `interval` periods."""

    name: ClassVar[str] = "block"
    interval: int

    def limits(self, system: System) -> Limits:
        return PeriodicInspection(self.interval, 0, 0).limits(system)


def _frozen(field: str, value: Any, depth: int) -> Any:
    if isinstance(value, list | tuple | np.ndarray) and depth:
        return tuple(_frozen(field, item, depth - 1) for item in value)
    if not is_number(value) or value < 0:
        raise InputError(field, f"must be a wear level of at least 0, not {brief(value)}")
    return int(value) if value == int(value) else float(value)


def _typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _failure_levels(system: System) -> Floats:
    return np.array([group.failure_level for group in system.components])


def _by_group(system: System, field: str, levels: Levels) -> Floats:
    """One number may pass the failure level of some groups, which then run to failure."""
    given, failure = np.array(levels, dtype=float), _failure_levels(system)
    if given.ndim and given.shape != failure.shape:
        raise InputError(
            field, f"has {len(given)} entries; give one, or one for each of {len(failure)} groups"
        )
    if np.any(given > (failure if given.ndim else failure.max())):
        raise InputError(field, f"{_typed(given.tolist())} is beyond the failure level; lower it")
    return np.minimum(given, failure)


def _trigger_and_join(system: System, trigger: Levels, join: Levels) -> tuple[Floats, Floats]:
    levels = _by_group(system, "trigger", trigger), _by_group(system, "join", join)
    if (levels[1] > levels[0]).any():
        raise InputError("join", "is above trigger; lower it to trigger or below")
    return levels


def _check_interval(system: System, field: str, interval: int) -> None:
    if interval > system.max_interval:
        fix = "raise inspection.max_interval" if system.inspection else "add an inspection table"
        raise InputError(
            field,
            f"asks for {interval} periods between inspections, but the model allows "
            f"{system.max_interval}; {fix}",
        )


def _limits(
    system: System, trigger: Floats, join: Floats, inspection: Sequence[Floats] = ()
) -> Limits:
    return Limits(trigger, join, np.reshape(inspection, (-1, len(system.components))).T)
