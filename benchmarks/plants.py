"""The figures for plants with structure, repairs, crews, booking and spares."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator
from typing import Any

import mdpcbm
from benchmarks import jobs, released
from benchmarks.cases import base, with_features
from benchmarks.measure import isolated
from benchmarks.targets import Row, duration, estimate_row, row


def against_plain(crew: int, repairs: int) -> dict[str, Any]:
    """The two take turns, so that a change in the machine's speed meets both."""
    models, times = (base(20), with_features(20, crew, repairs)), ([], [])
    for _ in range(12):
        for model, own in zip(models, times, strict=True):
            began = time.perf_counter()
            mdpcbm.solve(model)
            own.append(time.perf_counter() - began)
    return dict(zip(("plain", "total"), map(statistics.median, times), strict=True))


def rows() -> Iterator[Row]:
    unit = released.seconds("solve", base(50))
    yield row(f"U: N = 50 at {released.RELEASE}", duration(unit))
    farm = isolated(jobs.solve, "farm 20")
    for what, result in (
        ("The wind farm", farm),
        ("Eleven components", isolated(jobs.solve, "eleven 11")),
    ):
        text = f"{duration(result['total'])}, {result['total'] / unit:.2f} U"
        yield row(
            f"{what} ({result['states']:,} states)", text, "at most 1 U", result["total"] <= unit
        )
    for crew, repairs in (2, 1), (4, 1), (10, 1), (4, 2), (10, 2):
        result = isolated(against_plain, crew, repairs)
        ratio = result["total"] / result["plain"]
        what = f"N = 20 with all features, a crew of {crew} and {repairs} repair(s)"
        yield row(
            what, f"{duration(result['total'])}, {ratio:.1f} times as long", "at most 5", ratio <= 5
        )
    for count in 4, 20, 50:
        then = unit if count == 50 else released.seconds("solve", base(count))
        now = released.seconds("solve", base(count), released=False)
        yield row(
            f"N = {count} without any", f"{duration(now)}, against {duration(then)} at the release"
        )
    yield row("`compare` on the wind farm", duration(isolated(jobs.compare, "farm 20")["total"]))
    yield estimate_row("the wind farm", farm)
    yield estimate_row("N = 35 with all features", isolated(jobs.solve, "features 35/4/1"))
