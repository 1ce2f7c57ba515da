"""What a rule for systems must say, and the kind that most rules are."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Records
from mdpcbm.base.errors import InputError
from mdpcbm.base.periods import duration
from mdpcbm.base.tables import Table
from mdpcbm.core.results import Row
from mdpcbm.core.rule import Levels, Rule, as_typed
from mdpcbm.systems.model import System
from mdpcbm.systems.phrases import passed, reached
from mdpcbm.systems.supplies import repair_names, spare_counts

if TYPE_CHECKING:
    from mdpcbm.systems.search import Search

# The columns of a LevelRule's parameters. Inspection levels take up the rest.
TRIGGER, JOIN, FIRST_INSPECTION = range(3)


class Dial(NamedTuple):
    """A level in these `columns` of the parameters, which stays `above` and `below` others."""

    columns: list[int]
    above: list[int]
    below: list[int]


@dataclass(frozen=True)
class SystemRule(Rule):
    """Every rule for systems takes three settings for what a plant may have.

    Attributes
    ----------
    repair
        The name of a repair, or several, to make in place of a replacement.
    order_up_to, reorder_at
        Once spares on hand and on order are down to `reorder_at`, order up to `order_up_to`. Give
        one number, or one for each group. By default the stock is kept full.
    """

    # Whether a search for it starts from what the other rules have come to.
    builds_on_others: ClassVar[bool] = False
    # The twin of this class's own `act` in views/page/rules.js, which a report's calculator runs.
    script: ClassVar[str] = ""
    _: KW_ONLY
    repair: Annotated[str | Sequence[str] | None, repair_names] = None
    order_up_to: Annotated[int | Sequence[int] | None, spare_counts] = None
    reorder_at: Annotated[int | Sequence[int] | None, spare_counts] = None

    @abstractmethod
    def parameters(self, system: System) -> Floats:
        """A row of numbers for each group, or the refusal of settings that do not fit."""

    def marks(self, parameters: Floats) -> Sequence[Sequence[float]]:
        """For each group, numbers that become cell edges if they are below the failure level, so
        that a grid follows thresholds exactly."""
        return parameters.tolist()

    def calendar(self, system: System) -> list[int]:
        """If the rule goes by the period: for each from 0 to the end of its cycle, which then
        begins again at 1, the first in which it acts alike."""
        return []

    @staticmethod
    @abstractmethod
    def act(parameters: Floats, lots: Records, now: Records) -> int:
        """What the rule does, as `systems.lots` describes. It is compiled with numba."""

    @abstractmethod
    def instructions(self, system: System) -> list[str]:
        """The same for the people who carry it out."""

    def reasons(self, parameters: Floats, lots: Records) -> list[str]:
        """What advice should add about these lots."""
        return []

    def remarks(self, system: System) -> list[str]:
        """What a manager would not expect of it."""
        return []

    def card(self, system: System) -> Table | None:
        """A table that goes with the instructions, if they need one."""
        return None

    @classmethod
    @abstractmethod
    def tuned(cls, search: "Search") -> Iterable[Row]:
        """The rule's rows in a comparison; none where it does not apply."""

    def ages(self, system: System) -> Sequence[Sequence[float]]:
        """For each group, the ages at which the rule changes its mind, if it goes by age. It
        must not tell older ones apart."""
        return ()

    def thresholds(self, system: System) -> dict[str, Dial]:
        """The levels that a plot may vary, by name."""
        return {}


class Limits(NamedTuple):
    """A rule's levels by group. A component beyond j of its `inspection` levels asks for an
    inspection j periods before the longest interval."""

    trigger: Floats
    join: Floats
    inspection: Floats

    @classmethod
    def of(cls, trigger: Floats, join: Floats, inspection: Sequence[Floats] = ()) -> "Limits":
        if (join > trigger).any():
            raise InputError("join", "is above trigger; lower it to trigger or below")
        return cls(trigger, join, np.reshape(inspection, (-1, len(join))).T)

    @property
    def longest(self) -> int:
        return int(self.inspection.shape[1]) + 1


class LevelRule(SystemRule):
    """A visit happens when a component reaches its *trigger* level, and replaces all that have
    reached their *join* level. A failed component is always replaced."""

    script: ClassVar[str] = "levels"

    @abstractmethod
    def limits(self, system: System) -> Limits: ...

    def parameters(self, system: System) -> Floats:
        return np.column_stack(self.limits(system))

    @staticmethod
    def act(parameters: Floats, lots: Records, now: Records) -> int:
        visit = now.visit
        for lot in lots:
            visit |= lot.wear >= parameters[lot.group, TRIGGER]
        interval = longest = parameters.shape[1] - FIRST_INSPECTION + 1
        if not visit and longest == 1:
            return interval
        for lot in lots:
            if visit and lot.wear >= parameters[lot.group, JOIN]:
                lot.replace = lot.count
                if not now.ahead:
                    continue
            beyond = 0
            for column in range(FIRST_INSPECTION, parameters.shape[1]):
                beyond += lot.wear > parameters[lot.group, column]
            interval = min(interval, longest - beyond)
        return interval

    def thresholds(self, system: System) -> dict[str, Dial]:
        return {"trigger": Dial([TRIGGER], [JOIN], []), "join": Dial([JOIN], [], [TRIGGER])}

    def instructions(self, system: System) -> list[str]:
        limits, work, waits = self.limits(system), [], []
        for group, trigger, join, levels in zip(system.components, *limits, strict=True):
            work.append(when_to_replace(system, reached(group, trigger), reached(group, join)))
            sooner = [
                f"in {duration(limits.longest - int((levels <= level).sum()), system.period)} if "
                f"one is {passed(group, level)}"
                for level in np.unique(levels[levels < trigger]).tolist()
            ]
            waits.append(
                f"inspect sooner, by what is left after any work: {'; '.join(sooner)}."
                if sooner
                else ""
            )
        longest = inspect_every(system, limits.longest)
        return for_groups(system, work) + longest + for_groups(system, waits)


def when_to_replace(system: System, due: str, along: str) -> str:
    call = "book a visit and replace" if system.lead_time else "visit and replace"
    joins = along != due and system.size > 1
    return f"{call} {due}." + (f" During any visit, also replace {along}." if joins else "")


def inspect_every(system: System, interval: int | None) -> list[str]:
    wait = duration(interval or 1, system.period)
    return [f"Inspect again in {wait}."] if system.inspection else []


def for_groups(system: System, texts: list[str]) -> list[str]:
    """A line for each text, after the names of the groups that it is for."""
    names: dict[str, list[str]] = defaultdict(list)
    for group, text in zip(system.components, texts, strict=True):
        names[text].append(group.name)
    return [f"{', '.join(dict.fromkeys(each))}: {text}" for text, each in names.items() if text]


def group_failure_levels(system: System) -> Floats:
    return np.array([group.failure_level for group in system.components])


def by_group(system: System, field: str, levels: Levels) -> Floats:
    """One number may pass the failure level of some groups, which then run to failure."""
    given, failure = np.array(levels, dtype=float), group_failure_levels(system)
    if given.ndim and given.shape != failure.shape:
        raise InputError(
            field, f"has {len(given)} entries; give one, or one for each of {len(failure)} groups"
        )
    if np.any(given > (failure if given.ndim else failure.max())):
        shown = as_typed(given.tolist())
        raise InputError(field, f"{shown} is beyond the failure level; lower it")
    return np.minimum(given, failure)


def check_interval(system: System, field: str, interval: int) -> None:
    if interval > system.max_interval:
        fix = "raise inspection.max_interval" if system.inspection else "add an inspection table"
        raise InputError(
            field,
            f"asks for {interval} periods between inspections, but the model allows "
            f"{system.max_interval}; {fix}",
        )
