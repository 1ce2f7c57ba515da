"""A two-dimensional slice of a policy, as a grid of labelled choices that `views` can draw."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mdpcbm.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Ruler:
    """One direction of a slice: the value that stands for each cell, and the cells' edges.
    Ticks show a value as people read it: `origin` plus `factor` times it."""

    title: str
    values: Floats
    edges: Floats
    failed: float | None = None
    whole: bool = True
    origin: float = 0.0
    factor: float = 1.0

    @classmethod
    def counting(cls, title: str, first: int, last: int, failed: float | None = None) -> Self:
        return cls(title, np.arange(first, last + 1.0), np.arange(first - 0.5, last + 1), failed)


@dataclass(frozen=True)
class Slice:
    """`kinds` picks each cell's colour and legend entry (-1 for none); `texts` labels the cells."""

    across: Ruler
    up: Ruler
    kinds: Ints
    texts: list[list[str]]
    legend: dict[int, str]
    title: str = ""


FLAT = Ruler.counting("", 0, 0)
