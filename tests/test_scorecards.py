"""The scorecard, and studies beyond exact size."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from brute import Brute
from dense import Dense
from hypothesis import given, settings
from models import fleet, gamma_group, group, pumps, random_plant, seeds, system
from test_plant_rules import by_hand
from test_plants import EVERYTHING, SEAL, near, simulates_to

import mdpcbm
from mdpcbm import InputError, Scorecard
from mdpcbm.core.rule import parse_rule
from mdpcbm.engine.settings import Settings
from mdpcbm.systems import simulated

pytestmark = pytest.mark.filterwarnings("ignore:the cost is so small")
CARD = Scorecard([1, 0, 1, 8, 5], bar=10, join=3)


def line(count=12, **fields):
    groups = [group(1, 0.1 + 0.02 * at, name=f"m{at}", downtime_cost=40) for at in range(count)]
    return system(*groups, **{"load_sharing": 0, "failure_penalty": 0, "setup_cost": 30, **fields})


def test_a_card_written_out_by_hand():
    def written(state):
        return np.array(state) >= (
            3 if sum([0, 1, 0, 1, 8, 5][level] for level in state) >= 10 else 9
        )

    cost = mdpcbm.evaluate(pumps(), CARD).cost
    assert cost == near(Dense(pumps()).cost(written))
    assert cost / 1.445601 - 1 == pytest.approx(0.0034, abs=5e-5)
    advice = mdpcbm.advise(pumps(), (4, 3, 1), CARD)
    assert advice.replace == [1, 1, 0]
    assert "add up to 10, against a bar of 10" in advice.summary


@settings(max_examples=25)
@given(seeds)
def test_random_cards_on_random_plants(seed):
    model, random = random_plant(seed).updated({"leave_failed": True}), np.random.default_rng(seed)
    brute, groups = Brute(model), model.components
    points = [random.integers(-1, 7, int(each.failure_level)).tolist() for each in groups]
    join = np.array([random.integers(each.failure_level) + 1 for each in groups])
    leave, bar = [random.integers(each.count) for each in groups], random.integers(1, 8)

    def wish(levels, visit, ahead):
        order, quota = sorted(range(model.size), key=lambda at: -levels[at]), list(leave)
        counted = np.ones(model.size, bool)
        for at in order:
            counted[at], quota[brute.owner[at]] = (
                quota[brute.owner[at]] <= 0,
                quota[brute.owner[at]] - 1,
            )
        earned = [[0, *points[own]][level] for own, level in zip(brute.owner, levels, strict=True)]
        return (visit or counted @ earned >= bar) & counted & (levels >= join[brute.owner])

    card = Scorecard(points, bar, join, leave=leave)
    assert mdpcbm.evaluate(model, card).cost == near(
        sum(brute.split(by_hand(brute, wish)).values())
    )


def test_bands_go_by_wear_or_age_and_read_as_the_gauge_does():
    wall = gamma_group(1, name="wall", gauge={"new": 12, "falling": True})
    model = system(wall, {**SEAL, "name": "seal"}, required=2, load_sharing=0)
    card = Scorecard([[2, 10, 10], [3, 8, 10]], 10, join=[0.5, 3], bands=[[0.3, 0.77], [2, 4]])
    simulates_to(model, card, mdpcbm.evaluate(model, card), 1_000_000)
    assert mdpcbm.advise(model, (0.4, 0), card, ages=(0, 4)).replace == [0, 1]
    walls, seals = card.card(model).rows
    assert walls[1:] == [
        "2 at 11.7 or less, 10 at 11.23 or less, 10 if failed",
        "at 11.5 or less",
    ]
    assert seals[2] == "from an age of 3 periods"


@pytest.mark.parametrize(
    ("count", "load_sharing", "setup_cost"),
    [(2, 0, 4), (3, 0.5, 8), (3, 1, 4), (6, 0, 8), (5, 1.5, 4)],
)
def test_the_tuned_card_is_close_to_the_optimum(count, load_sharing, setup_cost):
    found = mdpcbm.compare(model := pumps(count, load_sharing, setup_cost=setup_cost))
    card = found["scorecard"]
    assert card.excess < 0.015
    assert card.cost == near(mdpcbm.evaluate(model, parse_rule(card.setting)).cost)
    assert found.lower_bound == found.solution.bounds[0]
    assert (found.recommended == "optimal") == (found[found.best_rule].excess > 0.01)


def test_a_card_can_keep_a_visit_booked():
    model = system(group(1, 1.0, failure_level=3), lead_time=3, setup_cost=0.1, load_sharing=0)
    found = mdpcbm.compare(model)
    assert found["scorecard"].cost == near(found["optimal"].cost, 1e-3)
    assert found["opportunistic"].cost <= mdpcbm.evaluate(model, mdpcbm.Block(3)).cost * (1 + 1e-5)


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (pumps(), "[1,2],5,3", "points: has 2 entries for component; give 5"),
        (pumps(), "[1,2,3,4,0.5],5,3", "points: must be a whole number"),
        (pumps(), "7,5,3", "points: must be a list"),
        (pumps(), "[[1],[2]],5,3", "points: has 2 entries; give one, or one for each of 1"),
        (pumps(), "[1,2,3],5,3,bands=[3,2]", "bands: must rise"),
        (pumps(), "[1,2],5,3,bands=[5]", "bands: must lie below the failure level"),
        (pumps(), "[1,2],5,3,bands=[1,2]", "bands: does not fit the points"),
        (pumps(), "[1,2],5,3,bands=[2],leave=4", "leave: is more than"),
        (pumps(leave_failed=False), "[1,2],5,3,bands=[2],leave=1", "leave: this model may not"),
        (pumps(), "[1,2],5,3,bands=[2],interval=2", "interval: asks for 2 periods"),
        (system(gamma_group()), "[1,2],5,1", "bands: is missing"),
    ],
)
def test_cards_that_do_not_fit(model, text, message):
    with pytest.raises(InputError, match=message):
        mdpcbm.evaluate(model, parse_rule(f"scorecard:{text}"))


def test_a_saved_card(cli, folder):
    found = cli("compare pumps.toml --save card.json --json").json
    assert found["best_rule"] == "scorecard"
    cost = cli("evaluate pumps.toml --policy card.json --json").json["cost"]
    assert cost == near(found["rows"][1]["cost"])
    assert mdpcbm.load_policy(Path(__file__).parent / "formats" / "scorecard-v1.json") == CARD
    assert "give it as --policy" in cli("solve card.json", 2).err
    saved = json.loads((folder / "card.json").read_text())
    for change, words in ({"format_version": 2}, "upgrade"), ({"barr": 1}, "did you mean 'bar'"):
        (folder / "edited.json").write_text(json.dumps(saved | change))
        assert words in cli("evaluate pumps.toml --policy edited.json", 2).err


@settings(max_examples=12)
@given(seeds)
@pytest.mark.parametrize("inspections", [False, True])
def test_trials_on_a_sketch_are_unbiased(inspections, seed):
    model = random_plant(seed, inspections)
    if model.longest_life < 100:
        rule = mdpcbm.Opportunistic([each.failure_level for each in model.components], 1)
        lattices = [simulated.SimulatedLattice(model, Settings(seed=at)) for at in range(6)]
        costs = [lattice.estimate(rule).cost for lattice in lattices]
        cost = mdpcbm.evaluate(model, rule).cost
        assert np.mean(costs) == pytest.approx(cost, abs=3 * np.std(costs) + 2e-3 * cost + 1e-6)


def test_forced_simulation_comes_close_and_is_reproducible(briefly):
    model = line(5, required=4, failure_penalty=200)
    found, least = mdpcbm.compare(model, exact=False), mdpcbm.solve(model).cost
    assert found.solution is None
    assert all(
        row.simulated and not (row.exhaustive and row.name == "scorecard") for row in found.rows
    )
    assert "optimal" not in str(found)
    card = found["scorecard"]
    cost = mdpcbm.evaluate(model, card.policy).cost
    assert cost < 1.015 * least
    assert cost == pytest.approx(card.cost, abs=card.bounds[1] - card.bounds[0])
    assert mdpcbm.compare(model, exact=False).to_dict() == found.to_dict()
    assert mdpcbm.compare(model, exact=False, seed=1)["scorecard"].cost != card.cost


def test_every_study_goes_on_beyond_exact_size(cli, folder, briefly):
    (folder / "line.json").write_text(json.dumps(line(16).to_dict()))
    assert "use compare" in cli("solve line.json", 2).err
    for command in ("compare", "evaluate --policy threshold:4", "report"):
        assert "states and needs about" in cli(f"{command} line.json --exact", 2).err
    found = cli("compare line.json --save card.json --json").json
    best = found["rows"][0]
    assert 0.8 * best["cost"] < found["lower_bound"] < best["cost"]
    assert "no policy can be more than" in found["summary"]
    priced = cli("evaluate line.json --policy card.json --json")
    assert priced.json["simulated"]
    assert "too large" in priced.err
    state = "--state 4,4,4,3,3,2,2,2,1,1,1,0,0,0,0,0"
    advice = cli(f"advise line.json {state} --json").json
    assert (
        advice["replace"]
        == cli(f"advise line.json {state} --policy card.json --json").json["replace"]
    )
    assert "found by simulation" in advice["summary"]
    made = cli("report line.json --current block:5 -o r.html --json").json
    assert (made["simulated"], len(made["misjudgements"])) == (True, 3)
    assert best["cost"] <= made["cost"] <= 1.01 * best["cost"]
    page = (folder / "r.html").read_text()
    assert "No policy can cost less than" in page
    assert "optimal" not in page
    with ThreadPoolExecutor(1) as executor:
        (row,) = mdpcbm.sweep(line(16), {"setup_cost": [30]}, executor=executor).rows
    assert (row["simulated"], row["cost"]) == (True, best["cost"])


@pytest.mark.parametrize(
    "criterion", [{"discount": 0.9}, {"horizon": 9}, {"discount": 0.8, "horizon": 6}]
)
@pytest.mark.parametrize("rule", [CARD, mdpcbm.Block(4)], ids=str)
def test_totals_are_simulated_from_the_start(criterion, rule, briefly):
    model = system(group(3, **EVERYTHING), lead_time=1, start=[4, 2, 0])
    exact, found = (mdpcbm.evaluate(model, rule, exact=way, **criterion) for way in (True, False))
    assert found.cost == pytest.approx(exact.cost, abs=found.bounds[1] - found.bounds[0])
    assert found.bounds[1] < 1.05 * found.cost
    assert found.visits == pytest.approx(exact.visits, rel=0.02)


def test_fleets_take_the_same_switch():
    model, rule = fleet(5, (3, 2)), mdpcbm.Clustering("alert")
    exact, found = (mdpcbm.evaluate(model, rule, exact=way) for way in (True, False))
    assert found.simulated
    assert found.cost == pytest.approx(exact.cost, abs=found.bounds[1] - found.bounds[0])
    with pytest.raises(InputError, match="exact: cannot be had"):
        mdpcbm.evaluate(model.updated({"signals.0.variation": 0.5}), rule, exact=True)


def test_a_function_is_simulated_without_a_table():
    seen = []

    def watchful(state):
        seen.append(state)
        return [wear >= 1.234 for wear in state]

    model = system(gamma_group(40), load_sharing=0)
    run, same = (
        mdpcbm.simulate(model, each, steps=4000) for each in (watchful, mdpcbm.Threshold(1.234))
    )
    assert run.cost == same.cost
    assert 4000 < len(seen) < 5000
    assert len({state[0] for state in seen}) > 1000


def test_a_functions_own_error_ends_the_simulation():
    with pytest.raises(ZeroDivisionError):
        mdpcbm.simulate(pumps(), lambda state: [1 / (5 - level) > 9 for level in state])
