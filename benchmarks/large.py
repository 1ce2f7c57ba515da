"""How close scorecards come to the optimum, and what is proved beyond exact size."""

from __future__ import annotations

import itertools
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mdpcbm
from benchmarks import cases, released
from benchmarks.measure import ROOT, isolated
from benchmarks.targets import Row, duration, row
from mdpcbm.base.files import write_text
from mdpcbm.base.tables import Table, write_csv
from mdpcbm.reproductions.load_sharing import base_case

# By the number of components: the most that the scorecard may cost, the widest gap, and the most U.
_DIFFERENT = {
    12: (17.27, 0.10, None),
    30: (53.12, 0.14, None),
    100: (195.8, 0.06, 5),
    1000: (2025.77, 0.015, 20),
}


def _write(name: str, title: str, table: Table) -> None:
    folder = ROOT / "results" / "scorecards"
    folder.mkdir(exist_ok=True)
    write_csv(folder / f"{name}.csv", table.header, table.rows)
    write_text(folder / f"{name}.md", f"# {title}\n\n{table.markdown()}\n")


def _identical() -> Iterator[Row]:
    lines, excesses = [], {True: [], False: []}
    for count, setup_cost, sharing in itertools.product(range(2, 9), (4, 8), (0, 0.5, 1, 1.5)):
        found = mdpcbm.compare(base_case(count, sharing, setup_cost))
        card = found["scorecard"]
        other = next(each for each in found.rows[1:] if each is not card)
        shares = (f"{each.excess:.2%}" for each in (card, other))
        lines.append([count, setup_cost, sharing, found["optimal"].cost, *shares, card.setting])
        excesses[count <= 3].append(card.excess)
    header = [
        "components",
        "setup_cost",
        "load_sharing",
        "optimum",
        "scorecard",
        "best other rule",
        "setting",
    ]
    _write(
        "identical",
        "Excess over the optimum, on the load-sharing paper's grid",
        Table(header, lines),
    )
    worst, mean = max(excesses[True]), np.mean(excesses[True])
    yield row(
        "The paper's 16 cases",
        f"{worst:.2%} at worst, {mean:.2%} on average",
        "1.5% and 0.3%",
        worst <= 0.015 and mean <= 0.003,
    )
    worst = max(excesses[False])
    yield row("The same grid with N = 4 to 8", f"{worst:.2%} at worst", "2%", worst <= 0.02)


def _forced() -> Iterator[Row]:
    lines, excesses = [], []
    for seed in range(30):
        model = cases.varied(seed)
        least, card = mdpcbm.solve(model).cost, mdpcbm.compare(model, exact=False)["scorecard"]
        excesses.append(mdpcbm.evaluate(model, card.policy).cost / least - 1)
        lines.append([seed, cases.KINDS[seed % 5], model.size, least, f"{excesses[-1]:z.2%}"])
    header = ["seed", "kind", "components", "optimum", "scorecard"]
    _write(
        "varied", "Scorecards that were tuned by simulation, priced exactly", Table(header, lines)
    )
    close, worst = sum(each <= 0.015 for each in excesses), max(excesses)
    text = f"{close} within 1.5%; {worst:.2%} at worst, {np.mean(excesses):.2%} on average"
    yield row(
        "30 varied plants with `exact=False`", text, "27, and 3%", close >= 27 and worst <= 0.03
    )


def _model(name: str) -> Any:
    return mdpcbm.load(name) if name.endswith(".toml") else cases.named(name)


def compare(name: str) -> dict[str, Any]:
    began = time.perf_counter()
    found = mdpcbm.compare(_model(name))
    card = found["scorecard"]
    numbers = {"cost": card.cost, "half": card.bounds[1] - card.cost, "floor": found.lower_bound}
    return numbers | {"total": time.perf_counter() - began}


def report(name: str) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        made = mdpcbm.report(_model(name), Path(folder) / "report.html")
        return {"total": time.perf_counter() - began, "cost": made.cost, "floor": made.lower_bound}


def rows() -> Iterator[Row]:
    unit, folder = released.seconds("solve", cases.base(50)), ROOT / "benchmarks" / "models"
    yield row(f"U: N = 50 at {released.RELEASE}", duration(unit))

    def in_units(found: dict[str, Any]) -> str:
        return f"{duration(found['total'])}, {found['total'] / unit:.1f} U"

    yield from _identical()
    then, now = (released.seconds("compare", cases.base(30), each) for each in (True, False))
    text = f"{duration(now)}, {now / then:.1f} times the release's"
    yield row("`compare` at N = 30", text, "at most 2", now <= 2 * then)
    yield row("`compare` at N = 3", duration(released.seconds("compare", cases.base(3), False)))
    yield from _forced()
    for count, (dearest, widest, most) in _DIFFERENT.items():
        found, what = (
            isolated(compare, str(folder / f"different-{count}.toml")),
            f"{count:,} different",
        )
        text, gap = (
            f"{found['cost']:.6g} \u00b1 {found['half']:.2g}",
            1 - found["floor"] / found["cost"],
        )
        yield row(f"{what}: the scorecard", text, f"at most {dearest}", found["cost"] <= dearest)
        yield row(f"{what}: the proven gap", f"{gap:.1%}", f"at most {widest:.1%}", gap <= widest)
        text = f"{in_units(found)}, {found['peak'] / 1e6:.0f} MB"
        met = found["total"] <= most * unit and found["peak"] < 2e9 if most else None
        yield row(f"{what}: `compare`", text, f"{most} U, 2 GB" if most else "", met)
    for what, name in (
        ("a line of 12 machines", str(folder / "production-line.toml")),
        ("ten gamma pumps", "station 10"),
        ("the farm with 40 turbines", "farm 40"),
    ):
        found = isolated(report, name)
        gap = f"a proven gap of {1 - found['floor'] / found['cost']:.1%}"
        text = f"{in_units(found)}; {gap if found['floor'] else 'no floor above 0'}"
        yield row(f"`report` for {what}", text, "at most 10 U", found["total"] <= 10 * unit)
