"""Every reference value of the studies, and the committed tables."""

import dataclasses
import re
from pathlib import Path

import pytest

from mdpcbm.reproductions import load_sharing
from mdpcbm.reproductions.records import Line
from mdpcbm.reproductions.run import STUDIES

RESULTS = Path(__file__).parents[1] / "results"
OUT = Path("out")
NUMBER = re.compile(r"([-+]?\d+\.\d+)")


@pytest.mark.parametrize("study", STUDIES)
def test_no_value_drifts_and_the_committed_tables_are_current(cli, study):
    found = cli(f"reproduce tables --study {study} -o out --json").json
    assert found["checked"] >= (9 if study == "outside" else 40)
    assert found["drifted"] == []
    committed = {path.name for path in (RESULTS / study).iterdir() if path.suffix != ".png"}
    assert {Path(path).name for path in found["files"]} == committed
    for name in committed:
        ours, theirs = (NUMBER.split((top / study / name).read_text()) for top in (OUT, RESULTS))
        assert ours[::2] == theirs[::2], name
        # Another processor may round the last digit the other way.
        for number, stored in zip(ours[1::2], theirs[1::2], strict=True):
            digit = 10.0 ** -len(stored.partition(".")[2])
            assert float(number) == pytest.approx(float(stored), rel=2e-6, abs=1.5 * digit), name


def test_the_figures_are_drawn(cli):
    cli("reproduce figures --study load-sharing -o out")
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
