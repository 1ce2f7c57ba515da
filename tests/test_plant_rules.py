"""What rules and users' functions mean at a plant, against the same written out by hand."""

import itertools

import numpy as np
import pytest
from brute import Brute
from hypothesis import given, settings
from models import fleet, group, pumps, random_plant, seeds, system
from test_plants import EVERYTHING, OVERHAUL, SPARES, near, simulates_to

import mdpcbm
from mdpcbm import Action, Block, InputError, Opportunistic, Threshold
from mdpcbm.core.evaluation import policy_cost
from mdpcbm.core.rule import parse_rule
from mdpcbm.engine.settings import Settings
from mdpcbm.families import family_of

pytestmark = pytest.mark.filterwarnings("ignore:the cost is so small")


def by_hand(brute, wish, repair=None, up_to=9, reorder_at=9):
    """`wish(levels, visit, ahead)` marks the components that the rule would replace."""
    model, groups = brute.system, brute.groups

    def wished(levels, visit, ahead):
        for marked, level, own in zip(
            wish(levels, visit, ahead), levels, brute.members, strict=True
        ):
            if marked and repair in brute.offered(own, level):
                yield repair
            else:
                unneeded = repair in own.actions and level < own.failure_level
                yield "replace" if marked and not unneeded else "keep"

    def mending(own, level):
        fit = [r for r in own.repairs if r.when_failed and level == own.failure_level]
        return min(fit, key=lambda r: r.cost).name if fit else "keep"

    def answer(state):
        levels, stocks, booked = state
        actions = list(wished(levels, booked == 0, 0))
        if model.lead_time and booked != 0:
            actions = ["keep"] * model.size
        left, crew = [list(stock) for stock in stocks], model.max_per_visit or model.size
        order = sorted(range(model.size), key=lambda i: -levels[i] / brute.members[i].failure_level)
        hands = [stock[0] if stock else model.size for stock in stocks]
        for at in order:
            own = brute.owner[at]
            if actions[at] == "replace":
                hands[own] -= 1
                actions[at] = "replace" if hands[own] >= 0 else mending(groups[own], levels[at])
            actions[at] = actions[at] if crew > 0 else "keep"
            crew -= actions[at] != "keep"
            if actions[at] == "replace" and left[own]:
                left[own][0] -= 1
        orders = []
        for own, stock in zip(groups, left, strict=True):
            target = min(up_to, own.spares.max) if stock else 0
            orders.append(target - sum(stock) if sum(stock) <= min(reorder_at, target - 1) else 0)
        after = [
            brute.offered(g, x)[a] for g, x, a in zip(brute.members, levels, actions, strict=True)
        ]
        book = False
        for action, level, own in zip(
            wished(after, False, model.lead_time), after, brute.owner, strict=True
        ):
            parts = not left[own] or any([*left[own], orders[own]][: model.lead_time + 1])
            possible = parts or action != "replace" or mending(groups[own], level) != "keep"
            book |= action != "keep" and possible
        return actions, orders, bool(book and model.lead_time and not booked), 1

    return answer


@settings(max_examples=40)
@given(seeds)
def test_an_opportunistic_rule_on_random_plants(seed):
    brute, random = Brute(model := random_plant(seed)), np.random.default_rng(seed)
    trigger = np.array([random.integers(g.failure_level) + 1 for g in model.components])
    join = random.integers(trigger) + 1
    settings = {}
    if names := [r.name for g in model.components for r in g.repairs]:
        settings["repair"] = random.choice([None, *names])
    if model.stocked:
        most = max(g.spares.max for g in model.components if g.spares)
        settings |= {
            "order_up_to": (n := random.integers(most) + 1),
            "reorder_at": random.integers(n),
        }

    def wish(levels, visit, ahead):
        visit = visit or any(levels >= trigger[brute.owner])
        return visit & (levels >= join[brute.owner])

    rule = Opportunistic(trigger, join, **settings)
    given = {key.removeprefix("order_"): value for key, value in settings.items()}
    if model.must_replace_failed:  # which the brute force would not let a rule think about
        brute = Brute(model.updated({"leave_failed": True}))
    split = brute.split(by_hand(brute, wish, **given))
    priced = mdpcbm.evaluate(model, rule)
    assert priced.cost == near(sum(split.values()))
    expected = {kind: split[kind] for kind in priced.split}
    assert priced.split == pytest.approx(expected, rel=1e-5, abs=1e-6 * max(priced.cost, 1))
    if model.longest_life < 100:
        simulates_to(model, rule, priced)


@settings(max_examples=12)
@given(seeds)
@pytest.mark.parametrize("inspections", [False, True])
def test_every_row_of_a_comparison_is_what_it_says(inspections, seed):
    model = random_plant(seed, inspections, most_states=120)
    found = mdpcbm.compare(model)
    for row in found.rows[1:]:
        assert parse_rule(row.setting) == row.policy
        assert row.cost >= found["optimal"].cost * (1 - 3e-6) - 1e-8
        if model.longest_life < 100:
            simulates_to(model, row.policy, row, 100_000)


def test_compare_tunes_repairs_and_ordering():
    spares = SPARES | {"max": 4, "holding_cost": 0.15, "order_cost": 3}
    model = system(group(3, spares=spares, repairs=[OVERHAUL | {"cost": 0.2, "to": 1}]))
    stocks = itertools.combinations(range(5), 2)
    rules = [
        Threshold(level, repair=repair, reorder_at=low, order_up_to=high)
        for level, repair, (low, high) in itertools.product(range(1, 6), [None, "overhaul"], stocks)
    ]
    row = mdpcbm.compare(model)["threshold"]
    assert not row.exhaustive
    assert row.policy.repair == "overhaul"
    assert row.policy.order_up_to < 4
    assert row.cost == near(min(policy_cost(family_of(model).follow(r), Settings()) for r in rules))


@pytest.mark.parametrize(
    ("model", "rule"),
    [
        (pumps(start=[4, 5, 0]), Block(4)),
        (pumps(), Block(1)),
        (pumps(), Block(9, replace_failed=True)),
        (pumps(leave_failed=False), Block(7)),
        (system(group(2, **EVERYTHING), lead_time=2, max_per_visit=1), Block(3)),
        (system(group(2), lead_time=2), Block(2)),
    ],
)
def test_block_replacement_needs_no_inspections(model, rule):
    brute = Brute(model.updated({"leave_failed": True}))
    mends = bool(rule.replace_failed) or model.must_replace_failed

    def in_period(period):
        def wish(levels, visit, ahead):
            due = visit or (period + ahead > 0 and (period + ahead) % rule.interval == 0)
            return [due or (mends and level == 5) for level in levels]

        return by_hand(brute, wish)

    cycle = [in_period(period) for period in range(rule.interval + 1)]

    def total(discount, horizon):
        return brute.total(lambda t: cycle[t and (t - 1) % rule.interval + 1], discount, horizon)

    assert mdpcbm.evaluate(model, rule, horizon=11).cost == near(total(1, 11))
    assert mdpcbm.evaluate(model, rule, discount=0.9).cost == near(total(0.9, 220))
    priced = mdpcbm.evaluate(model, rule)
    assert priced.cost == near((total(1, 300 + rule.interval) - total(1, 300)) / rule.interval)
    simulates_to(model, rule, priced)


def test_block_replacement_means_the_same_as_with_free_inspections():
    watched = pumps(inspection={"cost": 0, "max_interval": 4})
    cost = mdpcbm.evaluate(watched, Block(4)).cost
    assert mdpcbm.compare(pumps(), current=Block(4))["current"].cost == near(cost)
    assert (
        "next visit is in 3 periods"
        in mdpcbm.advise(pumps(), (5, 1, 0), Block(4), period=1).summary
    )
    assert mdpcbm.advise(pumps(), (5, 1, 0), Block(4), period=4).replace == [1, 1, 1]


def test_a_policy_that_knew_no_limits_gets_the_natural_meanings():
    free = mdpcbm.solve(pumps()).policy
    brute = Brute(model := system(group(3, spares=SPARES | {"lead_time": 1}), max_per_visit=1))
    cost = sum(brute.split(by_hand(brute, lambda levels, *_: free(levels))).values())
    assert mdpcbm.evaluate(model, free).cost == near(cost)
    with pytest.raises(InputError, match=r"components\.0\.spares: differs"):
        mdpcbm.evaluate(pumps(), mdpcbm.solve(model).policy)


def test_a_function_can_repair_order_and_book():
    model = system(group(2, name="pump", **EVERYTHING), lead_time=2)
    best = mdpcbm.solve(model)

    def function(state, stock, on_order, booked):
        return best.policy(state, stock=stock, on_order=on_order, booked=booked)

    assert mdpcbm.evaluate(model, function).cost == near(best.cost, 5e-6)
    simulates_to(model, function, best, 20_000)


@pytest.mark.parametrize(
    ("fields", "own", "answer", "message"),
    [
        ({"max_per_visit": 1}, {}, (1, 1), "touches more than max_per_visit"),
        ({"lead_time": 1}, {}, (0, 0), "did not say whether to book"),
        ({"lead_time": 1}, {}, Action((1, 0), book=True), "without a booked visit"),
        ({"lead_time": 2}, {}, Action((0, 0), book=True), "no open booking"),
        ({"leave_failed": False}, {}, (0, 0), "set leave_failed"),
        ({}, {"spares": SPARES}, (0, 0), "gave the orders None"),
        ({}, {"spares": SPARES}, Action((1, 0), orders={}), "more than the spares on hand"),
        ({}, {"spares": SPARES}, Action((0, 0), orders={"component": 1}), "beyond spares.max"),
        ({}, {"repairs": [OVERHAUL]}, Action((0, 0), repairs=["overhaul", None]), "not offered"),
        ({}, {"repairs": [OVERHAUL]}, Action((0, 0), repairs=["paint", None]), "repair 'paint'"),
    ],
)
def test_a_function_that_breaks_a_limit_is_told_which(fields, own, answer, message):
    with pytest.raises(InputError, match=message):
        mdpcbm.evaluate(system(group(2, **own), **fields), lambda state: answer)


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (pumps(), "threshold:4,order_up_to=1", "order_up_to: the model has no spares"),
        (system(group(**EVERYTHING)), "threshold:4,order_up_to=3", "order_up_to: is above"),
        (system(group(**EVERYTHING)), "threshold:4,reorder_at=2", "reorder_at: is above"),
        (system(group(**EVERYTHING)), "threshold:4,repair=overhal", "did you mean 'overhaul'"),
        (pumps(lead_time=3), "block:2", "interval: is below lead_time"),
        (pumps(), "block:99999999", "interval: must be a whole number from 1 to 10,000"),
        (fleet(), "clustering:alert,repair=patch", "repair: a fleet"),
    ],
)
def test_settings_that_do_not_fit(model, text, message):
    with pytest.raises(InputError, match=message):
        mdpcbm.evaluate(model, parse_rule(text))
