"""Plants as users meet them: model files, advice, saved policies, plots, reports and fits."""

import csv
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from brute import Brute
from models import gamma_group, group, system
from test_plants import EVERYTHING, OVERHAUL, SEAL, SPARES, near

import mdpcbm
from mdpcbm import InputError
from mdpcbm.base.periods import periods_a_year
from mdpcbm.families import family_of

SPARES_TEXT = "components.0.spares={max=2,lead_time=2}"
SMALL_FARM = "wind-farm.toml --set components.0.count=5"


def plant(count=2, **fields):
    return system(group(count, name="pump", **EVERYTHING), **{"lead_time": 2, **fields})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("works_if={any=['pump A','pomp B']}", "works_if: there is no group 'pomp B'; did you"),
        ("works_if={at_least=3,of=['pump A']}", "works_if.at_least: 3 is more than the 1"),
        ("works_if={all=['pump A'],any=['pump B']}", "works_if: give exactly one"),
        ("works_if={all=[]}", "works_if.all: must not be empty"),
        ("required=1", "works_if: takes the place of required"),
        ("components.1.name=pump A", "works_if: several groups are called 'pump A'"),
        ("components.0.required=2", "components.0.required: 2 is more than"),
        ("components.0.running_cost=[1,2]", "components.0.running_cost: has 2 values; give 3"),
        ("components.0.shock=1.5", "components.0.shock: must be at most 1"),
        ("components.0.repairs.0.to=2", "components.0.repairs.0.to: would never lower wear"),
        ("components.0.repairs.0.to=0.5", "components.0.repairs.0.to: must be a whole number"),
        ("components.0.repairs=[{name='x',cost=1,by=-1}]", "components.0.repairs.0.by: must be"),
        ("components.0.repairs.0.by=1", "components.0.repairs.0.to: give either"),
        ("components.0.repairs.0.name=replace", "components.0.repairs.0.name: 'replace' is"),
        ("components.0.spares={max=2,lead_time=0}", "components.0.spares.lead_time: must be"),
        ("components.0.spares={max=40,lead_time=30}", "components.0.spares: stock, orders and"),
        ("components.0.feels=['pump B']", "components.0.feels: needs transitions wear"),
        ("max_per_visit=0", "max_per_visit: must be at least 1"),
        ("start=[0,1]", "start: has 2 entries; give 6"),
        ("start=[4,0,0,0,0,0]", "start.0: must be a whole level from 0 to 3"),
        ("leave_failed=false;max_per_visit=2", "leave_failed: is false, but max_per_visit"),
        ("leave_failed=false;lead_time=1", "leave_failed: is false, but lead_time"),
        (f"leave_failed=false;{SPARES_TEXT}", "leave_failed: is false, but components.0.spares"),
        ("inspection={cost=1,max_interval=2};lead_time=1", "inspection.leave_failed: is false"),
    ],
)
def test_bad_fields(cli, changes, message):
    flags = " ".join(f'--set "{change}"' for change in changes.split(";"))
    assert f"two-trains.toml: {message}" in cli(f"solve two-trains.toml {flags}", 2).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--stock 4", "--stock: must be a whole number from 0 to 3"),
        ("--stock 2 --on-order 2", "--on-order: and the stock add up to 4"),
        ("--on-order 0,1", "--on-order: an earlier order is due within 1 period"),
        ("--stock gear=1", "--stock: 'gear' is no group with spares; did you mean 'gearbox'"),
        ("--booked 2", "--booked: must be a whole number from 0 to 1"),
    ],
)
def test_bad_arrangements(cli, flags, message):
    assert message in cli(f"advise {SMALL_FARM} --state 0,0,0,0,0 {flags}", 2).err


def test_what_cannot_be_exact_is_refused_by_name(cli):
    def refused(field, *groups, **fields):
        with pytest.raises(InputError) as error:
            system(*groups, **{"load_sharing": 0, **fields})
        assert error.value.field == field

    grind = {"name": "grind", "cost": 1, "by": 1}
    for law in ({"unit_variation": 0.3}, {"age_power": 0.7}):
        wear = mdpcbm.Gamma(shape=1, rate=3, **law)
        refused("components.0.repairs.0", gamma_group(wear=wear, repairs=[grind]))
    refused("components.0.repairs.0", {**SEAL, "repairs": [grind]})
    refused("start_ages", SEAL, start=[0])
    binomial = mdpcbm.Binomial(mean=0.7, trials=2)
    refused("components.0.wear.trials", group(3, wear=binomial), load_sharing=1, measured_with=3)
    feeling = {"failure_level": 1, "wear": mdpcbm.Transitions(by_others=[[[0.9, 0.1], [0, 1]]])}
    refused("components.1.feels", gamma_group(name="g"), group(feels=["g"], **feeling))
    assert "max_per_visit: does not fit" in cli(f"solve {SMALL_FARM} --method mdptoolbox", 2).err
    assert "--stock: the model has no" in cli("advise pumps.toml --state 0,0,0 --stock 1", 2).err
    assert "--booked: applies to" in cli("advise fleet.toml --state 19,0,1 --booked 0", 2).err


def test_pymdptoolbox_agrees_on_what_its_matrices_can_hold():
    own = {"name": "a", "setup_cost": 3, "shock": 0.02, "running_cost": [1, 1, 2, 2, 3]}
    model = system(group(1, **own), group(1, name="b"), works_if={"all": ["a", "b"]})
    assert mdpcbm.solve(model, method="mdptoolbox").cost == near(Brute(model).optimum())


def test_advice_names_the_action(cli):
    cli(f"solve {SMALL_FARM} --save farm.policy")
    waiting = cli("advise farm.policy --state 4,4,3,0,0 --stock 0 --json").json
    assert (waiting["book"], waiting["orders"]) == (True, {"gearbox": 3})
    assert (
        "Order 3 spares for gearbox. Book a visit, which comes in 2 periods (2 months)."
        in waiting["summary"]
    )
    visit = cli(
        "advise farm.policy --state 3,4,4,0,0 --stock gearbox=2 --on-order 1 --booked 0 --json"
    )
    assert visit.json["actions"] == ["keep", "replace", "replace", "keep", "keep"]
    assert "assumes" not in visit.json["summary"]
    assert "assumes 3 spares" in cli("advise farm.policy --state 0,0,0,0,0").out
    repaired = cli(
        "advise two-trains.toml --state 2,0,0,3,0,0 --policy threshold:2,repair=overhaul"
    )
    assert repaired.out.startswith("Overhaul pump A, and replace pump B now.")


def test_advice_for_many_units_names_repairs():
    model, rule = system(group(repairs=[OVERHAUL])), mdpcbm.Threshold(3, repair="overhaul")
    advice = mdpcbm.advise(model, {"a": 1, "b": 4, "c": 5}, rule)
    assert (advice.names, advice.actions) == (["c", "b", "a"], ["replace", "overhaul", "keep"])
    with pytest.raises(InputError, match="set its count to 2"):
        mdpcbm.advise(system(group(spares=SPARES)), {"a": 1, "b": 4})


@pytest.mark.parametrize(
    ("model", "criterion"),
    [
        (plant(max_per_visit=1), {}),
        (plant(start=[4, 1]), {"horizon": 4}),
        (plant(inspection={"cost": 0.2, "max_interval": 3}, leave_failed=True), {}),
    ],
)
def test_a_saved_policy_gives_the_same_answers(folder, model, criterion):
    policy, brute = mdpcbm.solve(model, **criterion).policy, Brute(model)
    policy.save("p.policy")
    loaded, period = mdpcbm.load_policy("p.policy"), 2 if criterion else 0
    assert loaded.model == model
    answers = [list(map(brute.asking(each, period), brute.states)) for each in (policy, loaded)]
    assert answers[0] == answers[1]
    with zipfile.ZipFile("p.policy") as bundle:
        assert json.loads(bundle.read("header.json"))["format_version"] == 2


def test_the_sample_of_explicit_actions_still_opens():
    policy = mdpcbm.load_policy(Path(__file__).parent / "formats" / "plant-v2.policy")
    assert mdpcbm.evaluate(policy.model, policy).cost == near(2.830395)


def test_a_policy_with_impossible_actions_is_damaged(folder):
    policy = mdpcbm.solve(plant()).policy
    policy.explicit.orders[0, 5] = 3
    policy.save("p.policy")
    with pytest.raises(InputError, match="is damaged"):
        mdpcbm.load_policy("p.policy")


def test_the_decision_table_has_every_situation(folder):
    (policy := mdpcbm.solve(plant()).policy).to_csv("table.csv")
    rows = list(csv.DictReader(Path("table.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == 21 * 6 * 3
    for row in rows:
        stock, due = (int(row[f"pump spares {when}"]) for when in ("on hand", "due in 1"))
        booked = int(row["booked visit in"]) if row["booked visit in"] else None
        state = int(row["pump 1"]), int(row["pump 2"])
        action = policy(state, stock=stock, on_order=[due], booked=booked)
        listed = ("replace pump 1", "overhaul pump 2", "order pump spares", "book a visit")
        expected = action[0], action.repairs[1] == "overhaul", action.orders["pump"], action.book
        assert tuple(int(row[column]) for column in listed) == expected


def test_a_plot_shows_each_kind_of_action():
    policy = mdpcbm.solve(plant().updated({"components.0.repairs.0.cost": 0.1})).policy
    waiting, visit, empty = (
        {text.get_text() for text in ax.texts} for ax in mdpcbm.plot_policy(policy)
    )
    assert waiting == {"\u2013", "B"}
    assert any(text.startswith("1a") for text in visit)
    assert any("\u21912" in text for text in empty)
    assert "visit in 1 period, stock 1" in mdpcbm.plot_policy(policy, stock=1, booked=1).get_title()


def test_the_report_and_a_sweep(cli, folder):
    made = cli(f"report {SMALL_FARM} --current block:12 -o r.html --json").json
    page = (folder / "r.html").read_text()
    assert made["saving_over_current"] > 0
    assert len(made["misjudgements"]) == 3
    for text in (
        "ordering spares",
        "orders per year",
        "booked visits only",
        "cost per year, EUR",
    ):
        assert text in page
    assert f"{round(12 * made['cost'], -2):,.0f} EUR a year" in page
    rows = cli(f"sweep {SMALL_FARM} --vary components.0.spares.max=1:3 --workers 1 --json").json[
        "rows"
    ]
    assert (np.diff([row["cost"] for row in rows]) < 0).all()


@pytest.mark.parametrize(
    ("period", "periods"),
    [("30 days", 12.175), ("Month", 12), ("2 weeks", 26.089), ("500 km", None), ("0 days", None)],
)
def test_periods_in_a_year(period, periods):
    assert periods_a_year(period) == (periods and pytest.approx(periods, rel=1e-4))


@pytest.mark.parametrize("counted_at_once", [False, True])
def test_load_sharing_that_is_set_after_a_fit_keeps_the_measured_rate(folder, counted_at_once):
    wear = np.random.default_rng(1).gamma(2, 0.1, (6, 30)).cumsum(axis=1)
    lines = [f"p{unit},{time + 1},{wear[unit, time]}" for unit, time in np.ndindex(wear.shape)]
    Path("wear.csv").write_text("\n".join(["unit,time,wear", *lines]))
    fitted, count = mdpcbm.fit("wear.csv", failure_level=10), {"components.0.count": 3}
    costs = {"setup_cost": 4, "components.0.preventive_cost": 5, "components.0.corrective_cost": 9}
    fitted.save("model.toml", costs | (count if counted_at_once else {}))
    later = count | {"load_sharing": 1}
    for model in (mdpcbm.load("model.toml", later), fitted.model(costs).updated(later)):
        assert (model.load(3), model.load(1)) == (1, pytest.approx(3))
        assert model.updated({"components.0.count": 4}).load(3) == 1


@pytest.mark.parametrize(
    "wear", [group(), gamma_group(), SEAL], ids=["poisson", "gamma", "weibull"]
)
@pytest.mark.parametrize("measured_with", [1, 2])
def test_doubt_about_load_sharing_keeps_the_usual_rate(folder, wear, measured_with):
    """Under this rule all work during every period, so the doubt cannot change its cost."""
    model = system(wear | {"count": 2}, measured_with=measured_with)
    rule, family = mdpcbm.RunToFailure(), family_of(model)
    cost = mdpcbm.evaluate(model, rule).cost
    doubts = [mdpcbm.evaluate(other(), rule).cost for _, other in family.other_doubts()]
    assert doubts == [near(cost, 1e-5)] * 2
    assert [other().load_sharing for _, other in family.other_doubts()] == [0.75, 1.25]
