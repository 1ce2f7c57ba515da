"""How fleets answer the protocol of `core.family`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any
from zipfile import ZipFile

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.core.events import SETUP
from mdpcbm.core.family import Briefing, Family, Optimum, Regime
from mdpcbm.core.policy import AnyPolicy, Policy, user_function
from mdpcbm.core.results import OPTIMAL, AlertLead, BreakEven, Row, Solution, Wording
from mdpcbm.core.rule import RULES, Rule
from mdpcbm.engine.iteration import iterate, tie_margin
from mdpcbm.engine.settings import TOOLBOX, Settings
from mdpcbm.fleets import briefing, design
from mdpcbm.fleets.chain import BestChain
from mdpcbm.fleets.dynamics import FleetDynamics, fleet_bytes, require_fleet
from mdpcbm.fleets.model import Fleet
from mdpcbm.fleets.regimes import FleetRegime, StageRegime, TableRegime, ask_function
from mdpcbm.fleets.rule import FleetRule, StageRule
from mdpcbm.fleets.table import FleetPolicy, fleet_state
from mdpcbm.fleets.visits import fleet_tariff, unclustered_cost

if TYPE_CHECKING:
    from mdpcbm.core.sparse import SparseModel


class FleetFamily(Family):
    model: Fleet

    def __init__(self, fleet: Fleet) -> None:
        self.model = fleet
        self.wording = Wording(
            per="per period" if fleet.period else "per unit of time",
            steps="visits",
            columns=("saving", "visits", "units_per_visit", "availability"),
            why_simulated="stage times with a variation other than 1 have no exact chain",
            currency=fleet.currency,
            period=fleet.period,
        )
        # Choices by count presume that stages are seen and that repairs renew.
        self._flaw = next((name for name in ("detection", "repair") if getattr(fleet, name)), None)

    def check(self, settings: Settings) -> None:
        settings.require_average("a fleet")

    def no_optimum(self) -> InputError | None:
        fix = "use compare to find the best rule"
        if flaw := self._flaw:
            return InputError(flaw, f"a fleet with a {flaw} table has rules only; {fix}")
        if len(self.model.types()) > 1:
            return InputError("weak", f"the optimum needs the units' type to be known; {fix}")
        if not self.model.exponential:
            problem = f"the optimum needs exponential times (variation = 1); {fix}"
            return InputError("signals.variation", problem)
        return None

    def optimum(self, settings: Settings) -> Optimum:
        if settings.method == TOOLBOX:
            raise InputError("kind", "a fleet cannot be written out state by state; use a system")
        fleet, ((_, known),) = self.model, self.model.types()
        require_fleet(fleet, planned=False)
        chain = BestChain(dynamics := FleetDynamics(known), fleet_tariff(fleet))
        estimate = iterate(chain, settings)
        per_visit = estimate.cost * chain.shortest_step
        chain.decide(estimate.values, tie_margin(per_visit, estimate.values, fleet.units, settings))
        after = chain.after[: dynamics.others.size].copy()
        return Optimum(estimate, FleetPolicy(fleet, after, estimate.values), dynamics.space.size)

    def beaten(self, bounds: tuple[float, float]) -> bool:
        """The optimum renews every alarmed unit at a visit, so it cannot choose No Clustering."""
        return unclustered_cost(self.model) < bounds[0] * (1 - 1e-12)

    def remarks(self, policy: FleetPolicy, bounds: tuple[float, float]) -> list[str]:
        remark = (
            f"No clustering is cheaper still, at {unclustered_cost(self.model):.7g}: set-ups cost "
            "so little that even alarmed units should wait for a visit of their own."
        )
        return [remark] if self.beaten(bounds) else []

    def needed_bytes(self, rules: bool, horizon: int | None) -> int:
        return fleet_bytes(self.model, planned=True)

    def follow(self, policy: AnyPolicy) -> Regime:
        fleet = self.model
        if isinstance(policy, StageRule):
            return StageRegime(self, policy)
        if isinstance(policy, Policy):
            policy.check_fits(fleet)
        if isinstance(policy, Rule) and not isinstance(policy, FleetRule):
            raise InputError("policy", f"{policy.name} needs wear levels; a fleet takes clustering")
        if self._flaw:
            problem = f"a fleet with a {self._flaw} table has rules only"
            raise InputError("policy", f"{problem}; price a clustering rule instead")
        if isinstance(policy, FleetPolicy):
            return TableRegime(self, policy)
        if isinstance(policy, FleetRule):
            words = policy.fleet_instructions(fleet)
            return FleetRegime(self, policy, partial(policy.renewals, fleet), words)
        return FleetRegime(self, policy, partial(ask_function, user_function(policy)), [])

    def read_policy(self, bundle: ZipFile, header: Mapping[str, Any]) -> Policy:
        return FleetPolicy.read(self.model, bundle)

    def rows(self, solution: Solution | None, settings: Settings) -> Iterator[Row]:
        policies: dict[str, AnyPolicy] = {OPTIMAL: solution.policy} if solution else {}
        policies |= self.named_rules()
        return (self.follow(policy).row(name, settings) for name, policy in policies.items())

    def break_evens(self, rules: Sequence[Row]) -> list[BreakEven]:
        return design.break_evens(self.model, {row.name: row for row in rules})

    def best_lead(self, settings: Settings) -> AlertLead:
        return design.best_alert_lead(self.model, settings)

    def faster(self, factor: float) -> Fleet:
        fleet, times = self.model, enumerate(s.mean_time / factor for s in self.model.signals)
        changes: dict[str, Any] = {f"signals.{at}.mean_time": time for at, time in times}
        if fleet.weak:
            means = [mean / factor for mean in fleet.weak.mean_times]
            changes["weak"] = {"probability": fleet.weak_probability, "mean_times": means}
        return fleet.updated(changes)

    def off_by(self, errors: float) -> list[Fleet]:
        return [
            self.model.updated(
                {f"signals.{at}.mean_time": s.mean_time * math.exp(errors * s.error)}
            )
            for at, s in enumerate(self.model.signals)
            if s.error
        ]

    def briefing(self) -> Briefing:
        fleet = self.model
        form = {"kind": "fleet", "units": fleet.units, "stages": fleet.stages}
        words = briefing.assumptions(fleet), briefing.measuring(fleet)
        return Briefing(*words, briefing.availability(fleet), form)

    def sparse(self) -> "SparseModel":
        from mdpcbm.fleets.sparse import sparse_fleet

        if refusal := self.no_optimum():
            raise refusal
        return sparse_fleet(self.model.types()[0][1])

    def named_rules(self) -> dict[str, AnyPolicy]:
        rules = (rule for rule in RULES.values() if issubclass(rule, FleetRule))
        return {name: r for rule in rules for name, r in rule.candidates(self.model).items()}

    def availability(self, counts: Mapping[str, float]) -> float:
        return 1 - self.model.visit_duration * counts[SETUP]

    def saving(self, cost: float) -> float:
        return 1 - cost / base if (base := unclustered_cost(self.model)) else 0.0

    def state_names(self, given: Sequence[str] | None) -> list[str]:
        return self.model.stages

    def state(self, entries: Any, names: list[str], ages: Any) -> Floats:
        return fleet_state(self.model, entries).astype(float)

    def latest_state(self, readings: Any) -> dict[str, float]:
        from mdpcbm.fleets.log import latest_counts

        return latest_counts(self.model, readings)
