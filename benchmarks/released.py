"""The released commit, unpacked from git and timed beside today's code."""

from __future__ import annotations

import io
import json
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.measure import ROOT

RELEASE = "3c3bf53"
# It uses public names alone, so that either version can run it.
_SCRIPT = """
import json, statistics, sys, time, warnings
import mdpcbm
warnings.simplefilter("ignore")
call, times = eval("lambda model: mdpcbm." + sys.argv[1]), []
small, model = (mdpcbm.System(**json.loads(text)) for text in sys.argv[2:])
call(small)
while not times or times[0] < 10 and (len(times) < 3 or sum(times) < 1):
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


def folder(released: bool) -> Path:
    """Where Python finds that version first."""
    return _unpacked() if released else ROOT


def seconds(call: str, model: Any, released: bool = True) -> float:
    """For a public function, or a `call` of one on `model`: a system that the release can read."""
    group = model.components[0]
    small = {"components": [group.model_copy(update={"count": min(group.count, 3)})], "required": 1}
    small["cells"] = 8 if group.continuous else None
    models = (json.dumps(each.to_dict()) for each in (model.updated(small), model))
    command = [sys.executable, "-c", _SCRIPT, call if "(" in call else f"{call}(model)", *models]
    return float(subprocess.check_output(command, cwd=folder(released)))
