"""The plain chain against the tiled one, and against the dense solver."""

from contextlib import contextmanager
from unittest import mock

import pytest
from dense import Dense
from hypothesis import given, settings
from models import gamma_group, group, inspected, random_system, seeds, system

import mdpcbm
from mdpcbm.systems.plain import PlainChain
from mdpcbm.systems.problem import SystemProblem


@contextmanager
def on_the_plain_chain():
    made = []

    def chains(self, tariff=None):
        made.append(tariff)
        prices = tariff or self.tariff
        given = self.discount, self.start
        return lambda plan: PlainChain(self.system, self.space, prices, plan, *given)

    with mock.patch.object(SystemProblem, "chains", chains):
        yield
    assert made


def agree(model, **criterion):
    rule = mdpcbm.Opportunistic([g.failure_level for g in model.components], 1)
    best, priced = mdpcbm.solve(model, **criterion), mdpcbm.evaluate(model, rule, **criterion)
    with on_the_plain_chain():
        plain, plain_rule = (
            mdpcbm.solve(model, **criterion),
            mdpcbm.evaluate(model, rule, **criterion),
        )
    close = {"rel": 4e-6, "abs": 1e-7 * max(best.cost, priced.cost, 1)}
    assert plain.cost == pytest.approx(best.cost, **close)
    assert mdpcbm.evaluate(model, plain.policy, **criterion).cost == pytest.approx(
        best.cost, **close
    )
    assert plain_rule.split == pytest.approx(priced.split, **close)
    assert plain_rule.availability == pytest.approx(priced.availability, abs=1e-5)
    return plain


@settings(max_examples=25)
@given(seeds)
@pytest.mark.parametrize("inspections", [False, True])
def test_the_long_run(inspections, seed):
    model = random_system(seed, inspections)
    assert agree(model).cost == pytest.approx(Dense(model).optimum(), rel=3e-6, abs=1e-8)


@pytest.mark.filterwarnings("ignore:the cost is so small")
@settings(max_examples=15)
@given(seeds)
@pytest.mark.parametrize("criterion", [{"discount": 0.9}, {"horizon": 7, "discount": 0.8}])
def test_totals(criterion, seed):
    agree(random_system(seed), **criterion)


@pytest.mark.parametrize(
    "model",
    [
        system(gamma_group(), cells=8),
        inspected(cells=8),
        inspected(gamma_group(1, shape=0.4), group(), load_sharing=0.7, cells=8),
    ],
    ids=["every period", "inspected", "mixed"],
)
def test_continuous_wear(model):
    agree(model)


def test_a_policy_with_several_closed_classes():
    """The second component fails at once or never, and is left as it is."""
    once = {
        "failure_level": 2,
        "wear": mdpcbm.Transitions(matrix=[[0, 1, 0], [0, 0, 1], [0, 0, 1]]),
    }
    stuck = mdpcbm.Transitions(matrix=[[0, 0.3, 0.7], [0, 1, 0], [0, 0, 1]])
    model = system(
        group(**once), group(failure_level=2, wear=stuck, downtime_cost=9), load_sharing=0
    )

    def first_only(state):
        return state[0] == 2, False

    with on_the_plain_chain():
        assert mdpcbm.evaluate(model, first_only).cost == pytest.approx(
            (4 + 11) / 2 + 0.7 * (9 + 300 / 2), rel=3e-6
        )
