"""Every reference value of the five studies, and the committed tables."""

import dataclasses
import filecmp
from pathlib import Path

import pytest

from mdpcbm.reproductions import load_sharing
from mdpcbm.reproductions.records import Line
from mdpcbm.reproductions.run import STUDIES

RESULTS = Path(__file__).parents[1] / "results"


@pytest.mark.parametrize("study", STUDIES)
def test_no_value_drifts_and_every_table_is_committed(cli, study):
    found = cli(f"reproduce tables --study {study} -o out --json").json
    assert found["checked"] >= 40
    assert found["drifted"] == []
    assert all((RESULTS / study / Path(path).name).exists() for path in found["files"])


def test_the_committed_load_sharing_tables_are_current(cli):
    cli("reproduce --study load-sharing -o out")
    tables = [f"table-{number}.{kind}" for number in range(1, 9) for kind in ("csv", "md")]
    assert (
        filecmp.cmpfiles("out/load-sharing", RESULTS / "load-sharing", tables, False)[0] == tables
    )
    assert len(list(Path("out/load-sharing").glob("figure-?.png"))) == 5


def test_drift_fails_the_run(cli, monkeypatch):
    true = load_sharing._optimum
    monkeypatch.setattr(
        load_sharing,
        "_optimum",
        lambda s: dataclasses.replace(true(s), cost=true(s).cost * 1.00001),
    )
    assert "reference 3.424552" in cli("reproduce tables --study load-sharing -o out", 1).out
    assert Line((), "cost", float("nan"), None, "1.0").drifted
