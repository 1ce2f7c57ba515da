"""A progress bar on standard error that appears only when a run turns out to be long."""

from __future__ import annotations

import sys
import time
from typing import Any

DELAY_SECONDS = 1.5


class Progress:
    """`enabled` is True, False, or None for "if standard error is a terminal"."""

    def __init__(self, label: str, enabled: bool | None) -> None:
        self._label = label
        self._enabled = enabled
        self._due = time.monotonic() + DELAY_SECONDS
        self._bar: Any = None

    def __enter__(self) -> Progress:
        return self

    def due(self) -> bool:
        return self._enabled is not False and time.monotonic() >= self._due

    def update(self, done: float, detail: str = "") -> None:
        """Show that the share `done` of the work is over."""
        if not self.due():
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._label,
                total=1.0,
                file=sys.stderr,
                leave=False,
                disable=None if self._enabled is None else False,
                bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}",
            )
        self._bar.n = min(max(0.0, done), 1.0)
        self._bar.set_postfix_str(detail)
        self._due = time.monotonic() + 0.1

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
