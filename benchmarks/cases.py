"""The models that are measured."""

from __future__ import annotations

import numpy as np

import mdpcbm

KINDS = ("series", "k-out-of-N", "structure", "load sharing", "downtime costs")


def base(count: int) -> mdpcbm.System | mdpcbm.Fleet:
    return mdpcbm.load(mdpcbm.example("pumps"), {"components.0.count": count})


def manual() -> mdpcbm.System | mdpcbm.Fleet:
    """The pumps that the manual fits to the example readings."""
    wear = mdpcbm.Gamma(shape=3.782987, rate=7.156517)
    return named("station 2").updated({"load_sharing": 1.006338, "components.0.wear": wear})


def with_features(count: int, crew: int, repairs: int) -> mdpcbm.System | mdpcbm.Fleet:
    """The base case with a structure, running costs, shocks, a group set-up, repairs and a crew."""
    offered = [
        {"name": "overhaul", "cost": 0.8, "to": 2},
        {"name": "patch", "cost": 1, "by": 2, "when_failed": True},
    ]
    own = {"required": count // 2, "running_cost": [0, 0, 0.1, 0.3, 0.6], "shock": 0.02}
    own |= {"setup_cost": 3, "repairs": offered[:repairs]}
    changes = {f"components.0.{key}": value for key, value in own.items()}
    return base(count).updated({"works_if": "pump", "max_per_visit": crew, **changes})


def named(name: str) -> mdpcbm.System | mdpcbm.Fleet:
    kind, _, size = name.partition(" ")
    if kind == "base":
        return base(int(size))
    if kind == "binomial":
        return base(int(size)).updated({"components.0.wear": mdpcbm.Binomial(mean=0.7, trials=5)})
    if kind == "different":
        costs = [
            {"preventive_cost": 5.4 - 0.1 * i, "corrective_cost": 11} for i in range(int(size))
        ]
        groups = [
            {"failure_level": 5, "wear": mdpcbm.Poisson(mean=0.63 + 0.02 * i), **cost}
            for i, cost in enumerate(costs)
        ]
        return base(1).updated({"components": groups})
    if kind == "farm":
        return mdpcbm.load(mdpcbm.example("wind-farm"), {"components.0.count": int(size)})
    if kind == "station":
        pump = {
            "name": "pump",
            "count": int(size),
            "failure_level": 4,
            "wear": mdpcbm.Gamma(shape=3.78, rate=7.16),
        }
        pump |= {"preventive_cost": 3000, "corrective_cost": 9000}
        costs = {"setup_cost": 2000, "failure_penalty": 50000}
        return mdpcbm.System(components=[pump], required=int(size) - 1, load_sharing=1, **costs)
    if kind == "steady":
        own = {
            "count": int(size),
            "failure_level": 24.95,
            "wear": mdpcbm.Gamma(shape=38.98649, rate=121.8328),
        }
        own |= {"preventive_cost": 300, "corrective_cost": 900}
        return mdpcbm.System(components=[own], setup_cost=100, failure_penalty=5000)
    if kind == "groups":
        own = {"count": int(size), "failure_level": 4, "preventive_cost": 5, "corrective_cost": 11}
        groups = [own | {"wear": mdpcbm.Poisson(mean=mean)} for mean in (0.5, 0.9)]
        return base(1).updated({"components": groups, "required": int(size)})
    if kind == "line":
        own = {"failure_level": 3, "preventive_cost": 5, "corrective_cost": 12}
        laws = (mdpcbm.Binomial(mean=0.1 + 0.02 * i, trials=2) for i in range(int(size)))
        groups = [own | {"wear": law} for law in laws]
        return mdpcbm.System(
            components=groups, required=int(size), setup_cost=9, failure_penalty=90
        )
    if kind == "features":
        return with_features(*map(int, size.split("/")))
    if kind == "eleven":
        from mdpcbm.reproductions.outside import eleven_components

        return eleven_components()
    if kind == "inspections":
        from mdpcbm.reproductions.inspections import case

        letter, _, cells = size.partition("/")
        return case(letter).updated({"cells": int(cells) if cells else None})
    from mdpcbm.reproductions.signal_fleets import fleet

    return fleet(int(size), (24, 3) if kind == "two-signals" else (12, 6, 3), 1, 1)


def varied(seed: int) -> mdpcbm.System:
    """Five to eight different components, small enough to solve. The seed picks the kind."""
    random, kind = np.random.default_rng(seed), seed % 5
    size = int(random.integers(5, 9))
    names, groups = [f"m{at}" for at in range(size)], []
    for name in names:
        top, price = int(random.integers(3, 6 if size < 8 else 5)), round(random.uniform(2, 10), 1)
        own = {"name": name, "failure_level": top, "preventive_cost": price}
        own["corrective_cost"] = round(price * random.uniform(1.5, 4), 1)
        own["downtime_cost"] = round(random.uniform(5, 50)) * (kind == 4 or random.random() < 0.25)
        mean = round(top * random.uniform(0.02, 0.1) * (size**0.7 if kind == 3 else 1), 3)
        groups.append(own | {"wear": mdpcbm.Poisson(mean=mean)})
    shapes = [
        {"any": [{"all": names[: size // 2]}, {"all": names[size // 2 :]}]},
        {"all": [{"any": names[:2]}, {"at_least": 2, "of": names[2:5]}, *names[5:]]},
        {"all": [names[0], {"any": [{"all": names[1:3]}, {"all": names[3:]}]}]},
    ]
    fields = [
        {"required": size},
        {"required": int(random.integers(2, size))},
        {"works_if": shapes[seed // 5 % 3]},
        {"required": int(random.integers(2, size - 1)), "load_sharing": random.choice([0.5, 1])},
        {},
    ][kind]
    costs = {
        "setup_cost": random.choice([4, 10, 20, 40]),
        "failure_penalty": random.choice([100, 300, 1000]) * (kind < 4),
    }
    return mdpcbm.System(components=groups, **costs, **fields)
