"""Extreme plants with every law and feature, against brute force in extended precision.

`python tests/extremes.py FIRST LAST` runs those seeds and counts the outcomes.
"""

import math
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from brute import Brute
from models import random_plant

import mdpcbm
from mdpcbm.base.arrays import dense

_RESTART = 1e-17
_MOST_STATES = 130


def _rare(random, rows):
    """Rows of chances in which moving on is often very unlikely."""
    if np.ndim(rows[0]):
        return [_rare(random, each) for each in rows]
    row = np.array(rows, float)
    rest = np.flatnonzero(row)[1:]
    row[rest] *= 10 ** random.uniform(-random.choice([0, 3, 9]), 0, len(rest))
    return (row / row.sum()).tolist()


def _new_law(random, own, felt, choice):
    """Perhaps one of the laws that need a pace, an age or a grid."""
    top = int(own["failure_level"])
    if choice == 0:
        pace = (10 ** random.uniform(-2, 2, top)).tolist()
        own["wear"] = {"distribution": "poisson", "mean": 10 ** random.uniform(-4, 1), "pace": pace}
    elif choice < 6 and not felt:
        for key in ("repairs", "running_cost"):
            own.pop(key, None)
        law = {"distribution": "gamma", "shape": 10 ** random.uniform(-2, 2)}
        law["rate"] = law["shape"] / top * 10 ** random.uniform(-0.3, 3)
        more = [{}, {"pace": [[0, 1], [top, 10 ** random.uniform(-1, 1.5)]]}]
        more += [
            {"age_power": random.uniform(0.5, 4)},
            {"unit_variation": random.uniform(0.1, 0.9)},
        ]
        own["wear"] = law | more[choice % 4]
        if choice == 5:
            shape, scale = random.choice([0.7, 1.5, 4, 30]), 10 ** random.uniform(0, 3)
            own |= {
                "failure_level": 1,
                "wear": {"distribution": "weibull", "shape": shape, "scale": scale},
            }


def extreme_plant(seed):
    """Prices over up to twelve decades, chances down to 1e-9, and very long and short lives."""
    random = np.random.default_rng([seed, 16])

    def spread(fields):
        for key in (key for key in fields if key.endswith(("cost", "penalty"))):
            fields[key] = (np.array(fields[key]) * 10 ** random.uniform(0, decades)).tolist()

    # Chosen first, or the laws that need many states would hardly ever get past the size limit.
    choice = random.integers(12)
    while True:
        decades = random.choice([0, 2, 6, 9])
        fields = random_plant(
            random.integers(2**31), random.random() < 0.25, _MOST_STATES
        ).to_dict()
        fields.pop("start", None)
        felt = {name for own in fields["components"] for name in own.get("feels", ())}
        for own in fields["components"]:
            law = own["wear"]
            for key in law.keys() & {"probabilities", "matrix", "by_working", "by_others"}:
                law[key] = _rare(random, law[key])
            if "mean" in law:
                law["mean"] *= 10 ** random.uniform(-random.choice([0, 2, 4]), 0)
                _new_law(random, own, own["name"] in felt, choice)
            for part in (own, own.get("spares", {}), *own.get("repairs", ())):
                spread(part)
        for part in (fields, fields.get("inspection", {})):
            spread(part)
        try:
            plant = mdpcbm.System(**fields)
        except mdpcbm.InputError:
            continue
        # An interval of several periods has its own gamma law, which no one matrix stands for.
        if plant.continuous and plant.inspection and not plant.wear_varies_with_working:
            continue
        if 0 < choice < 6 and not plant.gridded:
            continue
        plant = plant.updated({"cells": int(random.integers(2, 7))}) if plant.gridded else plant
        if not plant.gridded or _states(plant) <= _MOST_STATES:
            return plant


def _states(plant):
    cells = plant.cells
    levels = [
        (cells + 2) * (2 * cells if group.continuous else 1)
        if group.wear.needs_age
        else (cells + 3 if group.continuous else group.failure_level + 1)
        for group in plant.members
    ]
    spares = [group.spares for group in plant.components if group.spares]
    stocks = [math.comb(each.max + each.lead_time, each.max) for each in spares]
    return math.prod([*levels, *stocks, plant.lead_time + 1])


def on_whole_levels(plant, policy):
    """A grid as plain levels, with the law's own chances between them. Other tests check those."""
    changes = {"cells": None}
    for at, (group, scale) in enumerate(zip(plant.components, policy.space.scales, strict=True)):
        if group.continuous or group.wear.needs_age:
            numbers = range(1, plant.size + 1)
            laws = [dense(group.wear.chances_over(1, scale, plant.load(k), k)) for k in numbers]
            laws = [(law / law.sum(axis=1, keepdims=True)).tolist() for law in laws]
            changes[f"components.{at}.wear"] = {"distribution": "transitions", "by_working": laws}
            changes[f"components.{at}.failure_level"] = scale.top
    if not any(g.wear.distribution in ("poisson", "binomial") for g in plant.components):
        changes["load_sharing"] = 0
    return plant.updated(changes)


def _gain_and_values(chances, costs, lengths, new, restart=_RESTART):
    """With a tiny chance of starting afresh, every policy has one cost rate. States are eliminated
    without a subtraction (Grassmann, Taksar and Heyman 1985), so rare moves keep their digits."""
    size = len(costs)
    order = np.r_[new, np.delete(np.arange(size), new)]
    table = np.c_[costs, lengths, chances[:, order]][order].astype(np.longdouble)
    table[:, 2] += restart
    for at in range(size - 1, 0, -1):
        table[at, : at + 2] /= table[at, 2 : at + 2].sum()
        table[:at, : at + 2] += np.outer(table[:at, at + 2], table[at, : at + 2])
    gain, values = table[0, 0] / table[0, 1], np.zeros(size, np.longdouble)
    for at in range(1, size):
        values[at] = table[at, 0] - gain * table[at, 1] + table[at, 2 : at + 2] @ values[:at]
    return gain, values[np.argsort(order)]


def least_cost(brute):
    """By policy iteration (Howard 1960), over every choice and interval."""
    state, after, cost, afters = brute._table()
    steps = [
        (at, n, *step) for at, a in enumerate(afters) for n, step in enumerate(brute.steps(a), 1)
    ]
    source, length, chances, unseen = map(np.array, zip(*steps, strict=True))
    choice, step = np.nonzero(after[:, None] == source)
    state, cost = state[choice], cost[choice] + unseen[step]
    chosen = firsts = np.searchsorted(state, range(len(brute.states)))
    exact = chances.astype(np.longdouble)
    # Between closed classes the finer restart makes values so large that small gains go unseen.
    for restart in (1e-12, _RESTART):
        least = np.inf
        for _ in range(200):
            own = step[chosen]
            given = chances[own], cost[chosen], length[own], brute.new, restart
            gain, values = _gain_and_values(*given)
            least, onward = min(least, gain), exact @ values / exact.sum(axis=1)
            totals = cost - gain * length[step] + onward[step]
            best = np.lexsort((totals, state))[firsts]
            better = totals[best] < totals[chosen] - 1e-17 * np.abs(totals[chosen]) - 1e-12 * gain
            if not better.any():
                break
            chosen = np.where(better, best, chosen)
    return float(least)


def _followed_cost(brute, policy):
    """The solved policy, asked about each of the brute force's levels."""
    scales = [policy.space.scales[at] for at in brute.owner]

    def ask(levels, period, **more):
        wear, ages = zip(
            *((s.wear[x], s.age[x]) for s, x in zip(scales, levels, strict=True)), strict=True
        )
        return policy(wear, period, ages, **more)

    chances, costs, lengths = brute.followed(brute.asking(ask))
    return float(_gain_and_values(chances, sum(costs.values()), lengths, brute.new)[0])


def outcome(seed, max_sweeps=100_000):
    """ "right", "unconverged", or what is wrong. The policy is saved and loaded on the way."""
    plant = extreme_plant(seed)
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", mdpcbm.InputWarning)
        try:
            best = mdpcbm.solve(plant, max_sweeps=max_sweeps)
        except mdpcbm.ConvergenceError:
            return "unconverged"
        best.policy.save(path := Path(folder, "policy"))
        policy = mdpcbm.load_policy(path)
    brute = Brute(on_whole_levels(plant, policy))
    least, (lower, upper) = least_cost(brute), best.bounds
    # Starting afresh adds a little to the brute force's costs, most where the true one is 0.
    slack = 1e-8 * least + 1e-9 * _lowest_price(plant.to_dict()) + 1e-15 * brute.seen.max()
    if not lower - slack <= least <= upper + slack:
        return f"wrong cost: {least:.9g} is not in {lower:.9g} to {upper:.9g}"
    if (followed := _followed_cost(brute, policy)) > upper + 3e-6 * least + 10 * slack:
        return f"wrong policy: it costs {followed:.9g}, not {least:.9g}"
    return "right"


def _lowest_price(fields):
    def prices(node, priced):
        if isinstance(node, dict):
            return [p for k, x in node.items() for p in prices(x, k.endswith(("cost", "penalty")))]
        if isinstance(node, list):
            return [price for each in node for price in prices(each, priced)]
        return [node] if priced and node else []

    return min(prices(fields, False), default=1.0)


if __name__ == "__main__":
    counts = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        if (found := outcome(seed)) != "right":
            print(seed, found, flush=True)
        counts[found.partition(":")[0]] += 1
    print(dict(counts))
