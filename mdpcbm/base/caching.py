"""Where compiled kernels are kept from one run to the next."""

import os
import stat
import tempfile
import warnings
from functools import cache
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

from mdpcbm.base.errors import InputWarning


class _LeanCache(FunctionCache):  # type: ignore[misc]
    """Before it loads anything, numba imports all that it could compile, which takes a third of a
    short run. A kernel that uses no library needs none of that."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def cache_for(function: Any, lean: bool) -> Any:
    """Beside the package or in the user's cache folder, or else in a temporary one."""
    kind, chosen = _LeanCache if lean else FunctionCache, numba.config.CACHE_DIR
    try:
        return kind(function)
    except RuntimeError:
        if not os.path.exists(function.__code__.co_filename):  # typed at a prompt
            return NullCache()
    try:
        numba.config.CACHE_DIR = _private_folder()
        return kind(function)
    except (OSError, RuntimeError):
        _say_so()
        return NullCache()
    finally:
        numba.config.CACHE_DIR = chosen


def _private_folder() -> str:
    """A cache holds code, so nobody else may be able to write there. Windows gives each user a
    temporary folder."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = os.path.join(tempfile.gettempdir(), f"mdpcbm-kernels-{user or 0}")
    os.makedirs(folder, 0o700, exist_ok=True)
    found = os.lstat(folder)
    if user is not None and (found.st_uid != user or found.st_mode != stat.S_IFDIR | 0o700):
        raise PermissionError(folder)
    return folder


@cache
def _say_so() -> None:
    warnings.warn(
        "there is no folder to keep compiled code in, so each run compiles again; set "
        "NUMBA_CACHE_DIR to one that you can write to",
        InputWarning,
        stacklevel=2,
    )
