"""How systems answer the protocol of `core.family`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any
from zipfile import ZipFile

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.base.progress import Progress
from mdpcbm.base.tables import Table
from mdpcbm.core.advice import Advice, Arrangements
from mdpcbm.core.evaluation import ROUGH, evaluation, is_simulated
from mdpcbm.core.events import DOWNTIME, FAILURE_PENALTY
from mdpcbm.core.family import Briefing, Family, Floor, Optimum, Priced, Regime
from mdpcbm.core.policy import AnyPolicy, Policy, user_function
from mdpcbm.core.results import OPTIMAL, AlertLead, Row, Wording
from mdpcbm.core.rule import RULES, Rule
from mdpcbm.core.slices import Slice
from mdpcbm.engine.settings import LOWEST_LIKELY_DISCOUNT, TOOLBOX, Settings
from mdpcbm.systems import briefing, doubts, plant_slices, portable, slices, states
from mdpcbm.systems.advice import advice_for_each, system_advice
from mdpcbm.systems.deciders import Decider, RuleDecider, TableDecider
from mdpcbm.systems.effort import coarse_for_rules, within_reach
from mdpcbm.systems.floors.best import proven_floor
from mdpcbm.systems.functions import FunctionDecider
from mdpcbm.systems.grid import Marks, grid_space
from mdpcbm.systems.model import System
from mdpcbm.systems.problem import SystemProblem, price_on_grids, solve_on
from mdpcbm.systems.refinement import REFINED_BYTES, first_cells, refine
from mdpcbm.systems.rule import SystemRule
from mdpcbm.systems.search import Search
from mdpcbm.systems.simulator import SystemRun
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.table import SystemPolicy
from mdpcbm.systems.tiled.footprint import require_system, system_bytes
from mdpcbm.systems.toolbox import solve_with_toolbox
from mdpcbm.systems.words import unused_spares

if TYPE_CHECKING:
    from mdpcbm.core.sparse import SparseModel

_TOO_LARGE = "the exact chain would be too large, too slow or too coarse"


class SystemFamily(Family):
    model: System
    pricing_work = 4e7

    def __init__(self, system: System) -> None:
        self.model, self.inspected = system, system.inspection is not None
        self.wording = Wording(
            why_simulated=_TOO_LARGE, currency=system.currency, period=system.period
        )
        self.lifetimes = all(group.wear.lifetime for group in system.components)

    def check(self, settings: Settings) -> None:
        if self.inspected:
            settings.require_average("a system with an inspection table")
        if settings.method == TOOLBOX:
            settings.require_average(f"method {TOOLBOX}")

    def cautions(self) -> list[str]:
        caution = (
            "required is left out, so the different components count as spares for each other: the "
            f"plant works while any one does. Set required = {self.model.size} if all must work, "
            "or works_if for a structure; required = 1 confirms the default"
        )
        return [caution] if self.model.spares_by_default else []

    def optimum(self, settings: Settings) -> Optimum:
        system = self.model
        if settings.method == TOOLBOX:
            estimate, space = solve_with_toolbox(system, settings), StateSpace.of(system)
            found = SystemProblem(system, space, settings, planned=False).optimum(estimate)
            return found._replace(states=space.ordered().size)
        solve = partial(solve_on, system, settings)
        cells = first_cells(system) if system.gridded else 0
        periods, marks = settings.horizon or 0, Marks(tells_new=False)
        lifetimes = any(group.wear.lifetime for group in system.components)
        if lifetimes and not all(s.exact for s in grid_space(system, system.cells or cells).scales):
            # Bands of age are best spent below the ages by which a rough solution replaces.
            require_system(system, grid_space(system, system.cells or cells), False, periods)
            rough: Any = solve(grid_space(system, max((system.cells or cells) // 2, 2))).outcome
            marks = Marks(replaces=rough.policy.replaced_by())
        return refine(system, cells, solve, lambda _: marks, planned=False, periods=periods)

    def remarks(self, policy: SystemPolicy, bounds: tuple[float, float]) -> list[str]:
        # Near its end date or under a steep discount, every policy lets things go. That is no news.
        short_sighted = policy.horizon or (policy.discount or 1) < LOWEST_LIKELY_DISCOUNT
        return [] if short_sighted else unused_spares(policy)

    def needed_bytes(self, rules: bool, horizon: int | None) -> int:
        system = self.model
        space = grid_space(system, system.cells or first_cells(system))
        needed = system_bytes(system, space, rules, horizon or 0)
        if system.gridded and not system.cells:  # the grid may be refined
            return max(needed, min(needed * 4**system.size, REFINED_BYTES))
        return needed

    def follow(self, policy: AnyPolicy) -> Regime:
        if isinstance(policy, Policy):
            policy.check_fits(self.model)
        if isinstance(policy, SystemPolicy):
            return SystemRegime(self, policy, TableDecider(self.model, policy))
        if isinstance(policy, SystemRule):
            return SystemRegime(self, policy, RuleDecider(self.model, policy))
        if isinstance(policy, Rule):
            raise InputError("policy", f"{policy.name} needs signals; a system has wear levels")
        return SystemRegime(self, policy, FunctionDecider(self.model, user_function(policy)))

    def read_policy(self, bundle: ZipFile, header: Mapping[str, Any]) -> Policy:
        return SystemPolicy.read(self.model, bundle, header)

    def within_reach(self, settings: Settings, solves: int) -> bool:
        return within_reach(self.model, settings, solves)

    def lower_bound(self, settings: Settings, ceiling: float) -> Floor:
        return proven_floor(self.model, settings, ceiling)

    def rows(self, solution: Any, settings: Settings) -> Iterator[Row]:
        if solution:
            yield Row.of(OPTIMAL, solution.policy, solution)
        # The simpler rules are special cases of the others, and so often priced already.
        rules = [rule for rule in RULES.values() if issubclass(rule, SystemRule)]
        rules.sort(key=lambda rule: (rule.builds_on_others, -rule.complexity))
        yield from self._tuned(rules, solution, settings, hasty=False)

    def likely_best(self, settings: Settings) -> Iterator[Row]:
        rules = [r for r in RULES.values() if issubclass(r, SystemRule) and r.builds_on_others]
        return self._tuned(rules, None, settings, hasty=True)

    def _tuned(
        self, rules: list[type[SystemRule]], solution: Any, settings: Settings, hasty: bool
    ) -> Iterator[Row]:
        quiet, priced = replace(settings, progress=False), {}

        def price(name: str, rule: SystemRule) -> Row:
            # Different rules often come to the same thing, and a simulation is dear.
            decider = RuleDecider(self.model, rule)
            key = rule.act, decider.parameters.tobytes(), decider.supplies
            if key not in priced:
                work = 1.0 if rule.builds_on_others and not hasty else ROUGH
                priced[key] = SystemRegime(self, rule, decider).row(name, quiet, work)
            return Row.of(name, rule, priced[key])

        search = Search(self.model, solution, settings, price, hasty)
        with Progress("tuning", settings.progress) as bar:
            for done, rule in enumerate(rules):
                search.tick = partial(bar.update, done / len(rules), rule.name)
                search.tick()
                yield from rule.tuned(search)

    def best_lead(self, settings: Settings) -> AlertLead:
        raise InputError("lead", "needs a fleet with two or more signals; leave it out")

    def faster(self, factor: float) -> System:
        return doubts.faster(self.model, factor)

    def other_doubts(self) -> Iterator[tuple[str, Callable[[], System]]]:
        return doubts.other_load_sharing(self.model)

    def notes_on_doubts(self) -> list[str]:
        return doubts.notes_on_load_sharing(self.model)

    def off_by(self, errors: float) -> list[System]:
        return doubts.off_by(self.model, errors)

    def briefing(self) -> Briefing:
        system = self.model
        words = briefing.assumptions(system), briefing.measuring(system)
        return Briefing(*words, briefing.availability(system), portable.form(system))

    def sparse(self) -> "SparseModel":
        from mdpcbm.systems.sparse import sparse_system

        return sparse_system(self.model)

    def availability(self, counts: Mapping[str, float]) -> float:
        return 1 - counts[FAILURE_PENALTY]

    def component_availability(self, counts: Mapping[str, float]) -> float:
        return min(max(1 - counts[DOWNTIME] / self.model.size, 0.0), 1.0)

    def state_names(self, given: Sequence[str] | None) -> list[str]:
        return self.model.labels if given is None else states.unit_names(self.model, given, "state")

    def state(self, entries: Any, names: list[str], ages: Any) -> Floats:
        if ages is None or len(names) == self.model.size:
            states.system_ages(self.model, ages)
        if len(names) > self.model.size:
            return np.concatenate([states.system_state(self.model, [each]) for each in entries])
        return states.system_state(self.model, entries)

    def check_arrangements(self, arrangements: Arrangements) -> None:
        states.system_situation(self.model, *arrangements)

    def latest_state(self, readings: Any) -> dict[str, float]:
        from mdpcbm.systems.latest import latest_wear

        state = latest_wear(self.model, readings)
        state.listed = [unit for unit in readings.units if unit in state]
        return state


class SystemRegime(Regime):
    def __init__(self, family: Family, policy: AnyPolicy, decider: Decider) -> None:
        self.family, self.policy, self._decider = family, policy, decider
        self.cycle = max(len(decider.calendar) - 1, 0)

    def price(self, settings: Settings) -> Priced:
        return price_on_grids(self._decider, settings)

    def too_coarse(self, settings: Settings) -> bool:
        """A table has a grid of its own, and functions are slow to simulate."""
        long_run = not (settings.discount or settings.horizon)
        return isinstance(self.policy, Rule) and long_run and coarse_for_rules(self.family.model)

    def runs(self, settings: Settings) -> list[tuple[float, SystemRun]]:
        return [(1.0, self._decider.run(settings))]

    def row(self, name: str, settings: Settings, work: float = 1.0) -> Row:
        if is_simulated(self, settings):
            found = evaluation(self, settings, work)
            return Row.of(
                name, self.policy, None, cost=found.cost, bounds=found.bounds, simulated=True
            )
        priced = self.price(settings)
        return Row.of(name, self.policy, priced.estimate, grid_error=priced.grid_error)

    def advise(
        self, names: list[str], state: Floats, period: int, ages: Any, arrangements: Arrangements
    ) -> Advice:
        if len(names) > self._decider.system.size:
            return advice_for_each(self._decider, names, state, period, ages)
        return system_advice(self._decider, names, state, period, ages, arrangements)

    def instructions(self) -> list[str]:
        return self._decider.instructions()

    def remarks(self) -> list[str]:
        return self.policy.remarks(self.family.model) if isinstance(self.policy, SystemRule) else []

    def card(self) -> Table | None:
        return self.policy.card(self.family.model) if isinstance(self.policy, SystemRule) else None

    def charted(self) -> bool:
        varies = self._decider.by_period or self.cycle
        return not varies and slices.show_everything(self._decider.system)

    def portable(self) -> dict[str, Any] | None:
        return portable.policy(self._decider)

    def action_slices(
        self, components: Any, others: Any, period: int, arrangements: Arrangements
    ) -> tuple[str, list[Slice]]:
        decider, period = self._decider, period or self.cycle
        if decider.system.explicit:
            return plant_slices.action_slices(decider, components, others, period, arrangements)
        shown = slices.shown_components(decider.system, components)
        rests = slices.backgrounds(decider.system, shown, others)
        panels = [slices.replacement_slice(decider, shown, rest, period) for rest in rests]
        return f"What to replace{f' in period {period}' if self.cycle else ''}", panels

    def interval_slices(
        self, components: Any, others: Any, arrangements: Arrangements
    ) -> list[Slice]:
        system = self._decider.system
        shown = slices.shown_components(system, components)
        rests = slices.backgrounds(system, shown, others)
        situation = states.system_situation(system, *arrangements)
        panels = [slices.interval_slice(self._decider, shown, rest, situation) for rest in rests]
        words = ", ".join(plant_slices.in_words(system, situation))
        return [replace(panel, title=f"{words}\n{panel.title}".strip()) for panel in panels]
