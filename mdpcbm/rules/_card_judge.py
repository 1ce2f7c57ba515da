"""The cost of drafts of a scorecard: exact on a small chain, and otherwise from trials."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mdpcbm.rules._card_drafts import Draft, Drafts
from mdpcbm.systems.lots import ACT, Compiled
from mdpcbm.systems.search import Search
from mdpcbm.systems.site import site_of
from mdpcbm.systems.supplies import supplies_with


class Judge:
    """`make` is the rule's class. Repairs and spares are as under the best rule so far."""

    def __init__(self, search: Search, make: Any) -> None:
        self.search, self.system, self._make = search, search.system, make
        self.lattice = search.for_many_tries()
        self.drafts, self.trials = Drafts(self.lattice), self.lattice.trials
        self._settings = dict(search.supplies)
        self.supplies = supplies_with(self.system, **self._settings)
        self._site = site_of(self.system, self.supplies) if self.system.explicit else None
        self._known: dict[tuple[bytes, float, int], float] = {}

    def rule(self, draft: Draft) -> Any:
        return dataclasses.replace(self.drafts.rule(draft, self._make), **self._settings)

    def exact_cost(self, draft: Draft, ceiling: float = math.inf) -> float:
        return self.lattice.quick_cost(self.rule(draft), ceiling)

    def costs(self, drafts: Sequence[Draft], effort: float = 1, draw: int = 0) -> list[float]:
        """Trials last in proportion to `effort`, and meet the same luck for the same `draw`."""
        self.search.tick()
        if not self.trials:
            return list(map(self.exact_cost, drafts))
        laid_out = list(map(self.drafts.parameters, drafts))
        keys = [(each.tobytes(), effort, draw) for each in laid_out]
        if new := {k: each for k, each in zip(keys, laid_out, strict=True) if k not in self._known}:
            address = ACT.address(self._make.act)
            trials = [(Compiled(address, each), self._site) for each in new.values()]
            found = self.trials.costs(trials, effort * self.lattice.work, draw)
            self._known.update(zip(new, found, strict=True))
        return [self._known[key] for key in keys]

    def cheapest(self, drafts: Sequence[Draft], effort: float) -> Draft:
        return drafts[int(np.argmin(self.costs(drafts, effort)))]
