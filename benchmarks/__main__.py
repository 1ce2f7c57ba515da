"""Runs the benchmark, writes results/benchmark/, and renews the table in docs/performance.md."""

from __future__ import annotations

import argparse
import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks import jobs, scaling, targets
from benchmarks.measure import ROOT, isolated, publish
from mdpcbm.base.tables import Table, write_csv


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
    parser.add_argument("--largest", type=int, metavar="N", help="only solve N components, once")
    if count := parser.parse_args().largest:
        found = isolated(jobs.solve, f"base {count}")
        publish(
            "performance.md",
            "largest",
            f"N = {count} has {found['states']:,} states. It took {found['total']:.0f} s, "
            f"{found['sweeps']} sweeps and {found['peak'] / 1e9:.1f} GB, "
            f"and costs {found['cost']:.6f}.",
        )
        return
    folder, results = ROOT / "results" / "benchmark", scaling.run()
    scaling.write(results, folder)
    table = Table(["measurement", "result", "target", "verdict"], list(targets.rows(results)))
    write_csv(folder / "targets.csv", table.header, table.rows)
    publish("performance.md", "targets", f"{machine()}\n\n" + table.markdown().replace("\\`", "`"))


if __name__ == "__main__":
    main()
