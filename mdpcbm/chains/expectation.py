"""The exact expectation over one period of wear, in two matrix-free forms."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.chains import threads
from mdpcbm.chains.counts import CountSpace
from mdpcbm.chains.kernels.mix import mix
from mdpcbm.chains.kernels.tiling import COUNT, MOVE, OFFSET
from mdpcbm.chains.kernels.uniformise import add_terms, poisson_tails
from mdpcbm.chains.space import StateSpace
from mdpcbm.chains.tiles import Tiles

# The tables of Poisson weights end where the tail is far below this.
FINEST_CUT = 1e-30


def poisson_terms(mean: float) -> int:
    return int(mean + 13 * math.sqrt(mean) + 30)


class Uniformised:
    """Poisson wear. All numbers working share the powers of one step, and differ in the weights."""

    def __init__(self, tiles: Tiles, rates: Floats, loads: Floats, total_rate: float) -> None:
        self._tiles = tiles
        self._chances = rates[1] / total_rate
        inner = tiles.inner_wear.T
        self._inner_chances = np.ascontiguousarray(inner[COUNT] * self._chances[inner[MOVE]])
        self._inner_offsets = np.ascontiguousarray(inner[OFFSET])
        self._tails = poisson_tails(total_rate * loads, poisson_terms(total_rate))
        self._longest_tail = (-self._tails[:, 0]).tolist()  # negated, so that it rises

    def apply(self, values: Floats, out: Floats, scratch: Floats, cut: float) -> float:
        """Write the expectation to `out`. It is wrong by at most the returned share, about `cut`,
        of the spread of `values`."""
        tiles, tails = self._tiles, self._tails
        cut = max(cut, FINEST_CUT)
        fixed = (tiles, self._chances, self._inner_chances, self._inner_offsets, tails, cut)
        last = max(bisect_left(self._longest_tail, -cut), 2)
        if len(values) < 2 * threads.STATES_PER_THREAD:
            add_terms(*fixed, values, scratch, out, (1, last), (0, len(tiles.working)))
            return cut
        fewest_from_here = np.minimum.accumulate(tiles.working[::-1])[::-1]
        for term in range(1, last):
            bands = np.count_nonzero(tails[term] > cut) if term > 1 else tails.shape[1]
            states = int(tiles.begins[np.searchsorted(fewest_from_here, np.int32(bands))])
            count = threads.count(states)
            cuts = np.searchsorted(tiles.begins, np.arange(count + 1) * states // count).tolist()

            def work(span: tuple[int, int], term: int = term) -> None:
                add_terms(*fixed, values, scratch, out, (term, term + 1), span)

            threads.run(work, pairwise(cuts), count)
        return cut


class Mixer:
    """The effect on a count space of a triangular matrix that acts on each component alone."""

    def __init__(self, matrix: Floats) -> None:
        self._by_rank = np.ascontiguousarray(matrix[::-1, ::-1])
        self._matrix = matrix
        self._moves: tuple[Ints, Floats] | None = None

    def _factors(self) -> tuple[Ints, Floats]:
        """Single moves, in the order in which they act on values: last in time first. In time,
        the levels that moves lead to go first, so that no component moves twice."""
        if self._moves is None:
            matrix = self._matrix
            jumps = matrix - np.diag(np.diag(matrix))
            upto = np.diag(matrix)[:, None] + np.cumsum(jumps, axis=1)
            before = np.hstack([np.diag(matrix)[:, None], upto[:, :-1]])
            levels = np.argwhere(jumps > 0)
            if np.tril(jumps).any():
                levels = levels[np.argsort(-levels[:, 0], kind="stable")]
            at = tuple(levels.T)
            chances = np.column_stack([before[at], jumps[at]]) / upto[at][:, None]
            self._moves = np.ascontiguousarray(levels), chances
        return self._moves

    def apply(self, space: CountSpace, values: Floats, working: int, forward: bool = False) -> None:
        """Mix, in place, the rows of `values`: the states with at most `working` working."""
        levels, chances = self._factors()
        if forward:
            levels, chances = levels[::-1].copy(), chances[::-1].copy()
        most = min(working, space.count)
        mix(values, space.cumulative, space.place, space.count, most, levels, chances, forward)

    def rotate(self, space: CountSpace, values: Floats, working: int, forward: bool) -> Floats:
        """Act on the first axis of `values`, and return the result with that axis last."""
        if space.count == 1:
            return values.T @ (self._by_rank if forward else self._by_rank.T)
        values = values.copy()
        self.apply(space, values, working, forward)
        return np.ascontiguousarray(values.T)


class Factorised:
    """Any wear, one axis at a time. `laws` has a matrix per group for 1, 2, ... working, or one
    such list if wear does not depend on the number working."""

    def __init__(self, space: StateSpace, laws: Sequence[Sequence[Floats]]) -> None:
        self._space = space
        self._mixers = [[Mixer(matrix) for matrix in law] for law in laws]
        self._working = space.working().reshape(space.shape) if len(laws) > 1 else None

    def _through_axes(self, values: Floats, law: int, working: int, forward: bool) -> Floats:
        shape = values.shape
        for axis, size in zip(self._space.axes, shape, strict=True):
            mixer = self._mixers[law][axis.group]
            values = mixer.rotate(axis, values.reshape(size, -1), working, forward)
        return values.reshape(shape)

    def _apply(self, values: Floats, out: Floats, forward: bool) -> None:
        space, bands = self._space, self._working
        values, out = values.reshape(space.shape), out.reshape(space.shape)
        if bands is None:
            out[...] = self._through_axes(values, 0, space.components, forward)
            return

        def band(working: int) -> None:
            # Wear never adds to the number working, so the rest of the space plays no part.
            box = tuple(slice(axis.prefix(working)) for axis in space.axes)
            inside = bands[box] == working
            part = values[box] * inside if forward else values[box]
            moved = self._through_axes(part, working - 1, working, forward)
            if forward:
                out[box] += moved
            else:
                np.copyto(out[box], moved, where=inside)

        if forward:
            out[...] = 0
        out.flat[0] = values.flat[0]
        # Dense products bring their own threads.
        pooled = space.axes[-1].count > 1
        count = threads.count(4 * space.size) if pooled and not forward else 1
        threads.run(band, range(space.components, 0, -1), count)

    def apply(self, values: Floats, out: Floats) -> None:
        self._apply(values, out, forward=False)

    def push(self, distribution: Floats) -> Floats:
        """The distribution one period later."""
        out = np.empty_like(distribution)
        self._apply(distribution, out, forward=True)
        return out
