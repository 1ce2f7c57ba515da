"""Runs the benchmark, writes results/benchmark/, and renews the tables in docs/performance.md."""

from __future__ import annotations

import argparse
import platform
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks import everyday, large, plants, scaling, targets
from benchmarks.measure import ROOT, publish
from mdpcbm.base.tables import Table, write_csv

_FOLDER = ROOT / "results" / "benchmark"
_TABLES = {"everyday": everyday, "plants": plants, "large": large}


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "pymdptoolbox"))
    return (
        f"{named[1] if named else platform.processor()}, {psutil.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; "
        f"Python {platform.python_version()}, {libraries}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=["targets", *_TABLES, "largest"], help="just this table")
    only = parser.parse_args().only
    if only == "largest":
        _publish(only, everyday.largest_rows())
    if only in (None, "targets"):
        scaling.write(results := scaling.run(), _FOLDER)
        _publish("targets", targets.rows(results))
    for name, module in _TABLES.items():
        if only in (None, name):
            _publish(name, module.rows())


def _publish(name: str, rows: Iterable[targets.Row]) -> None:
    table = Table(["measurement", "result", "target", "verdict"], list(rows))
    write_csv(_FOLDER / f"{name}.csv", table.header, table.rows)
    publish("performance.md", name, f"{machine()}\n\n" + table.markdown().replace("\\`", "`"))


if __name__ == "__main__":
    main()
