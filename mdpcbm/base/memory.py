"""How much memory there is, and the refusal of work that would not fit."""

import math
import os
from decimal import Decimal

import psutil

from mdpcbm.base.errors import InputError
from mdpcbm.base.limits import room_in_control_groups

LIMIT_VARIABLE = "MDPCBM_MEMORY_GB"
# States are indexed by 32-bit integers.
MAX_STATES = 2**31 - 1
# Work this small fits anywhere, and asking the system would take longer than solving it.
_TRIVIAL_BYTES = 10_000_000


def available_bytes() -> int:
    """The user's own limit if one is set, else what the machine and its limits leave free."""
    if setting := os.environ.get(LIMIT_VARIABLE):
        try:
            gigabytes = float(setting)
        except ValueError:
            gigabytes = math.nan
        if not 0 < gigabytes < math.inf:
            raise InputError(LIMIT_VARIABLE, f"must be a number of gigabytes, not {setting!r}")
        return int(gigabytes * 1e9)
    return min([int(psutil.virtual_memory().available), *room_in_control_groups()])


def fits(states: int, needed: int) -> bool:
    return needed < _TRIVIAL_BYTES or (states <= MAX_STATES and needed <= available_bytes())


def require(field: str, states: int, needed: int, fix: str) -> None:
    """Refuse `states` states that need `needed` bytes, unless they fit."""
    if not fits(states, needed):
        free = available_bytes()
        limit = f"{_size(free)} is available" if needed > free else f"the limit is {MAX_STATES:,}"
        raise InputError(
            field,
            f"the model has {_amount(states)} states and needs about {_size(needed)} of memory, "
            f"but {limit}; {fix}",
        )


def require_bytes(field: str, needed: int, fix: str) -> None:
    if not fits(0, needed):
        problem = (
            f"needs about {_size(needed)} of memory, but {_size(available_bytes())} is available"
        )
        raise InputError(field, f"{problem}; {fix}")


def _amount(number: int) -> str:
    # Decimal, because the count can exceed the range of a float.
    return f"{number:,}" if number < 10**15 else f"{Decimal(number):.1e}"


def _size(size: int) -> str:
    if size < 10**9:
        return f"{size / 1e6:.0f} MB"
    return f"{size / 1e9:.1f} GB" if size < 10**12 else f"{_amount(size // 10**9)} GB"
