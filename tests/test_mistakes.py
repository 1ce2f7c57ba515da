"""What is valid but probably not meant, and ways around validation."""

import pytest
from models import group, pumps

import mdpcbm
from mdpcbm.base.spelling import suggest


def test_a_rate_given_as_the_discount_is_named(cli):
    done = cli("solve pumps.toml --discount 0.05")
    assert done.err.count("for a rate of 5% a period give 0.95") == 1
    assert "not worth" not in done.out
    assert "for 5% a period give 0.95" in cli("solve pumps.toml --discount 5", 2).err
    assert cli("solve pumps.toml --discount 0.95").err == ""


def test_different_machines_are_not_silently_spares(folder):
    fields = {"setup_cost": 4, "failure_penalty": 300}
    fields["components"] = [group(name="pump"), group(1, 0.2, name="motor")]
    model = mdpcbm.System(**fields)
    for left_out in (model, model.updated({"setup_cost": 5}), model.model_copy()):
        with pytest.warns(mdpcbm.InputWarning, match="required = 2 .* works_if") as caught:
            mdpcbm.solve(left_out)
        assert caught[0].filename == __file__
    with pytest.warns(mdpcbm.InputWarning, match="spares for each other"):
        mdpcbm.report(model, "r.html")
    assert "spares for each other" in (folder / "r.html").read_text("utf-8")
    # Any warning is an error here.
    said = {"required": 1}, {"works_if": {"any": ["pump", "motor"]}}
    costs = [mdpcbm.solve(model.updated(each)).cost for each in said]
    assert costs[0] == pytest.approx(costs[1])
    assert model == model.updated({"required": 1})


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("operating_cost", "running_cost"),
        ("failure_cost", "corrective_cost"),
        ("preventative_cost", "preventive_cost"),
        ("PreventiveCost", "preventive_cost"),
        ("set_up_cost", "setup_cost"),
        ("downtime", "downtime_cost"),
        ("cuont", "count"),
        ("spare", "spares"),
        ("inspection_cost", None),
        ("repair_cost", None),
        ("corrective_time", None),
        ("cost", None),
        ("", None),
    ],
)
def test_only_near_spellings_and_synonyms_are_suggested(given, meant):
    fix = suggest(given, mdpcbm.Component.model_fields)
    assert fix == f"did you mean {meant!r}?" if meant else fix.startswith("choose from name, count")


@pytest.mark.filterwarnings("ignore:The `copy` method")
@pytest.mark.parametrize(
    "make",
    [
        lambda model, cost: model.model_copy(update={"setup_cost": cost}),
        lambda model, cost: model.model_copy(update={"setup_cost": cost}, deep=True),
        lambda model, cost: model.copy(update={"setup_cost": cost}),
        lambda model, cost: mdpcbm.System.model_construct(**dict(model) | {"setup_cost": cost}),
    ],
)
def test_pydantics_copies_are_validated_too(make):
    assert make(pumps(), 8) == pumps(setup_cost=8)
    with pytest.raises(mdpcbm.InputError, match="setup_cost: must be at least 0"):
        make(pumps(), -40)
