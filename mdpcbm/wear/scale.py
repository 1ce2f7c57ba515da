"""The levels on which a chain follows one group's wear."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats, Ints

MAX_LEVELS = 2000
# A first cell of at most this share of the failure level holds the barely worn; see `needs_sliver`.
SLIVER = 1e-12


@dataclass(frozen=True)
class Scale:
    """The levels of one group, from 0 (new) to `top` (failed).

    Continuous wear has `edges`, from 0 to the failure level: level 0 is then exactly new, and
    level i the cell from edge i - 1 up to edge i.
    """

    count: int
    top: int
    pooled: bool
    edges: tuple[float, ...] | None = field(default=None, repr=False)
    probe: float = 0.5  # where in its cell a policy is asked

    @cached_property
    def wear(self) -> Floats:
        """The wear that stands for each level: for a cell, usually its middle."""
        if self.edges is None:
            return np.arange(self.top + 1.0)
        edges = np.array(self.edges)
        return np.concatenate([[0.0], edges[:-1] + self.probe * np.diff(edges), edges[-1:]])

    @property
    def has_sliver(self) -> bool:
        return self.edges is not None and self.edges[1] <= SLIVER * self.edges[-1]

    @property
    def cells(self) -> int:
        """The number of cells, not counting a sliver for the barely worn."""
        return 0 if self.edges is None else len(self.edges) - 1 - self.has_sliver

    @cached_property
    def begins(self) -> Floats:
        """The least wear of each level."""
        if self.edges is None:
            return self.wear
        return np.array([0.0, np.finfo(float).tiny, *self.edges[1:]])

    def level_of(self, wear: Floats) -> Ints:
        return np.searchsorted(self.begins, wear, side="right") - 1
