"""Model objects and files."""

import json
import pickle

import numpy as np
import pydantic
import pytest
from models import fleet, group, pumps, system

import mdpcbm

TEXT = mdpcbm.example("pumps").read_text().replace('"pump"', '"Förderpumpe Süd"')
WEAR = "components.0.wear"


def test_toml_json_and_python_agree(folder):
    model = mdpcbm.load(mdpcbm.example("pumps"))
    pump = mdpcbm.Component(**group(3, name="pump"))
    assert model == mdpcbm.System(
        setup_cost=4, failure_penalty=300, load_sharing=1, components=[pump]
    )
    for each in (model, mdpcbm.load(mdpcbm.example("imperfect-fleet"))):
        (folder / "model.json").write_text(json.dumps(each.to_dict()))
        assert mdpcbm.load("model.json") == each == pickle.loads(pickle.dumps(each))


def test_models_are_frozen_and_updates_are_copies():
    model = system(group(3, name="pump"))
    with pytest.raises(pydantic.ValidationError):
        model.setup_cost = 1
    changes = {"components.pump.count": np.int64(5), "inspection": {"cost": 1, "max_interval": 2}}
    changed = model.updated({**changes, "inspection.cost": 3})
    assert (changed.size, changed.inspection.cost, model.size) == (5, 3, 3)
    assert changes["inspection"]["cost"] == 1


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(folder, encoding, line_end):
    (folder / "m.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert mdpcbm.load("m.toml").components[0].name == "Förderpumpe Süd"


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Förderpumpe Süd"), ("cp1251", "Подшипник турбины")]
)
def test_a_legacy_code_page_is_read_with_a_warning(folder, encoding, name):
    (folder / "m.toml").write_bytes(TEXT.replace("Förderpumpe Süd", name).encode(encoding))
    with pytest.warns(mdpcbm.InputWarning, match=encoding):
        assert mdpcbm.load("m.toml").components[0].name == name


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"setup_cots": 1}, "setup_cots", "did you mean 'setup_cost'"),
        ({"setup_cost": float("nan")}, "setup_cost", "finite"),
        ({"setup_cost": -1}, "setup_cost", "at least 0"),
        ({"setup_cost": True}, "setup_cost", "a number"),
        ({"setup_cost": "4"}, "setup_cost", "a number"),
        ({"setup_cost": 10**400}, "setup_cost", "must be"),
        ({"required": 4}, "required", "3 components"),
        ({"components": []}, "components", "empty"),
        ({"components.1.count": 1}, "components.1.count", "0 to 0"),
        ({"components.0.count": 2.5}, "components.0.count", "whole"),
        ({"components.0.failure_level": 2.5}, "components.0.failure_level", "whole"),
        ({f"{WEAR}.meen": 1}, f"{WEAR}.meen", "'mean'"),
        ({f"{WEAR}.distribution": "poison"}, f"{WEAR}.distribution", "'poisson'"),
        ({WEAR: {"mean": 1}}, f"{WEAR}.distribution", "missing"),
        ({WEAR: {"distribution": "binomial", "mean": 3, "trials": 2}}, f"{WEAR}.mean", "trials"),
        ({WEAR: {"distribution": "gamma", "shape": 0, "rate": 2}}, f"{WEAR}.shape", "above 0"),
        ({WEAR: {"distribution": "gamma", "shape": 1, "rate": -2}}, f"{WEAR}.rate", "above 0"),
        (
            {WEAR: {"distribution": "increments", "probabilities": [0.5, 0.4]}},
            f"{WEAR}.probabilities",
            "sum",
        ),
        ({WEAR: mdpcbm.Increments(probabilities=[0.5, 0.5])}, WEAR, "load_sharing"),
        ({WEAR: mdpcbm.Increments(by_working=[[0.5, 0.5]])}, f"{WEAR}.by_working", "1 to 3"),
        ({WEAR: mdpcbm.Increments(by_working=[[0.5, 0.5]] * 3)}, "load_sharing", "no effect"),
        (
            {WEAR: {"distribution": "transitions", "matrix": [[1, 0], [1, 0]]}},
            f"{WEAR}.matrix.1",
            "never falls",
        ),
        ({WEAR: mdpcbm.Transitions(matrix=[[0, 1], [0, 1]])}, f"{WEAR}.matrix", "give 6"),
        ({"cells": 20}, "cells", "gamma"),
        ({"inspection.cost": 1}, "inspection.max_interval", "missing"),
        ({"kind": "fleets"}, "kind", "'fleet'"),
        ({"format_version": 2}, "format_version", "upgrade"),
    ],
)
def test_bad_systems_name_the_file_the_field_and_the_fix(changes, field, words):
    with pytest.raises(mdpcbm.InputError, match=words) as caught:
        mdpcbm.load(mdpcbm.example("pumps"), changes)
    assert caught.value.field == field
    assert caught.value.file.endswith("pumps.toml")


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"detection.false_positive": 1.2}, "detection.false_positive"),
        ({"detection.missed_costs": [1, 2]}, "detection.missed_costs"),
        ({"repair": {"good": 0.8, "minimal": 0.3}}, "repair.minimal"),
        ({"repair.other_target": 2}, "repair.other_target"),
        ({"signals.1.name": "alert"}, "signals.1.name"),
        ({"signals.0.name": "none"}, "signals.0.name"),
        ({"signals.0.mean_time": 0}, "signals.0.mean_time"),
        ({"weak": {"probability": 0.1, "mean_times": [1]}}, "weak.mean_times"),
        (
            {
                "weak": {
                    "probability": 0.1,
                    "mean_times": [1, 1],
                    "stays": [{"signal": "x", "time": 1}],
                }
            },
            "weak.stays.0.signal",
        ),
    ],
)
def test_bad_fleets_name_the_field(changes, field):
    with pytest.raises(mdpcbm.InputError) as caught:
        fleet().updated(changes)
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "holds no model"),
        (b"setup_cost = = 1", "not valid TOML.*line 1"),
        (b'{"setup_cost": 1, "setup_cost": 2}', "twice"),
        (b'{"setup_cost": 1,}', "not valid JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(128, 256)), "UTF-8"),
        (b'{"a":' * 100_000, "not valid JSON"),
        (b"#" * 20_000_001, "limit of 20 MB"),
    ],
    ids=range(7),
)
def test_unreadable_files(folder, content, words):
    (folder / "m.toml").write_bytes(content)
    with pytest.raises(mdpcbm.InputError, match=f"m.toml.*{words}"):
        mdpcbm.load("m.toml")


def test_errors_cross_process_boundaries():
    error = pickle.loads(pickle.dumps(mdpcbm.InputError("units", "too many", "a.toml")))
    assert str(error) == "a.toml: units: too many"
    assert pickle.loads(pickle.dumps(mdpcbm.ConvergenceError("x", (1, 2), 3))).bounds == (1, 2)


def test_a_path_is_no_model():
    with pytest.raises(mdpcbm.InputError, match="load"):
        mdpcbm.solve("pumps.toml")
    assert pumps().labels == ["component 1", "component 2", "component 3"]


def test_a_level_that_can_be_neither_reached_nor_left():
    with pytest.raises(mdpcbm.InputError, match=r"matrix\.1: .*neither reached nor left"):
        mdpcbm.Transitions(matrix=[[0.5, 0, 0.5], [0, 1, 0], [0, 0, 1]])
