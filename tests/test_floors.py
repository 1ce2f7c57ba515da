"""Floors under the cost against exact optima. One that lies above its optimum is a fault."""

from itertools import pairwise

import numpy as np
import pytest
from models import gamma_group, group, random_plant, system
from test_plants import ON_GRIDS

import mdpcbm
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.floors import best, clusters, schedules

pytestmark = pytest.mark.filterwarnings("ignore:the cost is so small")


def floors(model, least, **criterion):
    """With clusters of every size, as small plants would otherwise be solved whole."""
    settings = Settings(exact=False, **criterion)
    parts = list(best.easier_parts(model, settings, 60))
    cuts = {str(found := clusters.partition(parts, states)): found for states in (1, 12, 10**4)}
    found = [
        clusters.cluster_floor(model, each, settings, lambda: None)
        for each in cuts.values()
        if parts
    ]
    return [*found, best.by_schedules(model, settings, least).cost]


@pytest.fixture(autouse=True)
def _few_tries(monkeypatch):
    monkeypatch.setattr(schedules, "_MOST_TRIES", 14)


@pytest.mark.parametrize("first", range(0, 300, 75))
def test_no_floor_lies_above_the_optimum_of_a_random_plant(first):
    shares = []
    for seed in range(first, first + 75):
        model = random_plant(seed, inspections=seed % 5 == 0)
        criterion = {3: {"discount": 0.9}, 4: {"horizon": 6}}.get(seed % 10, {})
        least = mdpcbm.solve(model, **criterion).bounds[1]
        floor = max(floors(model, least, **criterion))
        assert floor <= least * (1 + 1e-9) + 1e-12, seed
        shares.append(floor / least if least > 1e-6 else 1)
    assert np.median(shares) > 0.7


@pytest.mark.parametrize("seed", range(8))
def test_both_floors_on_plants_that_they_are_made_for(seed, monkeypatch):
    monkeypatch.setattr(schedules, "_MOST_TRIES", 60)
    random = np.random.default_rng(seed)
    own = {"failure_level": 2, "downtime_cost": 40 * (seed % 2), "shock": 0.002 * (seed % 3)}
    groups = [group(int(n), random.uniform(0.03, 0.15), **own) for n in random.integers(8, 20, 2)]
    size = sum(each["count"] for each in groups)
    model = system(
        *groups,
        load_sharing=0,
        setup_cost=3 * size,
        required=size,
        failure_penalty=900 * (1 - seed % 2),
    )
    least = mdpcbm.solve(model).bounds[1]
    *by_clusters, by_schedules = floors(model, least)
    assert all(smaller <= larger <= least for smaller, larger in pairwise(by_clusters))
    assert 0.5 * least < by_schedules <= least


@pytest.mark.parametrize("name", ON_GRIDS)
def test_floors_for_wear_on_a_grid(name):
    solution = mdpcbm.solve(model := ON_GRIDS[name])
    found = floors(model, solution.cost)
    assert max(found) <= solution.cost + (solution.grid_error or 0)
    assert (max(found) == 0) == (name in ("ageing", "paced"))


def test_a_fine_grid_leaves_little_slack():
    model = system(gamma_group(1), load_sharing=0)
    cost = mdpcbm.solve(model).cost
    assert 0.85 * cost < best.proven_floor(model, Settings(exact=False), cost).cost < cost


def test_where_nothing_can_be_proved_it_says_so():
    floor = best.proven_floor(system(group(200)), Settings(exact=False), 1.0)
    assert floor.cost == 0
    assert "has to spend anything" in floor.method
