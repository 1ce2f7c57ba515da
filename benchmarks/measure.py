"""Timing a call, and running a job in a child process under caps."""

from __future__ import annotations

import contextlib
import importlib
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import psutil

from mdpcbm.base.files import write_text

ROOT = Path(__file__).parents[1]
Value = TypeVar("Value")
SECONDS_CAP, BYTES_CAP = 120, 8e9


def publish(name: str, block: str, text: str) -> None:
    """Renew a marked block of a page in the manual."""
    page = ROOT / "docs" / name
    start, end = f"<!-- {block} -->", f"<!-- end of {block} -->"
    before, _, rest = page.read_text("utf-8").partition(start)
    write_text(page, f"{before}{start}\n{text}\n{end}{rest.partition(end)[2]}")
    print(text)


def timed(call: Callable[[], Value]) -> tuple[float, Value]:
    """The median over at least a second and three runs, or one run of over ten seconds."""
    times: list[float] = []
    while True:
        began = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - began)
        if times[0] > 10 or (len(times) >= 3 and sum(times) > 1):
            return statistics.median(times), value
        del value


def peak_bytes() -> int:
    """On Linux, getrusage would also count the parent's memory from before this process began."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def isolated(
    job: Callable[..., dict[str, Any]],
    *arguments: Any,
    environment: dict[str, str] | None = None,
    capped: bool = False,
) -> dict[str, Any]:
    """The job's result with its process's `peak` memory, or only the `cap` that it passed."""
    command = [
        sys.executable,
        "-m",
        __name__,
        json.dumps([job.__module__, job.__name__, arguments]),
    ]
    with tempfile.TemporaryFile("w+") as out:
        child = psutil.Popen(command, stdout=out, env=os.environ | (environment or {}))
        deadline = time.monotonic() + SECONDS_CAP
        while child.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                large = child.memory_info().rss > BYTES_CAP
                if capped and (large or time.monotonic() > deadline):
                    child.kill()
                    child.wait()
                    return {
                        "cap": f"over {BYTES_CAP / 1e9:g} GB" if large else f"over {SECONDS_CAP} s"
                    }
            time.sleep(0.05)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, command)
        out.seek(0)
        return json.loads(out.read().splitlines()[-1])


if __name__ == "__main__":
    import mdpcbm

    module, name, arguments = json.loads(sys.argv[1])
    try:
        result = getattr(importlib.import_module(module), name)(*arguments)
    except mdpcbm.InputError as error:
        if "needs about" not in error.problem:
            raise
        result = {"cap": f"over {BYTES_CAP / 1e9:g} GB"}
    print(json.dumps({"peak": peak_bytes(), **result}))
