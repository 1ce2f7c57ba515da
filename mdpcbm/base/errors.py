"""The two ways a call can fail, and the warning for what it had to assume."""

import itertools
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike

_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the field and the fix."""

    def __init__(self, field: str, problem: str, file: str | PathLike[str] = "") -> None:
        super().__init__(field, problem, file)
        self.field = field
        self.problem = problem
        self.file = str(file)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.field, self.problem) if part)


class ConvergenceError(RuntimeError):
    """The bounds did not close. ``bounds`` holds the (lower, upper) pair that was reached."""

    def __init__(self, reason: str, bounds: tuple[float, float], sweeps: int) -> None:
        super().__init__(reason, bounds, sweeps)
        self.reason = reason
        self.bounds = bounds
        self.sweeps = sweeps

    def __str__(self) -> str:
        lower, upper = self.bounds
        return (
            f"no convergence after {self.sweeps:,} sweeps: the cost lies between "
            f"{lower:.9g} and {upper:.9g}; {self.reason}"
        )


class InputWarning(UserWarning):
    """The answer stands, but rests on a guess about the input or is less accurate than usual."""


def warn(message: str) -> None:
    """An InputWarning, from the caller's own line so that filters by module apply."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("mdpcbm.", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Keep this thread's, for another process to show. `catch_warnings` would take all threads'."""
    token = _collected.set(messages := list[str]())
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def in_file(path: str | PathLike[str]) -> Iterator[None]:
    """Name `path` in any InputError that does not yet name a file. Flags belong to no file."""
    try:
        yield
    except InputError as error:
        if error.file or error.field.startswith("--"):
            raise
        raise InputError(error.field, error.problem, path) from None


def first_few(items: Iterable[object], most: int) -> str:
    """A list for a message, cut short after `most` items."""
    shown = list(itertools.islice(items, most + 1))
    return ", ".join(map(str, [*shown[:most], "..."] if len(shown) > most else shown))


def brief(value: object) -> str:
    """A value as it is quoted in a message, cut so that the message stays one line."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
