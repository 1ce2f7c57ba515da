"""Models that many tests use, and random ones."""

import math

import numpy as np
from hypothesis import strategies as st

import mdpcbm


def group(count=1, mean=0.7, **fields):
    base = {"failure_level": 5, "preventive_cost": 5, "corrective_cost": 11}
    return {"count": count, "wear": mdpcbm.Poisson(mean=mean), **base, **fields}


def system(*groups, **fields):
    base = {"setup_cost": 4, "failure_penalty": 300, "load_sharing": 1}
    base |= {} if "works_if" in fields else {"required": 1}
    return mdpcbm.System(components=groups, **base | fields)


def pumps(count=3, load_sharing=1, **fields):
    return system(group(count), load_sharing=load_sharing, **fields)


def binomial(trials, mean=0.7):
    return mdpcbm.Binomial(mean=mean, trials=trials)


def gamma_group(count=2, shape=1, rate=3, **fields):
    costs = {"preventive_cost": 40, "corrective_cost": 100, "downtime_cost": 1000}
    wear = mdpcbm.Gamma(shape=shape, rate=rate)
    return {"count": count, "failure_level": 2, "wear": wear, **costs, **fields}


def inspected(*groups, cost=1, max_interval=4, leave_failed=False, **fields):
    inspection = {"cost": cost, "max_interval": max_interval, "leave_failed": leave_failed}
    return mdpcbm.System(
        setup_cost=20, inspection=inspection, components=groups or [gamma_group()], **fields
    )


def fleet(units=20, means=(24, 3), delay=1, setup_cost=1, **fields):
    names = ("signal", "alert", "alarm")[-len(means) :]
    signals = [{"name": n, "mean_time": mean} for n, mean in zip(names, means, strict=True)]
    fields = {"unit_cost": 1, "delay": delay, "setup_cost": setup_cost, **fields}
    return mdpcbm.Fleet(units=units, signals=signals, **fields)


def _random_row(random, length):
    weights = random.random(length) * (random.random(length) < 0.8)
    weights[min(1, length - 1)] += 0.2
    return (weights / weights.sum()).tolist()


def _random_matrix(random, top):
    return [[0] * level + _random_row(random, top + 1 - level) for level in range(top + 1)]


def _random_wear(random, top, size, load_sharing):
    kind = random.integers(4)
    if kind == 0:
        return mdpcbm.Poisson(mean=random.choice([0.05, 0.4, 1.3, 12]))
    if kind == 1:
        return binomial(int(random.integers(1, 4)), random.choice([0.1, 0.6, 1]))
    by_working = load_sharing > 0 or random.random() < 0.3
    if kind == 2:
        laws = [_random_row(random, random.integers(2, top + 3)) for _ in range(size)]
        return mdpcbm.Increments(
            **{"by_working": laws} if by_working else {"probabilities": laws[0]}
        )
    laws = [_random_matrix(random, top) for _ in range(size)]
    return mdpcbm.Transitions(**{"by_working": laws} if by_working else {"matrix": laws[0]})


def random_system(seed, inspections=False):
    """At most about 100 ordered states, so that the dense solver stays quick."""
    random = np.random.default_rng(seed)
    counts = [(1,), (2,), (3,), (1, 1), (2, 1), (1, 2), (1, 1, 1), (2, 2), (4,)][random.integers(9)]
    size, load_sharing = sum(counts), random.choice([0, 0, 0.5, 1, 1.5])
    groups = []
    for count in counts:
        top = int(random.integers(1, {1: 9, 2: 7, 3: 4, 4: 3}[size]))
        prices = random.choice([0, 1, 3, 7, 20], 3)
        groups.append(
            group(
                count,
                failure_level=top,
                wear=_random_wear(random, top, size, load_sharing),
                preventive_cost=prices[0],
                corrective_cost=prices[1] + 1,
                downtime_cost=prices[2] * random.integers(2),
            )
        )
    if not any(hasattr(each["wear"], "mean") for each in groups):
        load_sharing = 0
    fields = {"setup_cost": random.choice([0, 2, 15]), "required": random.integers(size) + 1}
    if inspections:
        fields["inspection"] = {
            "cost": random.choice([0, 1, 6]),
            "max_interval": random.integers(1, 5),
            "leave_failed": bool(random.integers(2)),
        }
    penalty = random.choice([0, 5, 60, 1000])
    return system(*groups, load_sharing=load_sharing, failure_penalty=penalty, **fields)


def _random_features(random, own, names):
    def sometimes(share=0.35):
        return random.random() < share

    top, prices = own["failure_level"], [0, 0.3, 1, 4]
    if sometimes():
        own["setup_cost"] = random.choice(prices)
    if sometimes():
        own["running_cost"] = random.choice(prices, top).tolist()
    if sometimes():
        own["shock"] = random.choice([0.01, 0.2, 1], p=[0.5, 0.45, 0.05])
    for name in ("overhaul", "patch"):
        if sometimes():
            failed = top == 1 or sometimes(0.5)
            to = {"to": random.integers(top - 1 + failed)}
            how = to if name == "overhaul" else {"by": random.integers(1, top + 1)}
            repair = {"name": name, "cost": random.choice(prices), "when_failed": failed, **how}
            own.setdefault("repairs", []).append(repair)
    if sometimes():
        costs = {key: random.choice(prices) for key in ("holding_cost", "order_cost")}
        own["spares"] = {"max": random.integers(1, 3), "lead_time": random.integers(1, 4), **costs}
    if not hasattr(own["wear"], "mean") and not own["wear"].by_working and sometimes(0.7):
        laws = [_random_matrix(random, top) for _ in range(random.integers(1, 5))]
        own["wear"] = mdpcbm.Transitions(by_others=laws)
        own["feels"] = random.choice(names, random.integers(len(names)) + 1, False).tolist()


def random_plant(seed, inspections=False, most_states=260):
    """A random mix of all the features of plants."""
    random = np.random.default_rng(seed)
    while True:
        fields = random_system(random.integers(2**31), inspections).to_dict()
        groups = fields["components"]
        names, size = [f"g{at}" for at in range(len(groups))], sum(g["count"] for g in groups)
        for own, name, law in zip(groups, names, mdpcbm.System(**fields).components, strict=True):
            own.update(name=name, wear=law.wear, failure_level=int(law.failure_level))
            _random_features(random, own, names)
        if random.random() < 0.4:
            del fields["required"]
            nested = {"all": names[1:] or names}
            nodes = [
                {"any": [names[0], nested]},
                {"all": names},
                {"at_least": 2, "of": [*names, nested]},
            ]
            fields["works_if"] = nodes[random.integers(3)]
            groups[0]["required"] = random.integers(groups[0]["count"]) + 1
        for key, value in {
            "max_per_visit": random.integers(size) + 1,
            "lead_time": random.integers(1, 3),
            "leave_failed": bool(random.integers(2)),
            "measured_with": random.integers(size) + 1,
            "start": [
                random.integers(g["failure_level"] + 1) for g in groups for _ in range(g["count"])
            ],
        }.items():
            if random.random() < 0.35:
                fields[key] = value
        try:
            plant = mdpcbm.System(**fields)
        except mdpcbm.InputError:  # such as a limit where failed components may not wait
            continue
        stocks = [
            math.comb(g.spares.max + g.spares.lead_time, g.spares.max)
            for g in plant.components
            if g.spares
        ]
        levels = [g.failure_level + 1 for g in plant.members]
        if math.prod([*stocks, *levels, plant.lead_time + 1]) <= most_states:
            return plant


seeds = st.integers(0, 2**31)
