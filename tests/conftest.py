import json
import shlex
from types import SimpleNamespace

import matplotlib
import pytest
from hypothesis import settings

from mdpcbm.cli.main import main

matplotlib.use("agg")
settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder, capsys):
    """Runs a command line in an empty folder that holds the example files."""
    import mdpcbm
    from mdpcbm.examples import EXAMPLES

    for path in map(mdpcbm.example, EXAMPLES):
        (folder / path.name).write_bytes(path.read_bytes())

    def run(line, status=0):
        code = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(
            out=out, err=err, json=json.loads(out) if "--json" in line and out else None
        )

    return run


@pytest.fixture
def briefly(monkeypatch):
    """Tunes and prices by short simulations."""
    from mdpcbm.systems import simulated
    from mdpcbm.systems.family import SystemFamily

    monkeypatch.setattr(simulated, "_WORK", 20_000)
    monkeypatch.setattr(SystemFamily, "pricing_work", 3e6)
