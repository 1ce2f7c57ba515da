"""The exact expectation over one period of wear, in two matrix-free forms."""

import math
import operator
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mdpcbm.base import threads
from mdpcbm.base.arrays import Floats
from mdpcbm.engine.kernels.relax import Jumps
from mdpcbm.engine.kernels.uniformise import Step, add_terms, inner_moves
from mdpcbm.engine.turns import Turns
from mdpcbm.systems.space import StateSpace

# The tables of Poisson weights end where the tail is far below this.
FINEST_CUT = 1e-30


def poisson_terms(mean: float) -> int:
    return int(mean + 13 * math.sqrt(mean) + 30)


def poisson_tails(means: Floats, terms: int) -> Floats:
    """tails[m, k] is the chance that a Poisson number with mean means[k] is at least m."""
    ratios = np.maximum(means, 1e-300) / np.maximum(np.arange(terms + 1), 1)[:, None]
    logs = np.add.accumulate(np.log(ratios))
    tails = np.add.accumulate(np.exp(logs - logs.max(axis=0))[::-1])[::-1]
    return tails / tails[0]


class Uniformised:
    """Climbing wear. All numbers working share the powers of one step, but not the weights."""

    def __init__(self, jumps: Jumps, loads: Floats, total_rate: float) -> None:
        """`total_rate` is at the highest of the `loads`: that with one working."""
        chances, inner = jumps.rates[1] / total_rate, jumps.tiles.inner_rises.T
        self.step = Step(
            jumps.tiles,
            chances,
            inner_moves(
                inner["count"] * chances[inner["move"]], inner["offset"], jumps.tiles.begins[-1]
            ),
            tails=poisson_tails(total_rate * loads / loads[1], poisson_terms(total_rate)),
        )
        self._longest_tail = self.step.tails[:, 0].tolist()

    def apply(self, values: Floats, out: Floats, scratch: Floats, cut: float) -> float:
        """Write the expectation to `out`. It is wrong by at most the returned share, about `cut`,
        of the spread of `values`."""
        step, tiles, tails = self.step, self.step.tiles, self.step.tails
        cut = max(cut, FINEST_CUT)
        last = max(bisect_left(self._longest_tail, -cut, key=operator.neg), 2)
        if len(values) < 2 * threads.STATES_PER_THREAD:
            given = step, cut, values, scratch, out, (1, last), (0, len(tiles.working))
            add_terms(*given, np.empty(len(tiles.below)))
            return cut
        fewest_from_here = np.minimum.accumulate(tiles.working[::-1])[::-1]
        # A penalty is 0 in most states, and each term reaches only one more number working.
        reached = tails.shape[1]
        if not values[-2:].any() and (charged := np.flatnonzero(values)).size:
            working = tiles.working[: np.searchsorted(tiles.begins, charged[-1], side="right")]
            reached = 1 + int(working.max() + tiles.more_working.max(initial=0))
            scratch[:] = out[:] = 0.0
        steps = []
        for term in range(1, last):
            bands = np.count_nonzero(tails[term] > cut) if term > 1 else tails.shape[1]
            bands = min(bands, reached + term)
            states = int(tiles.begins[np.searchsorted(fewest_from_here, np.int32(bands))])
            count = threads.count(2 * states)
            cuts = np.searchsorted(tiles.begins, np.arange(count + 1) * states // count).tolist()
            steps.append([((term, term + 1), span) for span in pairwise(cuts)])

        def work(part: tuple[tuple[int, int], tuple[int, int]]) -> None:
            terms, span = part
            add_terms(step, cut, values, scratch, out, terms, span, np.empty(len(tiles.below)))

        threads.in_steps(work, steps)
        return cut


class Factorised:
    """Any wear, one axis at a time. `matrices` are as `StateSpace.matrices` gives them. Values
    hold one copy of the space for each situation."""

    def __init__(self, space: StateSpace, matrices: Sequence[Sequence[Floats]]) -> None:
        self._space = space
        self._turns = [[Turns(matrix) for matrix in by_group] for by_group in matrices]
        self._working = space.working().reshape(space.shape) if len(matrices) > 1 else None

    def _box(self, working: int) -> tuple[slice, ...]:
        """Wear never adds to the number working, so the rest of the space plays no part."""
        return tuple(slice(axis.prefix(working)) for axis in self._space.axes)

    def _through_axes(self, values: Floats, working: int, forward: bool) -> Floats:
        shape = values.shape
        values = values.reshape(shape[0], -1).T
        for axis, size in zip(self._space.axes, shape[1:], strict=True):
            turns = self._turns[min(working, len(self._turns)) - 1][axis.group]
            values = turns.rotate(axis, values.reshape(size, -1), working, forward)
        return values.reshape(shape)

    def _apply(self, values: Floats, out: Floats, forward: bool) -> None:
        space, bands = self._space, self._working
        values, out = values.reshape(-1, *space.shape), out.reshape(-1, *space.shape)
        if bands is None:
            out[...] = self._through_axes(values, space.components, forward)
            return

        def band(working: int) -> None:
            inside = bands[self._box(working)] == working
            box = slice(None), *self._box(working)
            part = values[box] * inside if forward else values[box]
            moved = self._through_axes(part, working, forward)
            if forward:
                out[box] += moved
            else:
                np.copyto(out[box], moved, where=inside)

        if forward:
            out[...] = 0
        out.flat[:: space.size] = values.flat[:: space.size]
        # Dense products bring their own threads.
        pooled = space.axes[-1].count > 1
        count = threads.count(4 * values.size) if pooled and not forward else 1
        threads.run(band, range(space.components, 0, -1), count)

    def apply(self, values: Floats, out: Floats) -> None:
        self._apply(values, out, forward=False)

    def push(self, distribution: Floats) -> Floats:
        """The distribution one period later."""
        out = np.empty_like(distribution)
        self._apply(distribution, out, forward=True)
        return out
