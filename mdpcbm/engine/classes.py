"""The closed classes that a fixed policy can end up in from the start.

The cost from the start is the mean of their costs, weighted by the chance of ending in each. Within
one class the usual bounds hold, so the same weights give bounds on that mean
(Puterman 1994, sections 8.2 and 8.3).
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mdpcbm.base.arrays import Floats, Mask

_UNSETTLED = 1e-13


class PlannedChain(Protocol):
    size: int
    start: int

    def push(self, distribution: Floats) -> Floats:
        """Where the plan takes a distribution in one step."""

    def pull(self, targets: Mask) -> Mask:
        """The states from which the plan can reach `targets` in one step."""


def _closure(state: int, size: int, step: Callable[[Mask], Mask]) -> Mask:
    reached = np.zeros(size, bool)
    reached[state] = True
    frontier = reached
    while frontier.any():
        frontier = step(frontier) & ~reached
        reached |= frontier
    return reached


class ClosedClasses:
    """The `count` classes that can be reached from the start. `member` is a state of the
    first, and `outside` marks the states that are in none.

    A state is in a closed class if everything ahead of it can lead back to it. Otherwise the search
    moves on to a state that cannot (Fox and Landi 1968, without the matrix).
    """

    def __init__(self, chain: PlannedChain, max_steps: int) -> None:
        size = chain.size

        def onward(states: Mask) -> Mask:
            return chain.push(states.astype(float)) > 0

        members = []
        open_states = _closure(chain.start, size, onward)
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

    def _weigh(self, chain: PlannedChain, max_steps: int) -> None:
        self._weights = np.zeros(self.count)
        chances = np.zeros(chain.size)
        chances[chain.start] = 1.0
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
