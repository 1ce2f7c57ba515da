"""The commands, as scripts and people use them."""

import dataclasses
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import mdpcbm


def test_solve_prints_a_cost_table_and_writes_its_files(cli, folder):
    out = cli("solve pumps.toml --save p.policy --csv p.csv --plot p.png").out
    assert "1.445601" in out
    assert "preventive replacement" in out
    assert (folder / "p.png").read_bytes().startswith(b"\x89PNG")
    assert len((folder / "p.csv").read_text().splitlines()) == 57
    assert cli("advise p.policy --state 5,4,0 --json").json["replace"] == [1, 1, 0]
    assert (
        cli("evaluate pumps.toml --set setup_cost=8 --policy p.policy --json").json["cost"] > 1.725
    )


def test_json_keys_are_the_fields(cli):
    for line, result, hidden in (
        ("solve pumps.toml", mdpcbm.Solution, "policy"),
        ("evaluate pumps.toml --policy threshold:4", mdpcbm.Evaluation, ""),
        ("simulate fleet.toml --policy clustering:alert --steps 1e4", mdpcbm.Simulation, ""),
        ("compare fleet.toml --lead", mdpcbm.Comparison, "solution card"),
        ("advise inspected.toml --state 1.5,0.3", mdpcbm.Advice, ""),
        ("fit wear-readings.csv", mdpcbm.Fit, "data gauge_labels"),
    ):
        assert set(cli(f"{line} --json").json) == {f.name for f in dataclasses.fields(result)} - {
            *hidden.split()
        }


@pytest.mark.parametrize(
    ("line", "cost"),
    [
        ("solve pumps.toml --set components.0.count=4", 1.3788329),
        ("solve pumps.toml --method mdptoolbox", 1.445601),
        ("solve pumps.toml --discount 0.95", 17.129347),
        ("evaluate pumps.toml --horizon 24", 13.970066),
        ("evaluate pumps.toml --policy clustering:none,due=4", 1.602896),
        ("evaluate fleet.toml --policy clustering:alarm", 1.14330983),
        ("evaluate inspected.toml --policy multi-threshold:[0.2,0.6,1.0],1.4,0.6", 19.2524),
    ],
)
def test_costs(cli, line, cost):
    assert cli(f"{line} --json").json["cost"] == pytest.approx(
        cost, rel=1e-3 if "inspected" in line else 2e-6
    )


def test_a_policy_from_another_model_file(cli, folder):
    text = (folder / "pumps.toml").read_text()
    (folder / "unshared.toml").write_text(text.replace("load_sharing = 1.0", "load_sharing = 0"))
    assert cli("evaluate pumps.toml --policy unshared.toml --json").json["cost"] == pytest.approx(
        1.642696, rel=2e-6
    )


def test_fit_has_wear_in_the_model_files_form(cli):
    wear = cli("fit wear-readings.csv --period 30 --json").json["wear"]
    assert mdpcbm.Gamma(**wear).mean == pytest.approx(0.5, rel=0.15)


def test_a_failed_point_shows_in_the_exit_status(cli):
    found = cli("sweep pumps.toml --vary required=1,9 --vary setup_cost=0.1:0.3:0.1 --json", 1).json
    assert [row["setup_cost"] for row in found["rows"]] == [0.1, 0.2, 0.3] * 2
    assert found["failed"] == 3


def test_no_convergence_gives_the_bounds_and_no_answer(cli):
    done = cli("solve pumps.toml --max-sweeps 2 --json", 1)
    assert done.out == ""
    assert "lies between" in done.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve absent.toml", "absent.toml: cannot be read"),
        ("solve .", "cannot be read"),
        ("solve pumps.toml --set setup_cots=1", "pumps.toml: setup_cots: unknown key"),
        ("solve pumps.toml --set setup_cost=nan", "setup_cost: must be a finite"),
        ("solve pumps.toml --set setup_cost", "--set"),
        (
            "solve pumps.toml --set components.0.count=500",
            "pumps.toml: components.0.count: the model has 268,318,178,226 states",
        ),
        ("solve pumps.toml --tolerance 0", "error: --tolerance"),
        ("solve pumps.toml --discount 1", "--discount"),
        ("solve fleet.toml --horizon 3", "--horizon: is not supported for a fleet"),
        ("solve pumps.toml --plot p.bmp --save p.policy", "p.bmp"),
        ("solve pumps.toml --csv pumps.toml", "--csv"),
        ("solve pumps.toml --save pumps.toml/p", "cannot be written"),
        ("solve pumps.toml --metod x", "--metod"),
        ("solve wear-readings.csv", "not valid TOML"),
        (
            "evaluate pumps.toml --policy treshold:4",
            "--policy: there is no rule 'treshold'; did you mean",
        ),
        ("evaluate pumps.toml --policy threshold", "level is missing"),
        ("evaluate pumps.toml --policy threshold:9", "--policy (level)"),
        ("evaluate pumps.toml --policy mixed.toml", "mixed.toml: --policy: was solved for"),
        ("evaluate pumps.toml --policy gone.policy", "gone.policy: cannot be read"),
        ("evaluate fleet.toml --policy clustering:alrt", "did you mean 'alert'"),
        ("advise pumps.toml --state 6,0,0", "--state (pump 1)"),
        ("advise pumps.toml --state 1,2", "--state: has 2 entries"),
        ("advise pumps.toml", "--state"),
        ("advise fleet.toml --state 1,1,1", "sum to 20"),
        ("advise fleet.toml --readings wear-readings.csv", "needs a log"),
        ("compare pumps.toml --lead", "--lead"),
        ("simulate pumps.toml --seed -1", "--seed"),
        ("plot pumps.toml --kind intervals", "inspection"),
        ("plot fleet.toml --kind failure", "kind"),
        ("plot pumps.toml --components 1,1", "--components"),
        ("plot pumps.toml --others 9", "--others (pump 3)"),
        ("fit wear-readings.csv -o pumps.toml", "--force"),
        ("fit wear-readings.csv -o new.toml --set setup_cots=1", "setup_cots"),
        ("fit wear-readings.csv -o m.json", ".toml"),
        ("report pumps.toml -o r.pdf", ".html"),
        ("fit pumps.toml", "pumps.toml"),
        ("sweep pumps.toml --vary setup_cost=5:1", "--vary"),
        ("sweep pumps.toml --vary setup=1,2", "setup: unknown key"),
        ("example pump", "did you mean 'pumps'"),
        ("example -o pumps.toml", "exists"),
        ("", "COMMAND"),
    ],
)
def test_bad_input_gets_status_2_one_line_and_no_files(cli, folder, line, words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = cli(line, 2)
    assert words in done.err
    assert (done.out, done.err.count("\n")) == ("", 1)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "mdpcbm", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--tolerance" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "mdpcbm.cli.parser" in loaded
    assert not loaded & {"numba", "matplotlib", "numpy"}


def test_ctrl_c_stops_cleanly(folder):
    mdpcbm.solve(mdpcbm.load(mdpcbm.example("pumps")))  # so that the kernels are compiled
    slow = ["--set", "components.0.count=45", "--method", "value-iteration", "--save", "p.policy"]
    command = [sys.executable, "-m", "mdpcbm", "solve", mdpcbm.example("pumps"), *slow]

    def default_handling():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=default_handling
    ) as process:
        while process.poll() is None and sum(psutil.Process(process.pid).cpu_times()[:2]) < 4:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=120)[1] == "mdpcbm: interrupted\n"
    assert (process.returncode, os.listdir()) == (130, [])
