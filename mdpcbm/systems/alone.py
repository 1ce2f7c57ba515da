"""Each component solved alone, as a first guess at what it wants from a shared visit.

In its own world a free visit comes with some `chance` each period, and it can call one for a
`share` of the set-up cost. Its *excess* is how much more it would cost to keep it than to renew it.
"""

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.base.compiled import compiled
from mdpcbm.systems.actions import action_targets, level_costs, system_tariff
from mdpcbm.systems.component import REPLACE
from mdpcbm.systems.model import System
from mdpcbm.systems.sketch import Sketch
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.structure import holds

_BISECTIONS, _CYCLES, _FURTHEST = 36, 50, 50


class Outlook(NamedTuple):
    """`urgency` is what a failure costs per period where others can stand in, as a multiple of the
    component's own cost of running to failure."""

    chance: float = 0.15
    share: float = 0.5
    urgency: float = 4.0


class Alone:
    """For a plant that leaves so many of each group failed, and makes the `preferred` actions.
    Arrays go by the sketch's levels."""

    def __init__(
        self,
        system: System,
        space: StateSpace,
        sketch: Sketch,
        leave: Ints,
        preferred: tuple[int, ...] | None = None,
    ) -> None:
        self._system, self._sketch, groups = system, sketch, system.components
        self._load = int(sketch.load_of[max(system.size - leave.sum(), 1)])
        self._failed = sketch.groups["level"] + sketch.groups["levels"] - 1
        self._found = np.concatenate(level_costs(system, system_tariff(system), space))
        prices, load = [], system.load(system.size - int(leave.sum()))
        for at, (group, targets) in enumerate(
            zip(groups, action_targets(system, space), strict=True)
        ):
            own = np.append(
                np.full(targets.shape[1] - 1, group.preventive_cost), group.corrective_cost
            )
            if preferred and preferred[at] != REPLACE:
                # A repair is taken for a renewal that is dearer by the wear which it leaves.
                after, scale = targets[preferred[at]], space.scales[at]
                rest = group.preventive_cost * scale.wear[after] / group.failure_level
                own = np.where(
                    after < 0, own, group.repairs[preferred[at] - REPLACE - 1].cost + rest
                )
            prices.append(own + group.setup_cost / min(group.count, 2))
        self.prices = np.concatenate(prices)
        lives = np.array([max(g.wear.life(g.failure_level, load), 1.0) for g in groups])
        sharing = max((system.size - int(leave.sum())) / 2, 1)
        self.rates = (self.prices[self._failed] + system.setup_cost / sharing) / lives
        self.critical = ~works_without(system, leave + np.eye(len(groups), dtype=int))
        # Above 0 even where visits are free.
        self.visit_cost = system.setup_cost + 0.01 * self.prices.mean() + 1e-300
        self._kept = sketch.groups["count"] - leave
        self.stays = _stays(sketch, self._load) + 1e-12

    def _penalised(self, urgency: float) -> Floats:
        """What each level costs when it is found."""
        found, penalty = self._found.copy(), np.where(self.critical, np.inf, urgency * self.rates)
        found[self._failed] += np.minimum(penalty, self._system.failure_penalty)
        # Whether to give a component up is decided apart from this.
        found[self._failed] = np.maximum(found[self._failed], 1.2 * self.rates)
        return found

    def _solve(self, outlook: Outlook) -> tuple[Floats, Floats]:
        """That, and the value of keeping each level."""
        found, call = self._penalised(outlook.urgency), outlook.share * self._system.setup_cost
        return found, _keeping(self._sketch, self._load, found, self.prices, call, outlook.chance)

    def scheduled(self, gap: float, urgency: float, ahead: int) -> tuple[Floats, Floats, float]:
        """In a world of visits about `gap` periods apart: the excess; how much more than a new one
        each level loses if the visit that is `ahead` is put off by a period; and the total of that
        at which to put it off costs more than the plant does on average."""
        sketch, load, found = self._sketch, self._load, self._penalised(urgency)
        gaps, new = (
            np.arange(1, 2 * gap + 2),
            np.repeat(sketch.groups["level"], sketch.groups["levels"]),
        )
        spread = max(gap * min(0.35, 2 / self._system.size**0.5), 0.4)
        chances = np.exp(-0.5 * ((gaps - gap) / spread) ** 2)
        chances /= chances.sum()
        keeping, cycle = _between_visits(sketch, load, found, self.prices, chances, new)
        at_visit = np.minimum(keeping, self.prices)
        loss = _next(sketch, load, found + at_visit) - at_visit
        for _ in range(min(ahead, _FURTHEST)):
            loss = _next(sketch, load, loss)
        per_component = (cycle / (chances @ gaps) - loss)[sketch.groups["level"]]
        bar = self._system.setup_cost / (chances @ gaps) + per_component @ self._kept
        return keeping - self.prices, loss - loss[new], bar

    def excess(self, outlook: Outlook, ahead: int = 0) -> Floats:
        """With `ahead`, what is expected of its positive part so many periods on."""
        excess = self._solve(outlook)[1] - self.prices
        for _ in range(min(ahead, _FURTHEST)):
            excess = _next(self._sketch, self._load, np.maximum(excess, 0.0))
        return excess

    def values(self, outlook: Outlook) -> Floats:
        """For `with_values`."""
        outlook = outlook._replace(share=min(outlook.share, 2 / max(self._kept.sum(), 1)))
        (found, keeping), sketch = self._solve(outlook), self._sketch
        call = outlook.share * self._system.setup_cost
        value = outlook.chance * np.minimum(keeping, self.prices)
        value += (1 - outlook.chance) * np.minimum(keeping, self.prices + call)
        # A penalty that is paid on its chance has no luck in it.
        value += self._found if len(sketch.nodes) else found
        return value * np.repeat(self._kept > 0, sketch.groups["levels"])


def works_without(system: System, failed: Ints) -> Mask:
    """For rows of the number failed in each group."""
    working = [group.count for group in system.components] - failed
    if system.works_if is None:
        return working.sum(axis=-1) >= system.required
    groups = enumerate(system.components)
    return holds(system.works_if, {g.name: working[..., at] >= g.required for at, g in groups})


@compiled
def _chance(sketch: Sketch, row: int, entry: int) -> float:
    below = sketch.bounds[entry - 1] if entry > sketch.starts[row] else 0.0
    return max(min(sketch.bounds[entry], 1.0) - below, 0.0)


@compiled
def _first_row(sketch: Sketch, group: int, load: int) -> int:
    own = sketch.groups[group]
    return own.row + own.levels * (own.neighbours // 4 if own.neighbours else load)


@compiled
def _next(sketch: Sketch, load: int, values: Floats) -> Floats:
    expected = np.zeros(len(values))
    for at, group in enumerate(sketch.groups):
        for level in range(group.levels):
            row = _first_row(sketch, at, load) + level
            for entry in range(sketch.starts[row], sketch.starts[row + 1]):
                later = values[group.level + sketch.targets[entry]]
                expected[group.level + level] += _chance(sketch, row, entry) * later
    return expected


@compiled
def _between_visits(
    sketch: Sketch, load: int, found: Floats, prices: Floats, gaps: Floats, new: Ints
) -> tuple[Floats, Floats]:
    """The value of keeping each level, and its group's cost from visit to visit. `gaps` has the
    chances of 1, 2, ... periods between them, and `new` each level's level 0."""
    keeping, later = np.zeros(len(found)), np.zeros(len(found))
    for _ in range(_CYCLES):
        later[:], reached = 0.0, 0.0
        for chance in gaps[::-1]:
            reached += chance
            for level in range(len(found)):
                later[level] += reached * found[level] + chance * min(keeping[level], prices[level])
            later = _next(sketch, load, later)
        for level in range(len(found)):
            keeping[level] += 0.7 * (later[level] - later[new[level]] - keeping[level])
    return keeping, later


@compiled
def _stays(sketch: Sketch, load: int) -> Floats:
    """The mean number of periods that a life spends at each working level."""
    stays = np.zeros(len(sketch.wear))
    for at, group in enumerate(sketch.groups):
        own = stays[group.level : group.level + group.levels]
        own[0] = 1.0
        for level in range(group.levels - 1):
            row = _first_row(sketch, at, load) + level
            for entry in range(sketch.starts[row], sketch.starts[row + 1]):
                if sketch.targets[entry] == level:
                    own[level] /= max(1 - _chance(sketch, row, entry), 1e-9)
                else:
                    own[sketch.targets[entry]] += own[level] * _chance(sketch, row, entry)
    return stays


@compiled
def _keeping(
    sketch: Sketch, load: int, found: Floats, prices: Floats, call: float, chance: float
) -> Floats:
    """The value of keeping each level, which is 0 when new. Wear only rises, so for a given cost
    rate one backward pass gives it, and the rate is found by bisection."""
    keeping, onward = np.empty(len(found)), np.empty(len(found))
    for at, group in enumerate(sketch.groups):
        first, first_row = group.level, _first_row(sketch, at, load)
        low, high = 0.0, found[first : first + group.levels].max()
        for _ in range(_BISECTIONS):
            rate = (low + high) / 2
            for level in range(group.levels - 1, -1, -1):
                row, price, stay, rest = first_row + level, prices[first + level], 0.0, -rate
                for entry in range(sketch.starts[row], sketch.starts[row + 1]):
                    target, step = first + sketch.targets[entry], _chance(sketch, row, entry)
                    rest += step * (
                        found[target] + (0.0 if target == first + level else onward[target])
                    )
                    stay += step * (target == first + level)
                # While it stays at this level, it does nothing, joins a visit, or calls one.
                value = min(
                    rest / max(1 - stay, 1e-12),
                    (rest + stay * chance * price) / (1 - stay * (1 - chance)),
                    rest + stay * (price + (1 - chance) * call),
                )
                keeping[first + level] = value
                onward[first + level] = chance * min(value, price) + (1 - chance) * min(
                    value, price + call
                )
            low, high = (rate, high) if keeping[first] > 0 else (low, rate)
    return keeping
