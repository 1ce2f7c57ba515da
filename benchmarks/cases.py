"""The models that are measured."""

from __future__ import annotations

import mdpcbm


def base(count: int) -> mdpcbm.System | mdpcbm.Fleet:
    return mdpcbm.load(mdpcbm.example("pumps"), {"components.0.count": count})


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
    if kind == "inspections":
        from mdpcbm.reproductions.inspections import case

        letter, _, cells = size.partition("/")
        return case(letter).updated({"cells": int(cells) if cells else None})
    from mdpcbm.reproductions.signal_fleets import fleet

    return fleet(int(size), (24, 3) if kind == "two-signals" else (12, 6, 3), 1, 1)
