"""The memory that Linux still allows this process: under a container, Slurm or systemd."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

PROCESS = Path("/proc/self")


class _Files(NamedTuple):
    limits: tuple[str, ...]
    usage: str
    cached: tuple[str, ...]  # the entries of memory.stat that the kernel would give up


_VERSIONS = {
    "cgroup2": _Files(
        ("memory.max", "memory.high"), "memory.current", ("inactive_file", "active_file")
    ),
    "cgroup": _Files(
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
}


def _fields(path: Path, separator: str | None = None) -> list[list[str]]:
    try:
        lines = path.read_text(errors="replace").splitlines()
    except OSError:
        return []
    return [line.split(separator, 2 if separator else -1) for line in lines]


@cache
def _mounts(process: Path) -> list[tuple[str, str, Path]]:
    """Each hierarchy that may control memory: its version, the group at its top, and its folder."""
    found = []
    for fields in _fields(process / "mountinfo"):
        version, options = fields[-3], fields[-1].split(",")
        if version == "cgroup2" or (version == "cgroup" and "memory" in options):
            found.append((version, fields[3], Path(fields[4].replace("\\040", " "))))
    return found


def _groups() -> Iterator[tuple[Path, _Files]]:
    """The process's control group and all above it, as each of their limits applies."""
    for _, controllers, group in _fields(PROCESS / "cgroup", ":"):
        own = "cgroup" if "memory" in controllers.split(",") else "" if controllers else "cgroup2"
        for version, top, folder in _mounts(PROCESS):
            if version == own:
                path = PurePosixPath(group)
                below = path.relative_to(top) if path.is_relative_to(top) else PurePosixPath()
                yield from ((folder / each, _VERSIONS[own]) for each in (below, *below.parents))


def _number(path: Path) -> int | None:
    """None for "max", and for a file that is not there."""
    with suppress(OSError, ValueError):
        return int(path.read_text())
    return None


def room_in_control_groups() -> Iterator[int]:
    """For each limit, the bytes that are left under it."""
    for folder, files in _groups():
        limits = [n for name in files.limits if (n := _number(folder / name)) is not None]
        if limits:
            stats = _fields(folder / "memory.stat")
            cached = sum(int(row[1]) for row in stats if row and row[0] in files.cached)
            yield max(min(limits) - max((_number(folder / files.usage) or 0) - cached, 0), 0)
