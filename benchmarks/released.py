"""The released commit, unpacked from git and timed beside today's code."""

from __future__ import annotations

import io
import json
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path

from benchmarks.measure import ROOT

RELEASE = "3c3bf53"
# It uses public names alone, so that either version can run it.
_SCRIPT = """
import json, statistics, sys, time
import mdpcbm
model = mdpcbm.System(**json.loads(sys.argv[2]))
call, times = getattr(mdpcbm, sys.argv[1]), []
call(model.updated({"components.0.count": 3}))
while len(times) < 3 or sum(times) < 1:
    began = time.perf_counter()
    call(model)
    times.append(time.perf_counter() - began)
print(statistics.median(times))
"""


@cache
def _unpacked() -> Path:
    folder = ROOT / "build" / RELEASE
    if not (folder / "mdpcbm").exists():
        packed = subprocess.check_output(["git", "archive", RELEASE, "mdpcbm"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    return folder


def seconds(function: str, model: object, released: bool = True) -> float:
    """For a public function on a system that the release can read."""
    command = [sys.executable, "-c", _SCRIPT, function, json.dumps(model.to_dict())]
    return float(subprocess.check_output(command, cwd=_unpacked() if released else ROOT))
