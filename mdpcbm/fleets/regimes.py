"""A fleet under each kind of policy."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.tables import counted, listed_names
from mdpcbm.core.advice import Advice, Arrangements, next_best_choice, next_best_sentence
from mdpcbm.core.evaluation import evaluation
from mdpcbm.core.family import Family, Priced, Regime
from mdpcbm.core.policy import whole_answer
from mdpcbm.core.results import Row
from mdpcbm.core.slices import Slice
from mdpcbm.engine.settings import Settings
from mdpcbm.fleets.briefing import when_to_visit
from mdpcbm.fleets.chain import TableChain
from mdpcbm.fleets.dynamics import fleet_space, require_fleet
from mdpcbm.fleets.history import Practice
from mdpcbm.fleets.model import Fleet
from mdpcbm.fleets.pricing import price_chain, price_stage
from mdpcbm.fleets.rule import StageRule
from mdpcbm.fleets.simulator import FleetRun
from mdpcbm.fleets.slices import fleet_slice
from mdpcbm.fleets.table import FleetPolicy


def ask_function(function: Callable[..., Any], counts: Ints) -> Ints:
    """A user's function as `FleetRule.renewals`."""
    renewed = np.zeros_like(counts)
    for row, state in enumerate(map(tuple, counts.tolist())):
        numbers = whole_answer(answer := function(state), [0, *state[1:]])
        if numbers is None or numbers[-1] != state[-1]:
            raise InputError(
                "policy",
                f"returned {brief(answer)} for {state}; return how many to renew in each stage: "
                "none of the new and all of the alarmed",
            )
        renewed[row] = numbers
    return renewed


class FleetRegime(Regime):
    """`renewals` is as in FleetRule. Any such choice is priced and simulated as a table."""

    def __init__(
        self, family: Family, policy: Any, renewals: Callable[[Ints], Ints], words: list[str]
    ) -> None:
        self.family, self.policy, self._renewals, self._words = family, policy, renewals, words
        self.fleet: Fleet = family.model
        self.exact = self.fleet.exponential

    def decide(self, counts: Ints) -> Ints:
        """No alarm, no visit."""
        renewed, visit = np.zeros_like(counts), counts[:, -1] > 0
        renewed[visit] = self._renewals(counts[visit])
        return renewed

    def price(self, settings: Settings) -> Priced:
        require_fleet(self.fleet)
        space = fleet_space(self.fleet)
        counts = space.counts(slice(space.prefix(self.fleet.units - 1)))
        renewed = self.decide(counts)
        counts -= renewed
        counts[:, 0] += (total := renewed.sum(axis=1))
        chain_for = partial(TableChain, renewed=total, after=space.rank(counts))
        return price_chain(self.fleet, chain_for, settings)

    def practice(self) -> Practice:
        require_fleet(self.fleet)
        space = fleet_space(self.fleet)
        return Practice(clusters=True, place=space.place, renewals=self.decide(space.counts()))

    def runs(self, settings: Settings) -> list[tuple[float, FleetRun]]:
        practice = self.practice()
        return [(chance, FleetRun(known, practice)) for chance, known in self.fleet.types()]

    def row(self, name: str, settings: Settings) -> Row:
        return Row.of(name, self.policy, evaluation(self, settings))

    def instructions(self) -> list[str]:
        return [when_to_visit(self.fleet), *self._words]

    def action_slices(
        self, components: Any, others: Any, period: int, arrangements: Arrangements
    ) -> tuple[str, list[Slice]]:
        if components is not None or others is not None:
            raise InputError("components", "a fleet's picture has no slices; leave it out")
        return "Units to replace at a visit", [fleet_slice(self.fleet, self.decide)]

    def advise(
        self, names: list[str], state: Floats, period: int, ages: Any, arrangements: Arrangements
    ) -> Advice:
        counts = state.astype(int)
        replace = self.decide(counts[None])[0].tolist()
        remarks: list[str] = []
        next_best = extra_cost = None
        opening = f"No unit has given {names[-1]}, so no visit is due: replace nothing."
        if counts[-1]:
            opening = f"At this visit, replace {self._phrase(replace)}."
            remarks, next_best, extra_cost = self._other_choice(counts, replace)
        return Advice(
            names=names,
            state=counts.tolist(),
            replace=replace,
            interval=None,
            next_best=next_best,
            extra_cost=extra_cost,
            summary=" ".join([opening, *remarks]),
        )

    def _phrase(self, replace: Sequence[int]) -> str:
        pairs = zip(reversed(replace), reversed(self.fleet.stages), strict=True)
        return listed_names([f"{counted(n, 'unit')} at {stage}" for n, stage in pairs if n])

    def _other_choice(self, counts: Ints, replace: list[int]) -> tuple[list[str], Any, Any]:
        """What to say of the next-best choice, that choice, and its extra cost."""
        return [], None, None


class StageRegime(FleetRegime):
    def __init__(self, family: Family, rule: StageRule) -> None:
        fleet = family.model
        super().__init__(
            family, rule, partial(rule.renewals, fleet), rule.fleet_instructions(fleet)
        )
        self._stage = rule.stage(fleet)
        self.exact = fleet.exponential or self._stage is None

    def price(self, settings: Settings) -> Priced:
        return price_stage(self.fleet, self._stage, settings)

    def practice(self) -> Practice:
        return Practice(clusters=self._stage is not None, stage=self._stage or 0)

    def portable(self) -> dict[str, Any]:
        return {"stage": self._stage}


class TableRegime(FleetRegime):
    policy: FleetPolicy

    def __init__(self, family: Family, table: FleetPolicy) -> None:
        words = [
            f"At each visit, replace every unit that has given {family.model.stages[-1]}.",
            "Whether to take other units along depends on how many have given each signal.",
        ]
        super().__init__(family, table, table.decide, words)

    def portable(self) -> dict[str, Any]:
        return {"arrays": {"after": self.policy.after}}

    def _other_choice(self, counts: Ints, replace: list[int]) -> tuple[list[str], Any, Any]:
        if self.policy.model != (fleet := self.fleet):
            return ["The policy was solved for other costs or times than this model's."], None, None

        def cost_of(choices: Ints) -> Floats:
            left = counts[1:-1] - choices
            after = np.column_stack([fleet.units - left.sum(axis=1), left, 0 * left[:, 0]])
            return fleet.unit_cost * choices.sum(axis=1) + self.policy.values_after(after)

        if other := next_best_choice(counts[1:-1].tolist(), np.array(replace[1:-1]), cost_of):
            choice, extra_cost = [0, *other[0].tolist(), replace[-1]], other[1]
            what, money = f"replace {self._phrase(choice)}", self.family.wording.money(extra_cost)
            return [next_best_sentence(what, money)], choice, extra_cost
        return [], None, None
