"""The figures of the performance page, each beside its target where it has one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import mdpcbm
from benchmarks import jobs
from benchmarks.measure import isolated
from benchmarks.scaling import OURS, PLAIN, Results

Row = tuple[str, str, str, str]
_ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def row(what: str, measured: str, target: str = "", met: bool | None = None) -> Row:
    return what, measured, target, "" if met is None else "met" if met else "MISSED"


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.1 else f"{seconds:.3g} s"


def _megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def estimate_row(what: str, result: dict[str, Any]) -> Row:
    off = result["estimate"] / result["added"] - 1
    text = f"{off:+z.0%} off {_megabytes(result['added'])}"
    return row(f"Memory estimate, {what}", text, "within 25%", abs(off) <= 0.25)


def rows(results: Results) -> Iterator[Row]:
    ours = results[OURS]
    peer, rival = min(
        (results[n][4]["solve"], n) for n in ("pymdptoolbox", "mdpsolver") if n in results
    )
    yield row(f"The faster peer on ordered states at N = 4 ({rival}), solving only", duration(peer))
    small, middle, large = ours[4], ours[30], ours[50]
    lead = peer / small["total"]
    yield row(
        "N = 4",
        f"{duration(small['total'])}, {lead:,.0f} times the peer's speed",
        "500 times",
        lead >= 500,
    )
    for count in (4, 8, 12) if "Storm" in results else ():
        theirs, own = results["Storm"][count]["solve"], ours[count]["total"]
        text = f"{duration(own)} against {duration(theirs)}, {theirs / own:,.0f} times as fast"
        target = ("2,000 times", theirs >= 2000 * own) if count == 12 else ()
        yield row(f"N = {count}: against Storm, solving only", text, *target)
    yield row("N = 30: sweeps", str(middle["sweeps"]), "at most 40", middle["sweeps"] <= 40)
    plain = results[PLAIN][30]["total"] / middle["total"]
    yield row(
        "N = 30: against plain value iteration",
        f"{plain:.0f} times as fast",
        "30 times",
        plain >= 30,
    )

    def in_peers(what: str, result: dict[str, Any], most: int) -> Row:
        ratio = result["total"] / peer
        text = f"{duration(result['total'])}, {ratio:.2f} of the peer's time"
        return row(f"{what} ({result['states']:,} states)", text, f"at most {most}", ratio <= most)

    different, binomial = isolated(jobs.solve, "different 8"), isolated(jobs.solve, "binomial 20")
    yield in_peers("N = 30", middle, 1)
    yield in_peers("N = 50", large, 20)
    per_state = large["peak"] / large["states"]
    yield row(
        "N = 50: peak memory of the process",
        f"{_megabytes(large['peak'])}, {per_state:.0f} bytes a state",
        "at most 200",
        per_state <= 200,
    )
    yield row(
        "N = 50: cost", f"{large['cost']:.7f}", "1.118654", abs(large["cost"] - 1.118654) < 2.3e-6
    )
    yield in_peers("8 different components", different, 20)
    yield in_peers("20 with binomial wear", binomial, 20)
    yield from _sweeps()
    yield row("`compare` at N = 30", duration(isolated(jobs.compare, "base 30")["total"]))
    three = isolated(jobs.solve, "inspections G")
    estimates = {
        "N = 50": large,
        "8 different": different,
        "35 with binomial wear": isolated(jobs.solve, "binomial 35"),
        "evaluating at N = 40": isolated(jobs.evaluate, "base 40"),
        "three with gamma wear on 120 cells": isolated(jobs.solve, "inspections G/120"),
        "200 units with three signals": isolated(jobs.solve, "three-signals 200"),
    }
    yield from (estimate_row(what, result) for what, result in estimates.items())
    yield from _start_up()
    for what, result, most in (
        ("200 units with two signals", isolated(jobs.solve, "two-signals 200"), 1),
        ("60 units with three signals", isolated(jobs.solve, "three-signals 60"), 1),
        ("Three different components with inspections", three, 2),
    ):
        text = f"{duration(result['total'])}, {_megabytes(result['peak'])}"
        yield row(what, text, f"under {most} GB", result["peak"] < most * 1e9)
    yield from _simulation()
    yield from _studies()


def _sweeps() -> Iterator[Row]:
    few, many = isolated(jobs.one_sweep, 30), isolated(jobs.one_sweep, 50)
    growth = many["per_state"] / few["per_state"]
    text = f"{few['per_state'] * 1e9:.0f} ns and {many['per_state'] * 1e9:.0f} ns"
    text += f", a factor of {growth:.2f}"
    yield row("A sweep per state, N = 30 and N = 50", text, "under 2", growth < 2)
    share = many["rate"] / many["copy_rate"]
    yield row(
        "A sweep's bytes per second, N = 50",
        f"{many['rate'] / 1e9:.1f} GB/s, {share:.0%} of a copy's",
    )
    alone = isolated(jobs.one_sweep, 50, environment=_ONE_THREAD)
    yield row(
        "A sweep on two threads against one, N = 50",
        f"{alone['per_state'] / many['per_state']:.2f} times as fast",
    )


def _start_up() -> Iterator[Row]:
    solve = ("solve", str(mdpcbm.example("pumps")))
    yield row("`mdpcbm --help`", duration(isolated(jobs.command, "--help")["total"]))
    twenty = isolated(jobs.command, *solve, "--set", "components.0.count=20")
    text = f"{duration(twenty['total'])}, {_megabytes(twenty['peak'])}"
    yield row("`mdpcbm solve` at N = 20", text, "under 500 MB", twenty["peak"] < 5e8)


def _simulation() -> Iterator[Row]:
    for what, name, rule in (
        ("Groningen, alert clustering", "two-signals 20", "clustering:alert"),
        ("Two components with gamma wear", "inspections A", "opportunistic:0.8,0.6"),
    ):
        result = isolated(jobs.against_simulation, name, rule)
        ratio = result["simulated"] / result["exact"]
        text = f"{duration(result['exact'])} against {duration(result['simulated'])}"
        text += f", {ratio:.0f} times"
        yield row(f"{what}: exact against simulated to 0.1%", text, "20 times", ratio >= 20)


def _studies() -> Iterator[Row]:
    one, two = isolated(jobs.sweep, 1, environment=_ONE_THREAD), isolated(jobs.sweep, 2)
    ratio = one["total"] / two["total"]
    text = f"{duration(two['total'])} against {duration(one['total'])}, {ratio:.2f} times"
    yield row(
        f"`sweep` of {two['points']} models, two cores against one", text, "1.7 times", ratio >= 1.7
    )
    for count in (100_000, 1_000_000):
        result = isolated(jobs.fit, count)
        yield row(
            f"`fit` of {count:,} rows",
            f"{duration(result['total'])}, {_megabytes(result['added'])} more",
        )
