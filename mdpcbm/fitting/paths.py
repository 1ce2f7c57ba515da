"""The lives that a wear law is fitted to, as plain arrays."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.wear.law import History

# A sample keeps at least so many lives, and thins out their readings instead.
_FEWEST_LIVES = 150


class Paths(NamedTuple):
    """An entry for each reading. A step leads to each one that is not the `first` of a life."""

    first: Mask
    ages: Floats  # in the readings' unit of time
    wear: Floats
    working: Floats
    line: Ints

    @classmethod
    def of(cls, rows: pd.DataFrame, first: Mask) -> Self:
        ages, wear = (rows[name].to_numpy(float) for name in ("age", "wear"))
        working = rows["working"].where(~first, 1.0).to_numpy(float)
        return cls(first, ages, wear, working, rows["line"].to_numpy())._without_lone_readings()

    def _without_lone_readings(self) -> Self:
        return self.only(~(self.first & np.append(self.first[1:], True)))

    def only(self, kept: Mask) -> Self:
        return self._replace(**{name: getattr(self, name)[kept] for name in self._fields})

    @property
    def steps(self) -> int:
        return int((~self.first).sum())

    @property
    def life(self) -> Ints:
        return np.cumsum(self.first) - 1

    @property
    def starts(self) -> Ints:
        """For each reading, the position of its life's first."""
        return np.flatnonzero(self.first)[self.life]

    @property
    def usual_end(self) -> float:
        """The wear that a good share of the lives come to, where no failure level is given."""
        highest = np.maximum.reduceat(self.wear, np.flatnonzero(self.first))
        return float(np.quantile(highest, 0.9)) or float(highest.max())

    def across(self, column: Floats) -> Floats:
        """The change of `column` in each step."""
        return np.diff(column)[~self.first[1:]]

    @property
    def shares_load(self) -> bool:
        return bool(np.ptp(self.working[~self.first]) > 0)

    def history(self, load_sharing: float) -> History:
        return History(self.ages, self.wear, self.working**-load_sharing)

    def sample(self, most: int) -> Self:
        """About `most` steps, spread over the lives and over each life."""
        if self.steps <= most:
            return self
        lives = int(self.first.sum())
        wanted = min(max(lives * most // self.steps, _FEWEST_LIVES), lives)
        paths = self.only(np.isin(self.life, np.random.default_rng(0).permutation(lives)[:wanted]))
        place, every = np.arange(len(paths.first)) - paths.starts, -(-paths.steps // most)
        if every == 1 or paths.steps < 1.25 * most:
            return paths
        if self.shares_load:  # steps at different loads cannot be joined
            return paths.only(place <= most // wanted)
        last = np.append(paths.first[1:], True)
        return paths.only((place % every == 0) | last)
