"""Rules, users' functions, and saved policies."""

import csv
import zipfile
from pathlib import Path

import numpy as np
import pytest
from models import binomial, fleet, gamma_group, group, inspected, pumps, system

import mdpcbm
from mdpcbm.core.rule import parse_rule

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize(
    "rule",
    [
        mdpcbm.Threshold(4),
        mdpcbm.Threshold([4, 2.5]),
        mdpcbm.Opportunistic([4, 3], 2),
        mdpcbm.RunToFailure(),
        mdpcbm.Clustering("alert"),
        mdpcbm.Clustering("alarm", due=4, alarm=2),
        mdpcbm.Block(2),
        mdpcbm.PeriodicInspection(2, 0.8, 0.6),
        mdpcbm.MultiThreshold([], 0.8, 0.6),
        mdpcbm.MultiThreshold([[0, 0.4], [1, 1.5]], [0.8, 2.1], [0.4, 1.5]),
    ],
    ids=str,
)
def test_a_rule_reads_back_from_its_text(rule):
    assert parse_rule(str(rule)) == rule


@pytest.mark.parametrize(
    ("model", "make", "field"),
    [
        (pumps(), lambda: mdpcbm.Threshold(6), "level"),
        (pumps(), lambda: mdpcbm.Threshold(-1), "level"),
        (pumps(), lambda: mdpcbm.Threshold(float("nan")), "level"),
        (pumps(), lambda: mdpcbm.Threshold([4, 4]), "level"),
        (pumps(), lambda: mdpcbm.Opportunistic(3, 4), "join"),
        (pumps(), lambda: mdpcbm.Clustering("alert"), "due"),
        (pumps(), lambda: mdpcbm.Clustering("alert", due=4, alarm=2, alert=3), "alert"),
        (pumps(), lambda: mdpcbm.PeriodicInspection(2, 4, 3), "interval"),
        (pumps(), lambda: "threshold", "policy"),
        (pumps(), lambda: lambda state: [1], "policy"),
        (pumps(), lambda: lambda state: [0, 2, 0], "policy"),
        (pumps(4), lambda: mdpcbm.solve(pumps(3)).policy, "policy"),
        (pumps(), lambda: mdpcbm.solve(pumps(), horizon=12).policy, "horizon"),
        (inspected(), lambda: mdpcbm.MultiThreshold([0.6, 0.2], 0.8, 0.4), "inspection"),
        (inspected(), lambda: mdpcbm.MultiThreshold([0.9], 0.8, 0.4), "inspection"),
        (inspected(), lambda: mdpcbm.Block(5), "interval"),
        (inspected(), lambda: lambda state: mdpcbm.Action([0, 0], 1), "policy"),
        (inspected(), lambda: lambda state: [1, 1], "policy"),
        (fleet(), lambda: mdpcbm.Clustering("alrm"), "signal"),
        (fleet(), lambda: mdpcbm.Threshold(1), "policy"),
        (fleet(), lambda: lambda counts: [0, 0, 0], "policy"),
    ],
)
def test_policies_that_do_not_fit_are_refused(model, make, field):
    with pytest.raises(mdpcbm.InputError) as caught:
        mdpcbm.evaluate(model, make())
    assert caught.value.field == field


@pytest.mark.parametrize("state", [(5, 4), (6, 0, 0), (-1, 0, 0), (0.5, 0, 0), ("a", 0, 0), 5])
def test_states_out_of_range_are_refused(state):
    with pytest.raises(mdpcbm.InputError, match="state"):
        mdpcbm.solve(pumps()).policy(state)


def test_large_functions_must_treat_identical_components_alike():
    model = pumps(8)
    by_wear = mdpcbm.evaluate(model, lambda state: [level >= 4 for level in state])
    assert by_wear.states == 1287
    assert by_wear.cost == pytest.approx(mdpcbm.evaluate(model, mdpcbm.Threshold(4)).cost)
    with pytest.raises(mdpcbm.InputError, match="tells identical components apart"):
        mdpcbm.evaluate(model, lambda state: [x >= 4 and i < 4 for i, x in enumerate(state)])


def test_a_policy_carries_over_between_layouts():
    """With many levels, Poisson groups are pooled and binomial ones are not."""
    pooled = system(group(2, failure_level=18))
    separate = system(group(2, failure_level=18, wear=binomial(4)))
    for solved, used in ((pooled, separate), (separate, pooled)):
        policy = mdpcbm.solve(solved).policy
        asked = mdpcbm.evaluate(used, lambda state, policy=policy: policy(state))
        assert mdpcbm.evaluate(used, policy).cost == pytest.approx(asked.cost, rel=2e-6)


@pytest.mark.parametrize(
    ("model", "options", "state"),
    [
        (pumps(), {}, (5, 4, 0)),
        (pumps(), {"horizon": 30, "discount": 0.99}, (4, 4, 5)),
        (inspected(gamma_group(1), group(2), cells=12), {}, (1.3, 2, 5)),
        (fleet(), {}, (10, 8, 2)),
    ],
)
def test_a_saved_policy_is_the_same_policy(folder, model, options, state):
    policy = mdpcbm.solve(model, **options).policy
    policy.save("a/b.policy")
    loaded = mdpcbm.load_policy("a/b.policy")
    assert loaded.model == model
    assert (loaded.horizon, loaded.discount) == (policy.horizon, policy.discount)
    assert mdpcbm.advise(model, state, loaded) == mdpcbm.advise(model, state, policy)
    assert [path.name for path in (folder / "a").iterdir()] == ["b.policy"]


@pytest.mark.parametrize(
    ("name", "state", "action", "cost"),
    [
        ("pumps", (5, 4, 0), (1, 1, 0), 1.445601),
        ("mixed", (4, 0, 2, 0), (1, 0, 1, 0), 2.9053154),
        ("inspected", (1.5, 0.3), (1, 0), None),
        ("horizon", (5, 5, 5), (1, 1, 0), None),
        ("fleet", (10, 8, 2), (0, 8, 2), 1.02872369),
    ],
)
def test_policies_of_format_1_open(name, state, action, cost):
    policy = mdpcbm.load_policy(FORMATS / f"{name}-v1.policy")
    assert policy(state) == action
    if cost:
        assert mdpcbm.evaluate(policy.model, policy).cost == pytest.approx(cost, rel=2e-6)


@pytest.mark.parametrize(("name", "states"), [("system-v1.toml", 3), ("fleet-v1.json", 2)])
def test_models_of_format_1_open(name, states):
    model = mdpcbm.load(FORMATS / name)
    assert (model.size if model.kind == "system" else model.units) == states


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as bundle:
        parts = {each: bundle.read(each) for each in bundle.namelist()}
    parts[name] = change(parts[name])
    with zipfile.ZipFile(path, "w") as bundle:
        for each, data in parts.items():
            bundle.writestr(each, data)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        (
            "header.json",
            lambda b: b.replace(b'"format_version": 2', b'"format_version": 9'),
            "upgrade",
        ),
        ("header.json", lambda b: b.replace(b'"count": 3', b'"count": 3000'), "damaged"),
        ("header.json", lambda b: b"[]", "damaged"),
        ("after.npy", lambda b: b[:-4] + np.int32(99999).tobytes(), "damaged"),
        ("after.npy", lambda b: b.replace(b"<i4", b"|O "), "damaged"),
        ("values.npy", lambda b: b[:-20], "damaged"),
    ],
)
def test_damaged_policies_are_refused(folder, name, change, words):
    mdpcbm.solve(pumps()).policy.save("p.policy")
    rewrite("p.policy", name, change)
    with pytest.raises(mdpcbm.InputError, match=f"p.policy.*{words}"):
        mdpcbm.load_policy("p.policy")


def test_an_interrupted_save_leaves_the_old_file(folder, monkeypatch):
    policy = mdpcbm.solve(pumps()).policy
    policy.save("p.policy")
    before = (folder / "p.policy").read_bytes()

    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(np.lib.format, "write_array", interrupt)
    with pytest.raises(KeyboardInterrupt):
        policy.save("p.policy")
    assert [path.read_bytes() for path in folder.iterdir()] == [before]


def test_the_decision_table_lists_each_state_once_and_keeps_names_as_text(folder):
    policy = mdpcbm.solve(
        system(group(2, name="=cmd|x"), group(name='a,"b"', failure_level=2))
    ).policy
    policy.to_csv("t.csv")
    header, *rows = csv.reader((folder / "t.csv").read_text().splitlines())
    assert header[:4] == ["'=cmd|x 1", "'=cmd|x 2", 'a,"b"', "replace =cmd|x 1"]
    assert len({tuple(row[:3]) for row in rows}) == len(rows) == 21 * 3
    for row in np.array(rows, int):
        assert policy(row[:3]) == tuple(row[3:])


def test_decision_tables_of_the_other_models(folder):
    policy = mdpcbm.solve(inspected(cells=6)).policy
    policy.to_csv("t.csv")
    table = np.loadtxt("t.csv", delimiter=",", skiprows=1)
    assert len(table) == 8 * 9 // 2
    assert all((*policy(row[:2]), policy(row[:2]).interval) == tuple(row[2:]) for row in table)
    policy = mdpcbm.solve(fleet(5, (3, 2), setup_cost=2)).policy
    policy.to_csv("t.csv")
    table = np.loadtxt("t.csv", delimiter=",", skiprows=1, dtype=int)
    assert len(table) == 15
    assert all(policy(row[:3])[1:] == tuple(row[3:]) for row in table)
