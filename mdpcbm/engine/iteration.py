"""Relative value iteration with bounds (White 1963; Puterman 1994, section 8.5).

Every sweep gives a residual r with min r <= g <= max r, where g is the cost rate, whatever the
values were. Under a discount b, the cost from the start lies between v + min r / (1 - b) and
v + max r / (1 - b), where v is the current value there (MacQueen 1966). The error of a cut series
and of rounding is added on both sides. Iteration stops when upper - lower <= tolerance * lower, or
when both bounds are so small beside the prices that only rounding is left. Anything else raises.

Because the bounds hold for any values, the update between sweeps is free to be a heuristic. The
chain's accelerators are tried in turn. One that stops tightening the bounds is dropped, the best
values so far are restored, and damped value iteration takes over for a spell that doubles each
time. Damping makes that converge on periodic chains too (Schweitzer 1971).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, extremes
from mdpcbm.base.errors import ConvergenceError, warn
from mdpcbm.base.progress import Progress
from mdpcbm.engine.chain import Chain, Swept
from mdpcbm.engine.classes import ClosedClasses
from mdpcbm.engine.settings import ACCELERATED, Settings

# Light damping is faster on most chains; a long run suggests a long cycle, for which 1/2 is best.
_DAMPING, _LATE_DAMPING, _LATE = 0.9, 0.5, 3000
_FIRST_SPELL = 50
_TIGHTER = 0.9
_CHEAP_COPY = 200_000
_LARGE, _LEEWAY = 3000, 6
# Multiples of the rounding error below which a cost is zero, and a gap may be stuck.
_ZERO, _STUCK = 100, 1000
# Huge values have much rounding, so zero must also be this small beside the lowest price.
_NEGLIGIBLE = 1e-8
# Up to this multiple of that, a cost is so small that its digits may be lost in rounding.
_TINY = 1e4
_STALL_SWEEPS, _STUCK_SWEEPS = 30, 300


class Estimate(NamedTuple):
    bounds: tuple[float, float]
    sweeps: int
    values: Floats

    @property
    def cost(self) -> float:
        lower, upper = self.bounds
        return (lower + upper) / 2 if lower > 0 else 0.0


class _Updates:
    """Chooses between the accelerators and damped value iteration."""

    def __init__(self, chain: Chain, accelerate: bool, start: int) -> None:
        self._chain, self._start = chain, start
        self._accelerators = list(chain.accelerators()) if accelerate else []
        self._best, self._best_gap = np.empty(chain.size if accelerate else 0), math.inf
        self._goal, self._idle = math.inf, 0
        self._turn, self._spell = 0, _FIRST_SPELL

    def apply(self, values: Floats, swept: Swept, rates: tuple[float, float], sweep: int) -> None:
        """Move `values` on, in place, after sweep number `sweep` left residuals within `rates`.

        An accelerator keeps its turn while it shrinks the gap by a tenth within its patience, and
        otherwise hands the best values so far to the next. After the last comes a spell of damped
        value iteration, and then the first again.
        """
        accelerating, residual = self._turn < len(self._accelerators), swept.residual
        gap = rates[1] - rates[0] + 2 * swept.rounding
        self._idle += 1
        if accelerating:
            if gap < self._best_gap:
                self._best[:], self._best_gap = values, gap
            if gap < self._goal:
                self._goal, self._idle = _TIGHTER * gap, 0
            accelerator = self._accelerators[self._turn]
            if self._idle >= accelerator.patience or not math.isfinite(gap):
                values[:] = self._best
                self._turn, self._idle = self._turn + 1, 0
                return
            with np.errstate(all="ignore"):  # a blow-up shows in the next gap
                accelerator.improve(values, residual, rates, self._start)
                values -= values[self._start]
            return
        residual -= residual[self._start]
        residual *= (_DAMPING if sweep < _LATE else _LATE_DAMPING) * self._chain.shortest_step
        values += residual
        if self._idle >= self._spell:
            self._turn, self._idle, self._spell = 0, 0, 2 * self._spell
            self._best_gap = self._goal = math.inf


def iterate(
    chain: Chain,
    settings: Settings,
    *,
    values: Floats | None = None,
    floor: float = 0.0,
    ceiling: float = math.inf,
    find_classes: Callable[[], ClosedClasses] | None = None,
) -> Estimate:
    """Iterate until the bounds close.

    Parameters
    ----------
    values
        A first guess, which is not changed.
    floor
        An absolute gap that is small enough too.
    ceiling
        Stop as soon as the cost is known to be above this. The bounds are then still wide.
    find_classes
        For a fixed policy, whose cost may depend on where it starts. Called if the bounds stall.
    """
    values = np.zeros(chain.size) if values is None else values.copy()
    accelerate = settings.method == ACCELERATED
    updates = _Updates(chain, accelerate, chain.start)
    classes: ClosedClasses | None = None
    scale = 1 if chain.discount == 1 else 1 / (1 - chain.discount)
    negligible = _NEGLIGIBLE * scale * chain.lowest_price / chain.shortest_step
    known, accuracy = (0.0, math.inf), math.inf
    mark, marked_at = math.inf, 0
    # The lowest upper bound, with its values: the policy that is read off them costs no more.
    kept_upper, kept = math.inf, values
    # On a large chain terms are dear, and the gap never falls by much in one sweep.
    leeway = _LEEWAY if chain.size > _LARGE else 1
    with Progress("solving", settings.progress) as bar:
        for sweep in range(1, settings.max_sweeps + 1):
            with np.errstate(invalid="ignore", over="ignore"):  # after a blow-up, which is undone
                swept = chain.sweep(values, accuracy)
            residual, rounding = swept.residual, swept.rounding
            rates = extremes(residual) if classes is None else classes.bounds(residual)
            base = 0.0 if chain.discount == 1 else swept.start_value
            lower = max(base + scale * (rates[0] - swept.cut_error - rounding), 0.0)
            upper = base + scale * (rates[1] + swept.cut_error + rounding)
            gap, noise = upper - lower, scale * rounding
            if math.isfinite(gap):
                known = max(known[0], lower), min(known[1], upper)
                wanted = max(settings.tolerance * known[0], floor)
                # At the level of rounding, a zero or a floor is as closely met as it can be.
                at_rounding = gap <= min(_ZERO * noise, negligible)
                settled = at_rounding and (lower == 0 or floor > 0)
                if gap <= wanted or settled or lower > ceiling:
                    return Estimate((lower, upper), sweep, values)
                stalled = sweep - marked_at >= _STALL_SWEEPS or sweep == settings.max_sweeps
                if upper < kept_upper and (stalled or chain.size <= _CHEAP_COPY):
                    kept_upper, kept = upper, values.copy()
                # No one sweep may close its own bounds, while two do so between them.
                if stalled and 0 <= kept_upper - known[0] <= wanted:
                    return Estimate((known[0], kept_upper), sweep, kept)
                accuracy = leeway * max(wanted / 50, min(gap, known[1]) / 1000) / scale
                if bar.due():
                    bar.update(_share_done(known, settings), f"{known[0]:.6g} to {known[1]:.6g}")
                if gap < mark / 2:
                    mark, marked_at = gap, sweep
                elif gap <= _STUCK * noise and sweep - marked_at > _STUCK_SWEEPS:
                    if upper <= _TINY * negligible:
                        return Estimate((lower, upper), sweep, values)
                    raise ConvergenceError(
                        "rounding allows no more; loosen tolerance", known, sweep
                    )
            if find_classes and classes is None and sweep - marked_at >= _STALL_SWEEPS:
                classes = find_classes()
                values[:] = 0.0  # they have been drifting apart between the classes
                updates = _Updates(chain, accelerate and classes.count == 1, classes.member)
                continue
            updates.apply(values, swept, rates, sweep)
            if classes is not None:
                values[classes.outside] = 0.0  # these play no part, but would add to the rounding
    raise ConvergenceError("raise max_sweeps or loosen tolerance", known, settings.max_sweeps)


def note_rounding(estimate: Estimate, settings: Settings) -> None:
    """Warn if a cost is so small beside the prices that it could not be held to the tolerance."""
    lower, upper = estimate.bounds
    if lower > 0 and upper - lower > 2 * settings.tolerance * lower:
        message = (
            f"the cost is so small that rounding leaves it between {lower:.7g} and {upper:.7g}"
        )
        warn(message)


def _share_done(bounds: tuple[float, float], settings: Settings) -> float:
    """The share of the wanted digits that are settled."""
    lower, upper = bounds
    gap = max(1 - lower / upper, 1e-300) if upper > 0 else 1.0
    return math.log(gap, settings.tolerance)


def tie_margin(cost_rate: float, values: Floats, components: int, settings: Settings) -> float:
    """Choices this close count as ties. The wrong side of each costs at most the tolerance."""
    allowed, rounding = settings.tolerance * cost_rate, 1e-13 * float(np.abs(values).max())
    # The largest values may be of states that no decision leads to, and say nothing of the rest.
    return max(allowed / components, min(rounding, allowed or rounding))
