"""A wear law and rules that are defined outside the package, as the architecture page says."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pytest
from dense import Dense
from models import fleet, gamma_group, group, pumps, system

import mdpcbm
from mdpcbm.base.description import Positive
from mdpcbm.core.rule import RULES, Levels, parse_rule
from mdpcbm.fleets.rule import FleetRule
from mdpcbm.systems.rule import SystemRule, by_group
from mdpcbm.wear.law import LAWS, WearLaw, from_steps


class Geometric(WearLaw):
    distribution: Literal["geometric"] = "geometric"
    mean: Positive

    def life(self, failure_level, load):
        return failure_level / (self.mean * load)

    def chances(self, scale, load, working):
        return from_steps((1 - 1 / (1 + self.mean * load)) ** np.arange(scale.top + 1))

    def faster(self, factor):
        return self.updated({"mean": factor * self.mean})

    def parameters(self):
        return [self.mean]

    @staticmethod
    def draw(random, parameters, part, load, working):
        return part.wear + random.geometric(1 / (1 + parameters[0] * load)) - 1


@dataclass(frozen=True)
class Paired(SystemRule):
    """Wait until two have reached `level`; with `rescue`, not if one of them has failed."""

    name: ClassVar[str] = "paired"
    level: Levels
    rescue: bool = False

    def parameters(self, system):
        urgent = [g.failure_level if self.rescue else np.inf for g in system.components]
        return np.column_stack([by_group(system, "level", self.level), urgent])

    @staticmethod
    def act(parameters, lots, now):
        votes = 2 * now.visit
        for lot in lots:
            for level in parameters[lot.group]:
                votes += lot.count * (lot.wear >= level)
        for lot in lots:
            if votes >= 2 and lot.wear >= parameters[lot.group, 0]:
                lot.replace = lot.count
        return 1

    def instructions(self, system):
        return [f"Replace in pairs from level {self.level}."]

    @classmethod
    def tuned(cls, search):
        for rescue in (False, True):
            yield search.levels(f"paired, rescue {rescue}", lambda x, r=rescue: cls(x, r))


@dataclass(frozen=True)
class Quorum(FleetRule):
    """Take the alerted along only if there are at least `least` of them."""

    name: ClassVar[str] = "quorum"
    least: int

    def renewals(self, fleet, counts):
        return counts * [0, 1, 1] * (counts >= [0, self.least, 0])

    def fleet_instructions(self, fleet):
        return [f"Take the alerted along from {self.least} on."]

    @classmethod
    def candidates(cls, fleet):
        return {"quorum of 2": cls(2)}


# Defining them made them known. Other tests must not see them.
OUTSIDE = [(RULES, name, RULES.pop(name)) for name in ("paired", "quorum")]
OUTSIDE.append((LAWS, "geometric", LAWS.pop("geometric")))


@pytest.fixture(autouse=True)
def _known(monkeypatch):
    for entry in OUTSIDE:
        monkeypatch.setitem(*entry)


def simulates_to(model, policy, cost):
    run = mdpcbm.simulate(model, policy, steps=400_000)
    return run.cost == pytest.approx(cost, abs=4.5 * run.standard_error)


def test_a_wear_law(folder):
    model = mdpcbm.load(mdpcbm.example(), {"components.0.wear.distribution": "geometric"})
    assert model.components[0].wear == Geometric(mean=0.7)
    chances = [[(m / (1 + m)) ** n / (1 + m) for n in range(60)] for m in (0.7, 0.35, 0.7 / 3)]
    dense = Dense(system(group(3, wear=mdpcbm.Increments(by_working=chances)), load_sharing=0))
    best = mdpcbm.solve(model)
    assert best.cost == pytest.approx(dense.optimum(), rel=3e-6)
    assert simulates_to(model, best.policy, best.cost)
    row = mdpcbm.compare(model)["threshold"]
    assert row.cost == pytest.approx(
        dense.cost(lambda state: np.array(state) >= row.policy.level), rel=3e-6
    )
    best.policy.save("p.policy")
    assert mdpcbm.load_policy("p.policy").model == model
    slower, faster, *_ = mdpcbm.report(model, "r.html").misjudgements
    assert slower.cost < best.cost < faster.cost


def test_a_sweep_tells_laws_with_the_same_fields_apart(folder):
    with ThreadPoolExecutor(1) as executor:
        options = {"vary": {"setup_cost": [4]}, "output": "s.csv", "executor": executor}
        mdpcbm.sweep(pumps(), **options)
        with pytest.warns(mdpcbm.InputWarning, match="changed model"):
            assert mdpcbm.sweep(system(group(3, wear=Geometric(mean=0.7))), **options).resumed == 0


def test_a_forgotten_method_fails_at_once():
    class Unfinished(WearLaw):
        pass

    with pytest.raises(TypeError, match=r"chances.*draw.*faster"):
        Unfinished(distribution="unfinished")


@pytest.mark.parametrize("rescue", [False, True])
def test_a_rule_with_a_yes_or_no_setting(rescue):
    def by_hand(state):
        worn = np.array(state) >= 3
        return worn & (worn.sum() >= 2 or (rescue and 5 in state))

    model, rule = pumps(), Paired(3, rescue)
    assert parse_rule(f"paired:level=3,rescue={str(rescue).lower()}") == rule
    assert parse_rule(str(rule)) == rule
    cost = Dense(model).cost(by_hand)
    assert mdpcbm.evaluate(model, rule).cost == pytest.approx(cost, rel=3e-6)
    assert simulates_to(model, rule, cost)
    assert mdpcbm.advise(model, (5, 2, 0), rule).replace == [rescue, 0, 0]
    least = min(mdpcbm.evaluate(model, Paired(level, rescue)).cost for level in range(1, 6))
    assert mdpcbm.compare(model)[f"paired, rescue {rescue}"].cost == pytest.approx(least, rel=3e-6)
    with pytest.raises(mdpcbm.InputError, match="rescue: must be true or false"):
        Paired(3, "maybe")


def test_that_rule_on_continuous_wear():
    model, rule = system(gamma_group(3, downtime_cost=10), cells=40), Paired(1.234, True)
    assert simulates_to(model, rule, mdpcbm.evaluate(model, rule).cost)


def test_a_rule_for_fleets():
    model = fleet(6, (3, 2), setup_cost=2)
    cost = mdpcbm.evaluate(model, lambda n: (0, n[1] if n[1] >= 2 else 0, n[2])).cost
    assert mdpcbm.evaluate(model, Quorum(2)).cost == pytest.approx(cost)
    assert mdpcbm.evaluate(model, Quorum(1)).cost == pytest.approx(
        mdpcbm.evaluate(model, mdpcbm.Clustering("alert")).cost, rel=3e-6
    )
    assert simulates_to(model, Quorum(2), cost)
    assert mdpcbm.compare(model)["quorum of 2"].cost == pytest.approx(cost)
