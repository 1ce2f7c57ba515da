"""The models that users bring, and the largest ones, beside the released commit."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mdpcbm
from benchmarks import cases, jobs, released
from benchmarks.measure import isolated
from benchmarks.targets import Row, duration, estimate_row, row

_ROUNDS, _SIMULATED_PERIODS = 3, 50_000_000
# The most time in U, and the most that the cost may differ from its policy's simulated cost.
_GAMMA = {
    "station 4": ("Four gamma pumps", 0.3, 1e-3),
    "station 6": ("Six gamma pumps", 2, 3e-3),
    "station 10": ("Ten gamma pumps", 10, 1e-2),
    "steady 2": ("A pair with nearly constant wear", 0.5, 1e-3),
}
# None of these had a part in setting the estimate's constants.
_UNSEEN = {
    "groups 11": "two groups of 11",
    "line 10": "ten different with binomial wear",
    "station 8": "eight gamma pumps",
    "steady 5": "five with nearly constant wear",
    "farm 30": "a farm of 30",
}
_LARGEST = {"base 100": "N = 100", "base 120": "N = 120", "different 10": "10 different"}


def _faster(what: str, then: float, now: float, target: float) -> Row:
    text = f"{duration(now)} against {duration(then)}, {then / now:.2f} times as fast"
    return row(what, text, f"{target:g} times", then >= target * now)


def _in_turns(measure: Callable[[bool], float]) -> tuple[float, float]:
    """The release and today's code take turns, so that both meet the machine's slow spells."""
    pairs = [(measure(True), measure(False)) for _ in range(_ROUNDS)]
    then, now = map(statistics.median, zip(*pairs, strict=True))
    return then, now


def _solving(name: str) -> tuple[float, float]:
    return _in_turns(lambda then: released.seconds("solve", cases.named(name), then))


def _command(then: bool, cache: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "mdpcbm", "solve", str(mdpcbm.example("pumps"))]
    began = time.perf_counter()
    subprocess.check_output(command, cwd=released.folder(then), env=environment)
    return time.perf_counter() - began


def _start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        first = _in_turns(lambda then: _command(then, tempfile.mkdtemp(dir=folder)))
        later = _in_turns(lambda then: statistics.median(_command(then, folder) for _ in range(5)))
    yield _faster("`mdpcbm solve` on the example, first run", *first, 2)
    yield _faster("`mdpcbm solve` on the example, later runs", *later, 1.5)


def _report() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        call = f"report(model, {str(Path(folder, 'report.html'))!r}, current=mdpcbm.Threshold(3))"
        then, now = (released.seconds(call, cases.manual(), each) for each in (True, False))
    return _faster("The manual's `report`, two gamma pumps", then, now, 10)


def against_truth(name: str) -> dict[str, Any]:
    warnings.simplefilter("ignore", mdpcbm.InputWarning)
    best = mdpcbm.solve(model := cases.named(name))
    run = mdpcbm.simulate(model, best.policy, steps=_SIMULATED_PERIODS)
    half = run.confidence_interval[1] / run.cost - 1
    return {"cost": best.cost, "off": best.cost / run.cost - 1, "half": half, "cells": best.cells}


def best_rule(name: str) -> dict[str, Any]:
    warnings.simplefilter("ignore", mdpcbm.InputWarning)
    began, found = time.perf_counter(), mdpcbm.compare(cases.named(name))
    excess = found[found.best_rule].cost / found["optimal"].cost - 1
    return {"total": time.perf_counter() - began, "excess": excess}


def _gamma(unit: float) -> Iterator[Row]:
    for name, (what, most, closest) in _GAMMA.items():
        took, found = isolated(jobs.solve, name)["total"], isolated(against_truth, name)
        text = f"{duration(took)}, {took / unit:.2f} U"
        yield row(f"{what}: `solve`", text, f"at most {most} U", took <= most * unit)
        text = f"{found['cost']:.5g} on {found['cells']} cells, "
        text += f"{found['off']:+.2%} \u00b1 {found['half']:.2%}"
        met = abs(found["off"]) <= closest
        yield row(f"{what}: against simulation", text, f"within {closest:.1%}", met)
    found = isolated(best_rule, "station 6")
    text = f"{duration(found['total'])}; the best rule is {found['excess']:+.1%}"
    yield row("Six gamma pumps: `compare`", text, "no rule below 0", found["excess"] >= 0)


def rows() -> Iterator[Row]:
    unit, now = _solving("base 50")
    yield row(f"U: N = 50 at {released.RELEASE}", duration(unit))
    yield _report()
    yield from _gamma(unit)
    yield _faster("N = 50", unit, now, 2)
    yield _faster("8 different components", *_solving("different 8"), 2)
    yield _faster("30 with binomial wear", *_solving("binomial 30"), 3)
    yield from _start_up()
    for name, what in _UNSEEN.items():
        yield estimate_row(what, isolated(jobs.solve, name))


def largest_rows() -> Iterator[Row]:
    """These take a quarter of an hour, and 22 GB."""
    for name, what in _LARGEST.items():
        if "cap" in (found := isolated(jobs.solve, name)):
            yield row(what, "refused: more than this machine's memory")
            continue
        text = f"{duration(found['total'])}, {found['sweeps']} sweeps, {found['peak'] / 1e9:.1f} GB"
        yield row(f"{what} ({found['states']:,} states)", f"{text}; it costs {found['cost']:.6f}")
        yield estimate_row(what, found)
        if name == "base 100":
            then = released.seconds("solve", cases.named(name))
            yield _faster(f"{what} beside the release", then, found["total"], 3)
