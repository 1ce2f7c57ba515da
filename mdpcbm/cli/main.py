"""Runs one command, and turns every expected failure into one line and an exit status."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from mdpcbm.base.errors import ConvergenceError, InputError, InputWarning
from mdpcbm.cli import interrupts
from mdpcbm.cli.parser import build_parser

FAILED, BAD_INPUT = 1, 2


def _say(text: str) -> None:
    # File names and quoted cells may hold line breaks or terminal codes.
    with suppress(OSError):
        print("mdpcbm:", "".join(c if c.isprintable() else " " for c in text), file=sys.stderr)


def _show_warning(said: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    """Once, though a command may call the library several times."""
    if str(message) not in said:
        said.add(str(message))
        _say(f"warning: {message}")


def _drop_output() -> None:
    """What is left in the buffer would fail again on the way out."""
    with suppress(OSError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    if argv is not None:
        return _run(argv)
    # The process is ours. Imports and compiling make many objects and little garbage, and the
    # search for it would take a fifth of a short run, much of it on the way out.
    gc.set_threshold(50_000)
    interrupts.watch()
    status = _run(sys.argv[1:])
    gc.freeze()
    return status


def _run(argv: Sequence[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        os.environ["MPLBACKEND"] = "agg"  # pictures go to files
        from mdpcbm.cli.commands import run

        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            warnings.simplefilter("default", InputWarning)
            succeeded = run(arguments)
        print(end="", flush=True)
    except InputError as error:
        _say(f"error: {error}")
        return BAD_INPUT
    except ConvergenceError as error:
        _say(f"error: {error}")
        return FAILED
    except MemoryError:
        _say("error: out of memory; close other programs, or reduce the number of components")
        return FAILED
    except KeyboardInterrupt:
        interrupts.said.set()
        _say("interrupted")
        return interrupts.INTERRUPTED
    except BrokenPipeError:  # a reader such as `head` has seen enough
        _drop_output()
        return 0
    except OSError as error:
        _drop_output()
        what = error.filename or "the output"
        _say(f"error: cannot use {what} ({error.strerror or error}); free space or redirect it")
        return FAILED
    return 0 if succeeded else FAILED
