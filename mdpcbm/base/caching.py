"""Where compiled kernels are kept from one run to the next."""

import os
import stat
import tempfile
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

from mdpcbm.base.errors import warn


class _SafeCache(FunctionCache):  # type: ignore[misc]
    """A cache only saves time, so nothing that is wrong with it may end a run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._prepare(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            self._save_overload(sig, data)
        except Exception:
            # The index is written first, and may now point to the code of an older version.
            self._forget()
            _say_so()

    def _prepare(self, target_context: Any) -> None:
        target_context.refresh()

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


class _LeanCache(_SafeCache):
    """Before it loads anything, numba imports all that it could compile, which takes a third of a
    short run. A kernel that uses no library needs none of that."""

    def _prepare(self, target_context: Any) -> None:
        rtsys.initialize(target_context)


def cache_for(function: Any, lean: bool) -> Any:
    """Beside the package or in the user's cache folder, or else in a temporary one."""
    kind, chosen = _LeanCache if lean else _SafeCache, numba.config.CACHE_DIR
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
    warn(
        "compiled code cannot be kept on disk, so each run compiles again; set "
        "NUMBA_CACHE_DIR to a folder with room that you can write to"
    )
