"""The finished points of a sweep, one JSON line each, flushed to disk as they come.

A line is keyed by a digest of its whole model and settings, so a changed model can never pick up
another's result. Lines are only ever added: a kill can tear at most the last, which is skipped.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from mdpcbm.base.documents import check_version
from mdpcbm.base.errors import InputError, in_file
from mdpcbm.base.files import FilePath, check_writable

FORMAT_VERSION = 1
_BEFORE_RELEASES_WERE_NOTED = "0.1.0"
Rows = list[dict[str, Any]]


class Point(NamedTuple):
    """What a worker found, the `warnings` that it met (category and text), and its mdpcbm."""

    rows: Rows
    warnings: list[tuple[str, str]]
    release: str


def digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:32]


class Journal:
    def __init__(self, output: FilePath) -> None:
        self.path = Path(f"{os.fspath(output)}.journal")
        check_writable(self.path)
        self.finished: dict[str, Point] = {}
        text = self.path.read_bytes() if self.path.exists() else b""
        self._torn = not text.endswith(b"\n") and bool(text)
        for line in text.splitlines():
            try:
                entry = json.loads(line)
                version = entry["format_version"]
            except (ValueError, KeyError, TypeError):
                continue
            with in_file(self.path):
                check_version(version, FORMAT_VERSION)
            if isinstance(entry.get("rows"), list):
                said = [(str(kind), str(text)) for kind, text in entry.get("warnings", ())]
                release = str(entry.get("release", _BEFORE_RELEASES_WERE_NOTED))
                self.finished[entry.get("key")] = Point(entry["rows"], said, release)

    def add(self, key: str, point: dict[str, Any], solved: Point) -> None:
        entry = {"format_version": FORMAT_VERSION, "key": key, "point": point, **solved._asdict()}
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with open(self.path, "a", encoding="utf-8") as file:
                file.write(("\n" if self._torn else "") + json.dumps(entry) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            fix = "free some space and run the same sweep again"
            raise InputError(
                "", f"cannot be written ({error.strerror}); {fix}", self.path
            ) from None
        self._torn = False
