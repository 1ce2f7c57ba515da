"""The protocol that systems and fleets answer. Nothing outside their folders knows more of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol
from zipfile import ZipFile

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.base.tables import Table
from mdpcbm.core.advice import Advice, Arrangements
from mdpcbm.core.events import Tariff
from mdpcbm.core.policy import AnyPolicy, Policy
from mdpcbm.core.results import AlertLead, BreakEven, Row, Solution, Wording
from mdpcbm.core.slices import Slice
from mdpcbm.engine.iteration import Estimate
from mdpcbm.engine.settings import Settings

if TYPE_CHECKING:
    from pandas import DataFrame

    from mdpcbm.core.sparse import SparseModel
    from mdpcbm.readings.columns import Readings


class Optimum(NamedTuple):
    estimate: Estimate
    policy: Policy
    states: int
    cells: int | None = None
    grid_error: float | None = None


class Floor(NamedTuple):
    cost: float
    method: str  # in words


class Briefing(NamedTuple):
    """A model as a report tells of it."""

    assumptions: list[Table | str]
    measuring: list[Table | str]  # what a technician looks at, and when
    availability: list[str]  # what that means here
    form: dict[str, Any]  # what the calculator in `views/page` knows of the model


class Pricer(Protocol):
    """Prices one policy, at the model's own tariff or at another. `floor` is as for `iterate`."""

    def __call__(self, tariff: Tariff | None = None, floor: float = 0.0) -> Estimate: ...


class Priced(NamedTuple):
    """A policy's cost, with the means to count its events on the same chain."""

    estimate: Estimate
    pricer: Pricer
    tariff: Tariff
    states: int
    cells: int | None = None
    grid_error: float | None = None
    # The states in which the policy is asked, each with its long-run share.
    shares: Callable[[], "DataFrame"] | None = None


class Run(Protocol):
    """One simulated history at a time, from all new."""

    work_per_step: int
    life_in_steps: float
    parallel: bool  # whether several histories gain from running side by side

    def restart(self, random: np.random.Generator) -> None:
        """Begin a history, sharing nothing that changes with a shallow copy of this run."""

    def advance(self, steps: int) -> tuple[dict[str, tuple[float, float]], float]:
        """The number and the cost of each kind of event in `steps` steps, and the time taken."""


class Family(Protocol):
    """A checked model, as its family treats it. Methods with a body are optional."""

    model: Any
    wording: Wording
    inspected: bool = False
    pricing_work: float = 0.0  # the component-steps that price a policy; 0 for `simulate`'s default
    lifetimes: bool = False  # whether its readings are ages, not wear or signals

    def check(self, settings: Settings) -> None:
        """Refuse a criterion that the model does not support."""

    def cautions(self) -> list[str]:
        """What is valid in the model, but probably not meant."""
        return []

    def within_reach(self, settings: Settings, solves: int) -> bool:
        """Whether the exact chain fits, and about so many `solves` on it take a few minutes."""
        return True

    def lower_bound(self, settings: Settings, ceiling: float) -> "Floor":
        """A proven floor under every policy, without the optimum. Some policy costs `ceiling`."""
        return Floor(0.0, "")

    def no_optimum(self) -> InputError | None:
        """Why the model has rules only, if it does."""
        return None

    def optimum(self, settings: Settings) -> Optimum: ...

    def beaten(self, bounds: tuple[float, float]) -> bool:
        """Whether a rule that the optimum cannot imitate is cheaper than these bounds on it."""
        return False

    def remarks(self, policy: Any, bounds: tuple[float, float]) -> list[str]:
        """What is worth saying about the optimal policy."""

    def needed_bytes(self, rules: bool, horizon: int | None) -> int: ...

    def follow(self, policy: AnyPolicy) -> "Regime":
        """Refuse what is no policy for the model."""

    def read_policy(self, bundle: ZipFile, header: Mapping[str, Any]) -> Policy: ...

    def rows(self, solution: Solution | None, settings: Settings) -> Iterator[Row]:
        """The optimum, and each rule at its best setting."""

    def likely_best(self, settings: Settings) -> Iterator[Row]:
        """Without the optimum: the rows that are likeliest to be cheapest, found in haste."""
        return self.rows(None, settings)

    def break_evens(self, rules: Sequence[Row]) -> list[BreakEven]:
        return []

    def best_lead(self, settings: Settings) -> AlertLead: ...

    def faster(self, factor: float) -> Any:
        """The model with everything wearing at `factor` times the speed."""

    def other_doubts(self) -> Iterator[tuple[str, Callable[[], Any]]]:
        """Other models that might be the true one: what differs in words, and how to make each."""
        return iter(())

    def off_by(self, errors: float) -> list[Any]:
        """For each independent error of the fit, the model that is off by so many standard ones."""
        return []

    def briefing(self) -> Briefing: ...

    def sparse(self) -> "SparseModel": ...

    def named_rules(self) -> Mapping[str, AnyPolicy]:
        """The rules that a comparison shows by name alone."""
        return {}

    def notes_on_doubts(self) -> list[str]:
        return []

    def availability(self, counts: Mapping[str, float]) -> float: ...

    def component_availability(self, counts: Mapping[str, float]) -> float | None:
        return None

    def saving(self, cost: float) -> float | None:
        return None

    def state_names(self, given: Sequence[str] | None) -> list[str]:
        """The names of a state's entries in order, taken from the `given` ones if there are any."""

    def state(self, entries: Any, names: list[str], ages: Any) -> Floats:
        """Refuse, before any work, what is no state or lacks the ages that it needs."""

    def check_arrangements(self, arrangements: Arrangements) -> None:
        for field in arrangements.given():
            raise InputError(field, "applies to systems with spares or booking; leave it out")

    def latest_state(self, readings: "Readings") -> dict[str, float]: ...


class Regime(Protocol):
    """A model under one policy, which has been checked against it."""

    family: Family
    policy: AnyPolicy
    exact: bool = True  # whether `price` applies; if not, the cost is simulated
    cycle: int = 0  # the periods after which a rule by the calendar repeats

    def price(self, settings: Settings) -> Priced: ...

    def too_coarse(self, settings: Settings) -> bool:
        """Whether `price` would be further from the truth than a simulation."""
        return False

    def runs(self, settings: Settings) -> Sequence[tuple[float, Run]]:
        """The worlds to simulate, each with its chance."""

    def row(self, name: str, settings: Settings) -> Row: ...

    def advise(
        self, names: list[str], state: Floats, period: int, ages: Any, arrangements: Arrangements
    ) -> Advice: ...

    def instructions(self) -> list[str]: ...

    def remarks(self) -> list[str]:
        """What a manager would not expect of a rule."""
        return []

    def card(self) -> Table | None:
        """A table that goes with the instructions."""
        return None

    def charted(self) -> bool:
        """Whether the default slices show all of the policy."""
        return False

    def portable(self) -> dict[str, Any] | None:
        """The policy as the calculator in `views/page` reads it, if it can."""
        return None

    def action_slices(
        self, components: Any, others: Any, period: int, arrangements: Arrangements
    ) -> tuple[str, list[Slice]]:
        """A title and its panels. The arguments are those of `plot_policy`."""

    def interval_slices(
        self, components: Any, others: Any, arrangements: Arrangements
    ) -> list[Slice]:
        return []
