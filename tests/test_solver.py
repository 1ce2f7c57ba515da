"""Convergence on hard cases, the safeguard, threads, and refusals of size."""

import itertools
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from models import binomial, fleet, gamma_group, group, inspected, pumps, system

import mdpcbm
from mdpcbm.base import progress, threads
from mdpcbm.engine import waves
from mdpcbm.engine.counts import CountSpace
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.tiled import correction, dynamics


def hard_case(seed):
    random = np.random.default_rng(seed)
    count, mean = int(random.integers(2, 9)), random.choice([1e-4, 0.01, 0.3, 1, 5, 40])
    wear = [
        mdpcbm.Poisson(mean=mean),
        binomial(max(int(mean), 1) * int(random.integers(1, 4)), mean),
        binomial(1, 1),
    ][random.choice(3, p=[0.45, 0.45, 0.1])]
    groups = [group(count, wear=wear, failure_level=int(random.integers(2, 7)))]
    if random.random() < 0.3:
        groups.append(group(2, mean * 0.6, failure_level=3, corrective_cost=30))
    return system(
        *groups,
        setup_cost=random.choice([0, 4, 100]),
        failure_penalty=random.choice([1e-3, 2, 300, 1e7, 1e12]),
        load_sharing=random.choice([0, 0.5, 1, 2]),
        required=random.choice([1, 2, count]),
    )


@pytest.mark.parametrize("seed", range(80))
def test_hard_cases_converge_and_their_policy_achieves_the_cost(seed):
    model = hard_case(seed)
    best = mdpcbm.solve(model, max_sweeps=3000)
    assert best.bounds[1] - best.bounds[0] <= 1e-6 * best.cost
    priced = mdpcbm.evaluate(model, best.policy, max_sweeps=5000)
    assert priced.cost == pytest.approx(best.cost, rel=4e-6)


@pytest.mark.parametrize(
    "model",
    [pumps(12), system(group(12, wear=binomial(5))), system(group(5), group(4, 0.6))],
    ids=["poisson", "binomial", "mixed"],
)
def test_acceleration_cuts_the_sweeps(model):
    fast, plain = mdpcbm.solve(model), mdpcbm.solve(model, method="value-iteration")
    assert fast.cost == pytest.approx(plain.cost, rel=1e-6)
    assert 10 * fast.sweeps < plain.sweeps
    rule = mdpcbm.Threshold(4)
    slow = mdpcbm.evaluate(model, rule, method="value-iteration")
    assert 8 * mdpcbm.evaluate(model, rule).sweeps < slow.sweeps


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e200, 5.0])
def test_the_safeguard_survives_a_broken_accelerator(monkeypatch, damage):
    def wreck(self, values, residual, bounds, start):
        values[::2] += damage

    monkeypatch.setattr(correction.DefectCorrection, "__call__", wreck)
    assert mdpcbm.solve(pumps(4)).cost == pytest.approx(1.3788329, rel=1e-6)


@pytest.mark.parametrize("method", ["accelerated", "value-iteration", "mdptoolbox"])
def test_an_unconverged_run_raises_with_true_bounds(method):
    with pytest.raises(mdpcbm.ConvergenceError, match="max_sweeps") as caught:
        mdpcbm.solve(pumps(), max_sweeps=3, method=method)
    assert caught.value.bounds[0] < 1.445601 < caught.value.bounds[1]


def test_a_tolerance_below_rounding_raises_early():
    with pytest.raises(mdpcbm.ConvergenceError, match="rounding") as caught:
        mdpcbm.solve(pumps(), tolerance=1e-17)
    assert caught.value.sweeps < 2000


@pytest.mark.parametrize(
    "model",
    [
        pumps(14),
        system(group(9, wear=binomial(3))),
        system(group(4), group(3, 0.5)),
        system(*(group(mean=0.6 + 0.05 * at) for at in range(5))),
        system(group(2, 0.5), group(5, shock=0.01), required=3),
    ],
)
def test_threads_change_nothing(monkeypatch, model):
    monkeypatch.setattr(threads, "STATES_PER_THREAD", 300)
    monkeypatch.setattr(waves, "_SHARE", 20)
    monkeypatch.setattr(correction, "_MANY_STATES", 0)
    found = []
    for count in (1, 2, 5):
        monkeypatch.setattr(threads, "count", lambda states, count=count: count)
        found.append(mdpcbm.solve(model))
    for other in found[1:]:
        assert other.bounds == found[0].bounds
        assert np.array_equal(other.policy.after, found[0].policy.after)


@pytest.mark.parametrize("failing", [0, 2])
def test_a_failure_in_one_thread_stops_the_others(failing):
    def work(task):
        done.append(task)
        return 1 / (task != (1, failing))

    done = []
    with pytest.raises(ZeroDivisionError):
        threads.in_steps(work, [[(step, at) for at in range(3)] for step in range(4)])
    assert max(done)[0] == 1


@pytest.mark.parametrize("model", [pumps(16), system(group(5), group(4, 0.5), required=4)])
def test_the_economies_of_large_chains_change_no_cost(monkeypatch, model):
    plain, shortcuts = mdpcbm.solve(model, method="value-iteration"), []
    through = waves.Waves.through
    monkeypatch.setattr(
        waves.Waves, "through", lambda *given: shortcuts.append(1) or through(*given)
    )
    monkeypatch.setattr(threads, "STATES_PER_THREAD", 10**4)
    monkeypatch.setattr(threads, "count", lambda states: 1)
    monkeypatch.setattr(correction, "_MANY_STATES", 0)
    monkeypatch.setattr(correction, "_WORTH_A_SHORTCUT", 1.1)
    monkeypatch.setattr(dynamics, "_LARGE", 0)
    best = mdpcbm.solve(model)
    assert shortcuts
    assert best.sweeps < 20
    assert best.cost == pytest.approx(plain.cost, rel=2e-6)
    monkeypatch.setattr(dynamics, "uniformised", lambda *_: False)
    assert mdpcbm.solve(model).cost == pytest.approx(plain.cost, rel=2e-6)


def test_small_models_start_no_threads(monkeypatch):
    monkeypatch.setattr(threads, "ThreadPoolExecutor", None)
    monkeypatch.setattr(threads, "_pool", None)
    assert mdpcbm.solve(pumps(10)).states == 3003


@pytest.mark.parametrize(
    ("wanted", "seconds_a_look", "shown"),
    [(True, 0.001, False), (True, 1, True), (False, 1, False)],
)
def test_progress_appears_on_long_runs_only(monkeypatch, capsys, wanted, seconds_a_look, shown):
    clock = itertools.count(0, seconds_a_look)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    mdpcbm.solve(pumps(), progress=wanted)
    assert ("solving" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("model", "options", "field"),
    [
        (pumps(400), {}, "components.0.count"),
        (system(group(10_000, failure_level=2000)), {}, "components.0.count"),
        (system(*[group()] * 300), {}, "components"),
        (pumps(20), {"horizon": 1_000_000}, "horizon"),
        (pumps(7), {"method": "mdptoolbox"}, "components"),
        (inspected(gamma_group(4), cells=1000), {}, "cells"),
        (inspected(gamma_group(30)), {}, "components.0.count"),
        (fleet(10_000, (3, 2, 1)), {}, "units"),
    ],
)
def test_too_large_is_refused_before_allocating(model, options, field):
    solve = mdpcbm.solve
    tracemalloc.start()
    try:
        with pytest.raises(
            mdpcbm.InputError, match=r"states and needs about .* GB.*reduce"
        ) as caught:
            solve(model, **options)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert caught.value.field == field


def test_the_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("MDPCBM_MEMORY_GB", "0.02")
    with pytest.raises(mdpcbm.InputError, match=r"324,632 states.*20 MB is available"):
        mdpcbm.solve(pumps(30))


@pytest.mark.parametrize(("count", "top"), [(1, 1), (1, 6), (4, 1), (5, 4)])
def test_ranks_count_the_states_in_order(count, top):
    space = CountSpace(count, top)
    counts = space.counts()
    assert len(set(map(tuple, counts))) == space.size
    assert (counts.sum(axis=1) == count).all()
    assert np.array_equal(space.rank(counts), np.arange(space.size))
    assert (np.diff(counts[:, -1]) <= 0).all()


def test_every_ordered_state_finds_its_count_state():
    model = system(group(3, failure_level=2), group(), group(2, failure_level=3))
    space, ordered = StateSpace.of(model), np.array(list(mdpcbm.enumerate_states(model)))
    index = space.index(ordered)
    assert set(index) == set(range(space.size))
    for members in space.members:
        assert np.array_equal(
            np.sort(space.levels(index)[:, members]), np.sort(ordered[:, members])
        )


@pytest.mark.parametrize("criterion", [{"discount": 0.9}, {"horizon": 5}])
@pytest.mark.parametrize(("model", "words"), [(fleet(), "fleet"), (inspected(), "inspection")])
def test_unsupported_criteria_are_refused_by_name(criterion, model, words):
    for call in (mdpcbm.solve, mdpcbm.compare):
        with pytest.raises(mdpcbm.InputError, match=f"{next(iter(criterion))}: .*{words}"):
            call(model, **criterion)


@pytest.mark.parametrize("criterion", [{"discount": 0.01}, {"horizon": 3}])
def test_a_cost_that_is_lost_in_rounding_says_so(criterion):
    with pytest.warns(mdpcbm.InputWarning, match="rounding|is a factor") as caught:
        best = mdpcbm.solve(pumps(), **criterion)
    assert "rounding" in str(caught[-1].message)
    assert 0 < best.bounds[0] < best.bounds[1] < 1e-6


def test_pairs_with_many_levels_are_not_pooled():
    assert mdpcbm.solve(system(group(2, 10.5, failure_level=200))).states == 201**2
