"""The closed classes that a fixed policy can end up in from all new.

The cost from all new is the mean of their costs, weighted by the chance of ending in each. Within
one class the usual bounds hold, so the same weights give bounds on that mean.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdpcbm.base.arrays import Floats, Mask
from mdpcbm.chains.system import SystemChain

_UNSETTLED = 1e-13


def _closure(state: int, size: int, step: Callable[[Mask], Mask]) -> Mask:
    reached = np.zeros(size, bool)
    reached[state] = True
    frontier = reached
    while frontier.any():
        frontier = step(frontier) & ~reached
        reached |= frontier
    return reached


class ClosedClasses:
    def __init__(self, chain: SystemChain, max_steps: int) -> None:
        size = chain.size

        def onward(states: Mask) -> Mask:
            return chain.push(states.astype(float)) > 0

        members = []
        open_states = _closure(size - 1, size, onward)
        candidates = open_states
        while open_states.any():
            state = int(np.argmax(candidates))
            ahead, behind = _closure(state, size, onward), _closure(state, size, chain.pull)
            # Whatever can reach this state is transient, or in this state's class.
            open_states = open_states & ~behind
            candidates = ahead & ~behind
            if not candidates.any():
                members.append(np.flatnonzero(ahead))
                candidates = open_states
        self.count, self.member = len(members), int(members[0][-1])
        self._states = np.concatenate(members)
        self.outside = np.ones(size, bool)
        self.outside[self._states] = False
        self._starts = np.cumsum([0, *map(len, members[:-1])])
        self._weights, self._unsettled = np.ones(1), 0.0
        if self.count > 1:
            self._weigh(chain, max_steps)

    def _weigh(self, chain: SystemChain, max_steps: int) -> None:
        self._weights = np.zeros(self.count)
        chances = np.zeros(chain.size)
        chances[-1] = 1.0
        for _ in range(max_steps):
            self._weights += np.add.reduceat(chances[self._states], self._starts)
            chances[self._states] = 0.0
            self._unsettled = float(chances.sum())
            if self._unsettled < _UNSETTLED:
                return
            chances = chain.push(chances)

    def bounds(self, residual: Floats) -> tuple[float, float]:
        inside = residual[self._states]
        lowest, highest = (f.reduceat(inside, self._starts) for f in (np.minimum, np.maximum))
        return (
            float(self._weights @ lowest + self._unsettled * lowest.min()),
            float(self._weights @ highest + self._unsettled * highest.max()),
        )
