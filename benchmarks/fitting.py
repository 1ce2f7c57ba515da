"""How good the decisions from a fit are, and how well its bands hold readings that it never saw.

python -m benchmarks.fitting [FOLDER OF PUBLIC DATA]
"""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mdpcbm
from benchmarks.measure import publish
from mdpcbm.base.tables import Table
from mdpcbm.fitting.checks import inside_band
from mdpcbm.fitting.choice import choose
from mdpcbm.fitting.wear_fit import make_laws, usable_paths

UNITS, SEEDS, PLAIN_SEEDS, FOLDS = 150, 5, 200, 5
COSTS = {
    "setup_cost": 10,
    "components.0.preventive_cost": 10,
    "components.0.corrective_cost": 90,
    "components.0.downtime_cost": 20,
}
_GAMMA = {"distribution": "gamma", "shape": 1.5, "rate": 3}
# Each with its failure level and the noise of its readings.
WORLDS: dict[str, tuple[dict[str, Any], float, float]] = {
    "Plain gamma": (_GAMMA, 10, 0),
    "Accelerates with wear": (_GAMMA | {"pace": [[0, 0.4], [10, 6]]}, 10, 0),
    "S-curve": (_GAMMA | {"pace": [[0, 3], [3, 0.5], [6, 0.5], [10, 4]]}, 10, 0),
    "Accelerates with age": (_GAMMA | {"age_power": 2.2, "age_scale": 20}, 10, 0),
    "Slows with age": (_GAMMA | {"age_power": 0.5, "age_scale": 20}, 10, 0),
    "Units differ": (_GAMMA | {"unit_variation": 0.45}, 10, 0),
    "Noisy readings": (_GAMMA, 10, 0.5),
    "Accelerates, differs and is noisy": (
        _GAMMA | {"pace": [[0, 0.5], [10, 4]], "unit_variation": 0.3},
        10,
        0.2,
    ),
    "Grades of unequal length": (
        {"distribution": "poisson", "mean": 0.3, "pace": [0.5, 0.5, 1, 2, 4]},
        5,
        0,
    ),
    "Misread grades": ({"distribution": "poisson", "mean": 0.25}, 6, 0.4),
    "Weibull lifetimes": ({"distribution": "weibull", "shape": 3, "scale": 30}, 1, 0),
}
PUBLIC: dict[str, dict[str, Any]] = {
    "gaaslasers_data.txt": {},
    "RP2017_crack-growth.csv": {},
    "VirklerData.csv": {"unit": "V1", "time": "V2", "value": "V3"},
    "AlloyA.txt": {},
    "MetalWear.txt": {"value": "Microns"},
    "Luminosity.txt": {"value": "Luminosity"},
    "B0005.csv": {"time": 1, "value": 5},
    "c1_wear.csv": {"time": "cut"},
    "ontario_bridges.csv": {},
    "ANALYSIS_RUTTING.csv": {
        "unit": "STATE_CODE,SHRP_ID,CONSTRUCTION_NO",
        "time": "SURVEY_DATE",
        "value": "MAX_MEAN_DEPTH_1_8",
    },
}


def true_model(name: str) -> Any:
    wear, failure_level, _ = WORLDS[name]
    group = {"wear": wear, "failure_level": failure_level, "preventive_cost": 0}
    return mdpcbm.System(setup_cost=0, components=[group | {"corrective_cost": 0}]).updated(COSTS)


def readings(name: str, seed: int, units: int = UNITS) -> pd.DataFrame:
    """Synthetic: each unit is read every period until it fails, or is lost at a random age."""
    (group,), noise = true_model(name).components, WORLDS[name][2]
    law, random, rows = group.wear, np.random.default_rng(seed), []
    parameters, life = np.array(law.parameters()), law.life(group.failure_level, 1)
    for unit in range(units):
        end = random.uniform(0.8, 3) * life
        if law.lifetime:
            lasts = law.scale * random.weibull(law.shape)
            rows.append((unit, min(lasts, end), lasts <= end))
            continue
        part = np.rec.array([(0.0, 0.0, 0.0, 0.0)], names="wear,age,hidden,trait")[0]
        rows.append((unit, 0.0, 0.0))
        seen = 0.0
        while (part.wear if law.continuous else seen) < group.failure_level and part.age < end:
            part.wear = law.draw(random, parameters, part, 1.0, 1)
            part.age += 1
            seen = part.wear + noise * random.standard_normal()
            if not law.continuous:
                beyond = max(part.wear - group.failure_level, 0)
                seen = np.clip(round(seen - beyond), 0, group.failure_level)
            rows.append((unit, part.age, seen))
    return pd.DataFrame(rows, columns=["unit", "time", "failed" if law.lifetime else "wear"])


def judged(name: str, seed: int, law: str | None = None) -> tuple[str, float, float]:
    """The law chosen, its policy's excess in the true world, and the error of its promise."""
    true = true_model(name)
    (group,) = true.components
    level = {} if group.wear.lifetime else {"failure_level": group.failure_level}
    fitted = mdpcbm.fit(readings(name, seed), law=law, **level)
    promised = mdpcbm.solve(fitted.model(COSTS))
    real = mdpcbm.evaluate(true, promised.policy).cost
    return str(fitted.law), real / mdpcbm.solve(true).cost - 1, promised.cost / real - 1


def decisions() -> Iterator[list[str]]:
    for name, (wear, _, _) in WORLDS.items():
        laws, excesses, errors = zip(*(judged(name, seed) for seed in range(SEEDS)), strict=True)
        _, excess, error = judged(name, 0, wear["distribution"])
        chosen = ", ".join(f"{law} ({count})" for law, count in Counter(laws).most_common())
        worst = f"{max(excesses):z.2%}", f"{max(errors, key=abs):+z.1%}"
        yield [name, chosen, *worst, f"{excess:z.1%}, {error:+z.0%}"]


def held_out(fitted: mdpcbm.Fit) -> float:
    """The share inside the band that its life's earlier readings predict, under a law that was
    chosen and fitted without it. Folds are of units, or with few units of stretches of time."""
    rows, inside = fitted.data, []
    by_unit = rows["unit"].nunique() >= 2 * FOLDS
    folds = pd.factorize(rows["unit"])[0] if by_unit else rows.groupby("life").cumcount() // 10
    whole = usable_paths(rows.assign(line=folds % FOLDS), None, [])
    for fold in range(FOLDS):
        unseen = whole.line == fold
        kept = whole.only(~unseen | whole.first)
        kept = kept.only(~(kept.first & np.append(kept.first[1:], True)))
        laws = make_laws(kept, False, None, 1.0, False, rows["known"].mean() >= 0.8)
        choice = choose(laws, kept)
        predictions = laws.next_readings(laws.law(choice.form, choice.found.at), whole)
        inside += inside_band(predictions)[unseen[~whole.first]].tolist()
    return float(np.mean(inside))


def public(folder: Path) -> Iterator[list[str]]:
    for name, columns in PUBLIC.items():
        fitted = mdpcbm.fit(folder / name, **columns)
        poor = any("fits badly" in warning for warning in fitted.warnings)
        yield [name, str(fitted.law), f"{held_out(fitted):.1%}", "yes" if poor else "no"]


def main() -> None:
    warnings.simplefilter("ignore", mdpcbm.InputWarning)
    header = ["True law", "Chosen", "Worst excess", "Worst promise", "If fitted as plain"]
    plain = sum(
        mdpcbm.fit(readings("Plain gamma", seed, (10, 40, UNITS)[seed % 3])).law == "gamma"
        for seed in range(PLAIN_SEEDS)
    )
    note = f"Plain gamma data from 10 to {UNITS} units chose plain gamma {plain} times in "
    table = Table(header, list(decisions())).markdown()
    publish("wear-laws.md", "decisions", f"{table}\n\n{note}{PLAIN_SEEDS}.")
    if sys.argv[1:]:
        header = ["File", "Chosen", "Held-out readings in the 90% band", "Says that it fits badly"]
        publish("wear-laws.md", "public", Table(header, list(public(Path(sys.argv[1])))).markdown())


if __name__ == "__main__":
    main()
