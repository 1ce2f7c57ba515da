"""Sweeps: order, failures, resuming, and every place where they can run."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import psutil
import pytest
from models import pumps

import mdpcbm
from mdpcbm.studies import cluster as cluster_module
from mdpcbm.studies import workers

COUNT = "components.0.count"
GRID = {"load_sharing": [0, 1], COUNT: range(2, 5)}
COSTS = [3.424552, 3.424552, 3.424552, 1.604329, 1.445601, 1.378833]


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *args):
        self.submitted += 1
        return super().submit(*args)


def run(model=None, vary=GRID, **options):
    with Counting(2) as executor:
        return mdpcbm.sweep(
            model or pumps(), vary, executor=executor, **options
        ), executor.submitted


def costs(found):
    return [row["cost"] for row in found.rows]


def test_local_processes_give_rows_in_grid_order(folder):
    found = mdpcbm.sweep(pumps(), GRID, output="s.csv")
    assert costs(found) == pytest.approx(COSTS, rel=2e-6)
    assert found.to_frame()[COUNT].tolist() == [2, 3, 4] * 2
    assert [
        float(row["cost"]) for row in csv.DictReader(Path("s.csv").read_text().splitlines())
    ] == costs(found)
    first, second = found.summary.splitlines()
    assert "count=2" in first
    assert "not worth having" in first
    assert "still saves" in second
    assert len(mdpcbm.plot_sweep(found).lines) == 2


def test_rules_criteria_and_other_models():
    found, _ = run(vary={"setup_cost": [4, 8]}, rules=True)
    thresholds = [row["cost"] for row in found.rows if row["policy"] == "threshold"]
    assert thresholds == pytest.approx([1.602896, 2.245235], rel=2e-6)
    assert costs(run(vary={COUNT: [3]}, discount=0.95)[0]) == pytest.approx([17.129347], rel=2e-6)
    imperfect, _ = run(mdpcbm.load(mdpcbm.example("imperfect-fleet")), {"weak.probability": [0.13]})
    assert costs(imperfect)[0] == pytest.approx(0.09693892, rel=2e-6)
    laws = [mdpcbm.Poisson(mean=0.7), {"distribution": "binomial", "mean": 0.7, "trials": 2}]
    found, _ = run(pumps(4), {"components.0.wear": laws})
    assert costs(found) == pytest.approx([1.3788329, 1.3634603], rel=2e-6)
    assert len(mdpcbm.plot_sweep(found).lines) == 1


def test_failed_points_are_recorded_while_the_others_go_on():
    found, _ = run(pumps(required=2), {COUNT: [1, 4, 900]}, exact=True)
    assert found.failed == 2
    assert [row["error"] and row["error"].split(":")[0] for row in found.rows] == [
        "required",
        None,
        COUNT,
    ]
    assert costs(found)[1] == pytest.approx(1.3939197, rel=2e-6)


@pytest.mark.parametrize(
    "vary",
    [{}, {"setup_cots": [1]}, {"setup_cost": []}, {"setup_cost": 4}, {"setup_cost": range(10**12)}],
)
def test_a_bad_grid_is_refused(vary):
    with pytest.raises(mdpcbm.InputError):
        run(vary=vary)


def test_resuming_recomputes_nothing_finished(folder):
    first, _ = run(output="s.csv")
    journal = folder / "s.csv.journal"
    journal.write_bytes(journal.read_bytes()[:-40])
    again, submitted = run(output="s.csv")
    assert (submitted, again.resumed, again.rows) == (1, 5, first.rows)
    assert run(output="s.csv")[1] == 0


def test_a_changed_model_is_noticed_and_not_mixed_in(folder):
    run(output="s.csv")
    with pytest.warns(mdpcbm.InputWarning, match="changed model"):
        found, submitted = run(pumps(setup_cost=8), output="s.csv")
    assert submitted == 6
    assert costs(found)[0] == pytest.approx(4.291928, rel=2e-6)


def test_a_journal_of_format_1_resumes_and_a_newer_one_is_refused(folder):
    shutil.copy(Path(__file__).parent / "formats" / "sweep-v1.csv.journal", "s.csv.journal")
    with pytest.warns(mdpcbm.InputWarning, match="2 stored .* from mdpcbm 0.1.0.* corrected"):
        found, submitted = run(
            mdpcbm.load(mdpcbm.example("pumps")), {COUNT: [2, 3]}, output="s.csv"
        )
    assert submitted == 0
    assert costs(found) == pytest.approx(COSTS[3:5], rel=2e-6)
    (folder / "s.csv.journal").write_text('{"format_version": 2}\n')
    with pytest.raises(mdpcbm.InputError, match="upgrade"):
        run(output="s.csv")


def start_sweep(*more):
    grid = ["--set", f"{COUNT}=26", "--vary", "setup_cost=1:10", "-o", "s.csv", "--json", *more]
    command = [sys.executable, "-m", "mdpcbm", "sweep", mdpcbm.example("pumps"), *grid]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_for_first_row(process):
    journal, deadline = Path("s.csv.journal"), time.monotonic() + 200
    while not (journal.exists() and b"\n" in journal.read_bytes()):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return psutil.Process(process.pid).children(recursive=True)


def test_a_killed_run_resumes(folder):
    with start_sweep() as process:
        children = wait_for_first_row(process)
        for each in (process, *children):
            each.kill()
    before = Path("s.csv.journal").read_text().count("\n")
    with start_sweep() as process:
        found = json.loads(process.communicate()[0])
    assert 0 < before == found["resumed"] < 10
    assert [row["setup_cost"] for row in found["rows"]] == list(range(1, 11))
    assert Path("s.csv.journal").read_text().count('"key"') == 10


def test_a_killed_worker_loses_nothing(folder):
    with start_sweep() as process:
        max(wait_for_first_row(process), key=lambda child: child.memory_info().rss).kill()
        out, err = process.communicate()
    assert process.returncode == 0, err
    assert all(row["cost"] > 0 for row in json.loads(out)["rows"])


def test_a_point_that_always_kills_its_worker_is_given_up_alone():
    def work(number):
        if number == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return number

    done = dict(workers.on_processes(work, range(5), [0] * 5, 2))
    assert isinstance(done.pop(2), workers.WorkerDied)
    assert done == {n: n for n in (0, 1, 3, 4)}


def test_points_that_do_not_fit_together_take_turns(monkeypatch):
    def work(_):
        began = time.time()
        time.sleep(0.3)
        return began, time.time()

    monkeypatch.setenv("MDPCBM_MEMORY_GB", "2")
    spans = sorted(span for _, span in workers.on_processes(work, range(3), [10**9] * 3, 2))
    assert spans[0][1] <= spans[1][0] < spans[1][1] <= spans[2][0]


def test_on_a_dask_cluster(cli):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        grid = f"--vary load_sharing=0,1 --vary {COUNT}=2:4"
        found = cli(f"sweep pumps.toml {grid} --scheduler {cluster.scheduler_address} --json").json
        address = cluster.scheduler_address
    assert [row["cost"] for row in found["rows"]] == pytest.approx(COSTS, rel=2e-6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster_module, "_CONNECT_SECONDS", 1)
        refused = cli(f"sweep pumps.toml --vary setup_cost=1 -o t.csv --scheduler {address}", 2)
    assert "--scheduler: no Dask scheduler" in refused.err


def start_dask(*arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def test_a_cluster_without_workers_is_waited_for_and_a_lost_one_resumed_from(folder):
    pytest.importorskip("distributed")
    started = [start_dask("scheduler", "--port", "0", "--scheduler-file", "dask.json")]
    try:
        while not (Path("dask.json").exists() and Path("dask.json").read_text().endswith("}")):
            assert started[0].poll() is None
            time.sleep(0.1)
        address = json.loads(Path("dask.json").read_text())["address"]
        started.append(process := start_sweep("--scheduler", address))
        assert "has no workers" in process.stderr.readline()
        started.append(start_dask("worker", address, "--nthreads", "1", "--no-nanny"))
        wait_for_first_row(process)
        started[0].kill()
        _, err = process.communicate(timeout=200)
    finally:
        for each in started:
            each.kill()
    assert (process.returncode, err.count("\n")) == (2, 1), err
    assert "lost the Dask scheduler" in err
    assert "Cancelled" not in Path("s.csv").read_text()
    with start_sweep() as process:
        found = json.loads(process.communicate()[0])
    assert (found["failed"], 0 < found["resumed"] < 10) == (0, True)


def test_an_executor_that_has_shut_down_is_named_in_each_row():
    (executor := ThreadPoolExecutor(1)).shutdown()
    found = mdpcbm.sweep(pumps(), {"setup_cost": [1, 2]}, executor=executor)
    assert all("its executor dropped it" in row["error"] for row in found.rows)


@pytest.mark.parametrize("locked_for", [1, 1000])
def test_a_csv_that_is_open_elsewhere_loses_nothing(folder, monkeypatch, locked_for):
    replace, tries = os.replace, []

    def locked(draft, target):
        if str(target).endswith("s.csv") and len(tries) < locked_for:
            tries.append(target)
            raise PermissionError(13, "Permission denied")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", locked)
    Path("s.csv").touch()
    ends = pytest.raises(mdpcbm.InputError, match="close it") if locked_for > 1 else nullcontext()
    with pytest.warns(mdpcbm.InputWarning, match="the sweep goes on"), ends:
        run(output="s.csv")
    assert len(Path("s.csv").read_text().splitlines()) == (7 if locked_for == 1 else 0)
    monkeypatch.setattr(os, "replace", replace)
    assert run(output="s.csv")[1] == 0


def test_workers_warnings_go_through_the_callers_filters_and_are_kept(folder, capfd):
    def sweep():
        return mdpcbm.sweep(pumps(), {"setup_cost": [4]}, horizon=3, workers=1, output="s.csv")

    with warnings.catch_warnings(action="ignore"):
        assert sweep().failed == 0
    assert capfd.readouterr().err == ""
    with pytest.warns(mdpcbm.InputWarning, match=r"rounding.*\(at setup_cost=4\)"):
        assert sweep().resumed == 1
