"""Every contender on the base case, from two components up to its cap."""

from __future__ import annotations

import importlib.util
from pathlib import Path
from typing import Any

from benchmarks import jobs, peers, storm
from benchmarks.measure import BYTES_CAP, isolated
from mdpcbm.base.files import write_text
from mdpcbm.base.tables import Table, write_csv
from mdpcbm.views import canvas

SIZES = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 20, 30, 40, 50)
OURS, PLAIN = "mdpcbm", "mdpcbm, value iteration"
PEERS = {
    "pymdptoolbox": peers.pymdptoolbox,
    "mdpsolver": peers.mdpsolver,
    "Storm": storm.storm,
    "numpy value iteration": peers.numpy_iteration,
}
Results = dict[str, dict[int, dict[str, Any]]]


def run() -> Results:
    results: Results = {name: {} for name in (OURS, PLAIN, *PEERS)}
    for name, module in ("mdpsolver", "mdpsolver"), ("Storm", "stormpy"):
        if importlib.util.find_spec(module) is None:
            del results[name]
    limit = {"MDPCBM_MEMORY_GB": str(BYTES_CAP / 1e9)}
    for count in SIZES:
        for name, found in results.items():
            if any("cap" in result for result in found.values()):
                continue
            if name in PEERS:
                job = (PEERS[name], count, results[OURS][count]["cost"])
            else:
                job = (
                    jobs.solve,
                    f"base {count}",
                    "accelerated" if name == OURS else "value-iteration",
                )
            found[count] = result = isolated(*job, environment=limit, capped=True)
            print(name, count, result, flush=True)
            if (
                "cap" not in result
                and abs(result["cost"] / results[OURS][count]["cost"] - 1) > 2e-6
            ):
                raise SystemExit(f"{name} and {OURS} disagree at {count} components")
    return results


def write(results: Results, folder: Path) -> None:
    header = ["components", "solver", "setting", "states", "build (s)", "solve (s)"]
    header += ["peak (MB)", "sweeps", "cost"]
    rows = []
    for count in SIZES:
        for name, found in results.items():
            if (r := found.get(count)) and "cap" in r:
                rows.append([count, name, r["cap"], *[None] * 6])
            elif r:
                times = [float(f"{r[part]:.3g}") for part in ("build", "solve")]
                rest = [round(r["peak"] / 1e6), r.get("sweeps"), round(r["cost"], 7)]
                rows.append([count, name, r.get("setting"), r["states"], *times, *rest])
    write_csv(folder / "scaling.csv", header, rows)
    title = "# The base case with load sharing 1, to a tolerance of 1e-6"
    write_text(folder / "scaling.md", f"{title}\n\n{Table(header, rows).markdown()}\n")

    axes = canvas.new_axes(1, 3, (13, 4.4))
    panels = {
        "Time to build and solve": ("seconds", lambda r: r["build"] + r["solve"]),
        "Peak memory of the process": ("MB", lambda r: r["peak"] / 1e6),
        "Sweeps": ("sweeps", lambda r: r.get("sweeps", float("nan"))),
    }
    for ax, (heading, (unit, value)) in zip(axes, panels.items(), strict=True):
        for number, (name, found) in enumerate(results.items()):
            done = {count: value(r) for count, r in found.items() if "cap" not in r}
            cap = next((f" ({r['cap']} at {n})" for n, r in found.items() if "cap" in r), "")
            ax.loglog(
                list(done), list(done.values()), label=name + cap, **canvas.line_style(number)
            )
        ticks = [2, 3, 4, 6, 10, 20, 30, 50]
        ax.set_xticks(ticks, list(map(str, ticks)))
        ax.set_xticks([], minor=True)
        canvas.finish(ax, heading, "components", unit, legend=False)
    entries = axes[0].get_legend_handles_labels()
    canvas.figure_of(axes).legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    canvas.save(axes, folder / "scaling.png")
