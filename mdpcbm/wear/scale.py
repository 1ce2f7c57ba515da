"""The levels on which a chain follows one group's condition."""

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

    A condition that includes age has `ages`, at which bands of age begin: 0, 1, and on up. The last
    band has no end. Between new and failed, each band from 1 on then has its own `width` levels:
    its cells, or without edges just one.
    """

    count: int
    top: int
    pooled: bool
    edges: tuple[float, ...] | None = field(default=None, repr=False)
    probe: float = 0.5  # where in its cell a policy is asked
    ages: tuple[int, ...] | None = field(default=None, repr=False)
    # None takes wear as spread evenly over its cell. A number has the scatter that this adds taken
    # out again, and what cannot be taken out added so many times more.
    blur: float | None = field(default=None, compare=False)

    @property
    def width(self) -> int:
        return (self.top - 1) // (len(self.ages) - 1) if self.ages else self.top - 1

    @cached_property
    def wear(self) -> Floats:
        """The wear that stands for each level: for a cell, usually its middle."""
        if self.edges is None:
            return np.append(np.zeros(self.top), 1.0) if self.ages else np.arange(self.top + 1.0)
        edges = np.array(self.edges)
        cells = np.resize(edges[:-1] + self.probe * np.diff(edges), self.top - 1)
        return np.concatenate([[0.0], cells, edges[-1:]])

    @cached_property
    def age(self) -> Floats:
        """The age that stands for each level: the first of its band."""
        if self.ages is None:
            return np.zeros(self.top + 1)
        return np.concatenate([[0.0], np.repeat(self.ages[1:], self.width), [0.0]])

    @property
    def has_sliver(self) -> bool:
        return self.edges is not None and self.edges[1] <= SLIVER * self.edges[-1]

    @property
    def cells(self) -> int:
        """The number of cells, not counting a sliver for the barely worn; or else of bands."""
        return len(self.ages or ()) if self.edges is None else len(self.edges) - 1 - self.has_sliver

    @property
    def exact(self) -> bool:
        """Whether no level stands for a range of conditions, the last band aside."""
        return self.edges is None and (self.ages is None or self.ages[-1] == len(self.ages) - 1)

    @cached_property
    def begins(self) -> Floats:
        """The least wear when new, in each level of a band, and when failed."""
        if self.edges is None:
            return np.array([0.0, 0.5, 1.0]) if self.ages else self.wear
        return np.array([0.0, np.finfo(float).tiny, *self.edges[1:]])

    def level_of(self, wear: Floats, age: Floats) -> Ints:
        level = np.searchsorted(self.begins, wear, side="right") - 1
        if self.ages is None:
            return level
        band = np.searchsorted(self.ages, age, side="right") - 1
        inside = (np.maximum(band, 1) - 1) * self.width + np.maximum(level, 1)
        return np.where(level > self.width, self.top, np.where(level + band > 0, inside, 0))
