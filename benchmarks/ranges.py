"""How often a report's ranges hold the true cost and saving, on synthetic readings."""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mdpcbm
from mdpcbm.base.tables import Table

DRAWS = 100
COSTS = {"setup_cost": 4, "components.0.preventive_cost": 5, "components.0.corrective_cost": 15}
COSTS |= {"components.0.downtime_cost": 30}


def paths(gains: np.ndarray, top: float, whole: bool = False) -> pd.DataFrame:
    wear = np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0)))
    wear = np.minimum(wear, top) if whole else wear
    unit, time = np.nonzero(np.pad(wear, ((0, 0), (1, 0)))[:, :-1] < top)
    return pd.DataFrame({"unit": unit, "time": time, "value": wear[unit, time]})


def lifetimes(random: np.random.Generator) -> pd.DataFrame:
    lives = 20 * random.weibull(2.5, 40)
    return pd.DataFrame({"lifetime": np.minimum(lives, 22), "failed": 1 * (lives < 22)})


# The true law, how to draw readings from it, and what `fit` is told.
WORLDS: dict[str, tuple[Any, Callable[[np.random.Generator], pd.DataFrame], dict[str, Any]]] = {
    "Gamma wear, 8 lives": (
        mdpcbm.Gamma(shape=2, rate=6),
        lambda random: paths(random.gamma(2, 1 / 6, (8, 40)), 4),
        {"failure_level": 4},
    ),
    "Grades, 12 lives": (
        mdpcbm.Poisson(mean=0.4),
        lambda random: paths(random.poisson(0.4, (12, 60)), 5, whole=True),
        {"failure_level": 5},
    ),
    "40 lifetimes, censored": (mdpcbm.Weibull(shape=2.5, scale=20), lifetimes, {}),
}


def covered(name: str, seed: int, page: Path) -> tuple[bool, bool]:
    law, draw, options = WORLDS[name]
    model = mdpcbm.fit(draw(np.random.default_rng(seed)), **options).model(COSTS)
    found = mdpcbm.report(model, page, current="run-to-failure")
    policy = mdpcbm.solve(model).policy if found.setting == "optimal" else found.setting
    true = model.updated({"components.0.wear": law, "components.0.gauge": None})
    cost, idle = (mdpcbm.simulate(true, each).cost for each in (policy, "run-to-failure"))
    assert found.cost_range
    assert found.saving_range
    (low, high), (least, most) = found.cost_range, found.saving_range
    return low <= cost <= high, least <= 1 - cost / idle <= most


def main() -> None:
    warnings.simplefilter("ignore", mdpcbm.InputWarning)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in WORLDS:
            hits = [covered(name, seed, Path(folder, "r.html")) for seed in range(DRAWS)]
            rows.append([name, *np.sum(hits, axis=0).tolist()])
    print(Table(["readings", f"cost, of {DRAWS}", f"saving, of {DRAWS}"], rows).markdown())


if __name__ == "__main__":
    main()
