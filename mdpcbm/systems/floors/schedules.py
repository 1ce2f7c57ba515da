"""A floor from a sum over all schedules of visits, which tightens as a plant grows.

For any *tilt* b > 0, by Jensen's inequality and with z the sequence of visits,

    E[cost] >= -log(E[exp(-b cost)]) / b
            >= -log(sum over z of exp(-b set-ups) * product of R(z)) / b,

where R(z) is the highest E[exp(-b own cost)] that one component can reach alone, knowing z. Each
period adds a term of mean 0 to its cost, E[V(next level)] - V(next level), which takes out most of
the noise. A gap of d periods is then a matrix on its levels, followed by the best action. A free
visit ends the longest gap, which only lowers the cost.

Each component has a test vector for each pair of coming gaps. One more gap in front multiplies it
by at most the largest ratio over its levels. The products of these ratios make a matrix on the
pairs, and the sum grows no faster than its powers do (the Collatz-Wielandt inequality). Every b, V
and test vector gives a true floor, so they are tuned freely.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mdpcbm.base import threads
from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import compiled

# Gaps are sorted into up to so many classes for the test vectors.
_CLASSES, _LONGEST_GAP = 14, 300
# In multiplications, for all tuning; and the fewest tries that make it worth beginning.
_MOST_WORK, _MOST_TRIES, _FEWEST_TRIES = 6e9, 70, 12
_CYCLES, _ROUNDS = 40, 150
# The first guesses were made on plants with about this many periods between visits.
_USUAL_GAP = 4.5
_TINY = 1e-290


class Single(NamedTuple):
    """One of a group of identical `members`."""

    members: int
    chances: Floats
    costs: Floats  # of the coming period, by the level after the decision
    targets: Ints  # this and the next by action and level; a price is infinite where not offered
    prices: Floats


def schedule_floor(
    singles: Sequence[Single], setup_cost: float, ceiling: float, tick: Callable[[], None]
) -> float:
    from scipy.optimize import minimize

    size, usual = sum(each.members for each in singles), _best_gap(singles, setup_cost)
    gaps = np.arange(1, max(3 * usual, 12) + 1)
    marks = np.geomspace(max(usual / 3, 1), 2.2 * usual, _CLASSES).round().astype(int)
    marks = gaps if len(gaps) <= _CLASSES + 2 else np.unique(marks)
    classes = np.abs(gaps[:, None] - marks).argmin(axis=1)
    levels = np.array([len(each.costs) for each in singles], float)
    work = len(gaps) * ((len(marks) ** 2 + levels + 2 * _CYCLES) * (levels**2 + 30)).sum()
    tries = int(min(_MOST_WORK / work, _MOST_TRIES))
    if len(gaps) > _LONGEST_GAP or tries < _FEWEST_TRIES:
        return 0.0
    found, count = [0.0], threads.count(int(work))

    def lengths(level: float, steepness: float) -> Floats:
        """The chances of the gaps, from a hazard that rises with the time since the last visit."""
        odds = np.exp(np.clip(level + steepness * np.log(gaps / usual), -14, 14))
        hazard = np.minimum(odds / (1 + odds) * min(_USUAL_GAP / usual, 1), 0.95)
        hazard[-1] = 1.0
        return hazard * np.append(1.0, np.cumprod(1 - hazard)[:-1])

    def negated(numbers: Any) -> float:
        tilt, level, steepness, test_level, weight = numbers
        tilt = math.exp(tilt) * 2.7 * math.sqrt(size) / (ceiling * usual)
        given = tilt, lengths(level, steepness), lengths(test_level, 2.0), weight, marks, classes

        def part(first: int) -> Floats:
            return sum(each.members * _log_ratios(each, *given) for each in singles[first::count])  # type: ignore[return-value]

        logs = (
            sum(threads.each(part, range(count), count))
            - tilt * setup_cost * (gaps < gaps[-1])[:, None, None]
        )
        floor = (
            _slowest_growth(logs, classes, tilt * ceiling) / tilt
            if np.isfinite(logs).all()
            else -np.inf
        )
        found.append(floor if floor <= 10 * ceiling else 0.0)
        tick()
        return min(-floor, 1e300)

    steepness = max(math.sqrt(size) / 5, 0.5)
    guesses = [[tilt, level, steepness, -0.6, 0.85] for tilt in (0, -0.7) for level in (0, 1.5)]
    first = np.array(min(guesses, key=negated))
    simplex = np.vstack([first, first + np.diag([0.3, 0.6, 0.8, 0.6, 0.12])])
    minimize(
        negated,
        first,
        method="Nelder-Mead",
        options={"maxfev": tries - 4, "initial_simplex": simplex},
    )
    return max(found)


def _best_gap(singles: Sequence[Single], setup_cost: float) -> int:
    """For visits at a fixed interval."""
    best, least, gap = 1, math.inf, 1
    while gap <= min(2 * best + 2, _LONGEST_GAP):
        lengths = np.eye(gap)[-1]
        cost = (
            setup_cost + sum(each.members * _values(each, lengths)[1] for each in singles)
        ) / gap
        best, least = (gap, cost) if cost < least else (best, least)
        gap += 1 + gap // 6
    return best


@compiled
def _step(chances: Floats, values: Floats, out: Floats) -> None:
    for level in range(len(values)):
        total = 0.0
        for target in range(level, len(values)):
            total += chances[level, target] * values[target]
        out[level] = total


@compiled
def _cheapest(single: Single, keeping: Floats, level: int) -> float:
    least = np.inf
    for action in range(len(single.prices)):
        least = min(least, single.prices[action, level] + keeping[single.targets[action, level]])
    return least


@compiled
def _values(single: Single, lengths: Floats) -> tuple[Floats, float]:
    """With gaps of random `lengths`: the value of each level at a visit, and a cycle's cost. It is
    midway between knowing the next gap and not knowing it."""
    size = len(single.costs)
    at_visit, mean, known, later = np.zeros((4, size))
    keeping, cycle = np.empty(size), 0.0
    for _ in range(_CYCLES):
        keeping[:], mean[:], known[:] = at_visit, 0.0, 0.0
        for chance in lengths:
            _step(single.chances, keeping, later)
            for level in range(size):
                keeping[level] = later[level] + single.costs[level]
            for level in range(size if chance > 1e-6 else 0):
                mean[level] += chance * keeping[level]
                known[level] += chance * _cheapest(single, keeping, level)
        cycle = (_cheapest(single, mean, 0) + known[0]) / 2
        for level in range(size):
            value = (_cheapest(single, mean, level) + known[level]) / 2 - cycle
            at_visit[level] += 0.7 * (value - at_visit[level])
    return at_visit, cycle


@compiled
def _through(
    matrix: Floats, single: Single, gains: Floats, vector: Floats, room: Floats, out: Floats
) -> None:
    """The best action, a gap, and then `vector`."""
    _step(matrix, vector, room)
    for level in range(len(room)):
        best = _TINY
        for action in range(len(gains)):
            best = max(best, gains[action, level] * room[single.targets[action, level]])
        out[level] = best


@compiled
def _log_ratios(
    single: Single,
    tilt: float,
    lengths: Floats,
    test_lengths: Floats,
    weight: float,
    marks: Ints,
    classes: Ints,
) -> Floats:
    """By the gap that is put in front, and the classes of the two behind it. `marks` has a gap for
    each class, and `weight` scales V."""
    size, longest, chances = len(single.costs), len(lengths), single.chances
    at_visit, values, room = (
        _values(single, lengths)[0],
        np.zeros((longest + 1, size)),
        np.empty(size),
    )
    reached = 0.0
    for since in range(longest - 1, -1, -1):
        reached += lengths[since]
        hazard = lengths[since] / max(reached, _TINY)
        _step(chances, values[since + 1], room)
        for level in range(size):
            values[since, level] = hazard * at_visit[level] + (1 - hazard) * (
                single.costs[level] + room[level]
            )
    matrices, matrix = np.zeros((longest, size, size)), np.eye(size)
    for since in range(longest):
        # What a failure costs when it is found is in `costs` already, as an expectation.
        _step(chances, values[since], room)
        for middle in range(size):
            paid = single.costs[middle] + weight * room[middle]
            for target in range(middle, size):
                if chances[middle, target]:
                    step = chances[middle, target] * math.exp(
                        -tilt * (paid - weight * values[since, target])
                    )
                    for level in range(middle + 1):
                        matrices[since, level, target] += matrix[level, middle] * step
        matrix = matrices[since]

    gains, last = np.exp(-tilt * single.prices), np.exp(-tilt * _values(single, test_lengths)[0])
    tests, one = np.empty((len(marks), len(marks), size)), np.empty(size)
    for second, far in enumerate(marks):
        _through(matrices[far - 1], single, gains, last, room, one)
        for first, near in enumerate(marks):
            _through(matrices[near - 1], single, gains, one, room, tests[first, second])
    logs, inverses = np.empty((longest, len(marks), len(marks))), 1 / tests
    for gap, first, second in np.ndindex(logs.shape):
        _through(matrices[gap], single, gains, tests[first, second], room, one)
        ratio = 0.0
        for level in range(size):
            ratio = max(ratio, one[level] * inverses[classes[gap], first, level])
        logs[gap, first, second] = math.log(ratio)
    return logs


@compiled
def _slowest_growth(logs: Floats, classes: Ints, guess: float) -> float:
    """A rate r such that the ratios, each times exp(r * its gap), make a matrix whose powers do not
    grow. It is found by power iteration on logarithms, and then proved on the last vector."""
    vector, rate, excess = np.zeros(logs.shape[1:]), guess, 0.0
    gaps, moved = np.arange(1.0, len(logs) + 1), np.empty(logs.shape[1:])
    for done in range(_ROUNDS):
        timed, peak = np.zeros(moved.shape), np.full(moved.shape, -np.inf)
        for gap, first, second in np.ndindex(logs.shape):
            term = logs[gap, first, second] + rate * gaps[gap] + vector[first, second]
            peak[classes[gap], first] = max(peak[classes[gap], first], term)
        moved[:] = 0.0
        for gap, first, second in np.ndindex(logs.shape):
            term = logs[gap, first, second] + rate * gaps[gap] + vector[first, second]
            if term > peak[classes[gap], first] - 40:
                share = math.exp(term - peak[classes[gap], first])
                moved[classes[gap], first] += share
                timed[classes[gap], first] += share * gaps[gap]
        growth = peak + np.log(moved) - vector
        excess = growth.max()
        if done == _ROUNDS - 1 or np.abs(growth).max() < 1e-6 * guess:
            break
        top = np.argmax(vector + growth)
        vector += 0.8 * (growth - growth.flat[top])
        rate -= 0.5 * growth.flat[top] * moved.flat[top] / timed.flat[top]
    # Every gap is at least 1, so to lower the rate by the excess takes that off every term.
    return rate - max(excess, 0.0) - 1e-9 * abs(rate)
