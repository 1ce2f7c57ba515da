"""A few of the extreme plants that docs/method.md counts, and bounds that close between sweeps."""

from pathlib import Path

import pytest
from brute import Brute
from extremes import extreme_plant, least_cost, outcome
from models import random_plant

import mdpcbm


# In 1503, huge values of unreached states must not widen what counts as a tie.
@pytest.mark.parametrize("seed", [*range(60), 1503])
def test_extreme_plants_are_solved_right(seed):
    assert outcome(seed) == "right"


def test_they_have_every_law_and_the_brute_force_is_the_linear_programmes():
    laws = [group.wear for seed in range(60) for group in extreme_plant(seed).components]
    assert len({law.distribution for law in laws}) == 6
    for field in ("pace", "age_power", "unit_variation"):
        assert any(getattr(law, field, None) for law in laws)
    for brute in (Brute(random_plant(seed, seed % 2, 100)) for seed in range(8)):
        assert least_cost(brute) == pytest.approx(brute.optimum(), rel=1e-7, abs=1e-9)


def test_bounds_from_different_sweeps_close_together():
    plant = mdpcbm.load(Path(__file__).parent / "closed-bounds.toml", {"required": 1})
    best, least = mdpcbm.solve(plant), least_cost(Brute(plant))
    assert best.bounds[0] <= least <= best.bounds[1] <= best.bounds[0] * (1 + 1e-6)
    brute = Brute(plant)
    assert sum(brute.split(brute.asking(best.policy)).values()) == pytest.approx(least, rel=2e-6)
