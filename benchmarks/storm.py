"""The model checker Storm on the base case's count states.

The decision and the wear are two steps, so that a set to replace is one entry and not a whole row.
"""

from __future__ import annotations

import itertools
import time
from typing import Any

import numpy as np
from scipy import sparse, stats

from benchmarks.measure import timed

_LEVELS = 6
_PRICES = np.array([0, 5, 5, 5, 5, 11])


def _states(count: int) -> dict[tuple[int, ...], int]:
    """Sorted levels, numbered."""
    every = itertools.combinations_with_replacement(range(_LEVELS), count)
    return {levels: at for at, levels in enumerate(every)}


def _wear(count: int) -> sparse.csr_array:
    """For each number working, the components join one at a time."""
    states, blocks, order = [_states(n) for n in range(count + 1)], [], []
    for working in range(count + 1):
        step = stats.poisson.pmf(
            np.arange(_LEVELS) - np.arange(_LEVELS)[:, None], 0.7 / max(working, 1)
        )
        step[:, -1] = 1 - step[:, :-1].sum(axis=1)
        rows, chances = {(): 0}, np.ones((1, 1))
        for size in range(1, working + 1):
            alive = [levels for levels in states[size] if levels[-1] < _LEVELS - 1]
            others = chances[[rows[levels[:-1]] for levels in alive]]
            chances = np.zeros((len(alive), len(states[size])))
            for to in range(_LEVELS):
                joined = [states[size][tuple(sorted((*each, to)))] for each in states[size - 1]]
                chances[:, joined] += step[[levels[-1] for levels in alive], to, None] * others
            rows = {levels: at for at, levels in enumerate(alive)}
        failed = (_LEVELS - 1,) * (count - working)
        columns = np.array([states[count][levels + failed] for levels in states[working]])
        block = sparse.csr_array(chances)
        shape = len(rows), len(states[count])
        blocks.append(sparse.csr_array((block.data, columns[block.indices], block.indptr), shape))
        order += [states[count][levels + failed] for levels in rows]
    return sparse.vstack(blocks, "csr")[np.argsort(order)]


def _model(count: int) -> Any:
    import stormpy
    from stormpy import datastructures, models

    counts = [np.bincount(levels, minlength=_LEVELS) for levels in _states(count)]
    size, digits = len(counts), (count + 1) ** np.arange(_LEVELS)
    numbers = np.zeros((count + 1) ** _LEVELS, np.int32)
    numbers[np.array(counts) @ digits] = np.arange(size)
    targets, costs, groups = [], [], [0]
    for held in counts:
        taken = np.indices([1, *(held[1:] + 1)]).reshape(_LEVELS, -1).T
        targets.append(size + numbers[(held - taken) @ digits + taken.sum(axis=1)])
        costs.append(taken @ _PRICES + 4 * taken.any(axis=1) + 300 * (held[-1] == count))
        groups.append(groups[-1] + len(taken))
    choices, wear = groups.pop(), _wear(count).sorted_indices().tocoo()
    groups += range(choices, choices + size)
    builder = datastructures.SparseMatrixBuilder[float](
        rows=choices + size,
        columns=2 * size,
        entries=choices + wear.nnz,
        has_custom_row_grouping=True,
        row_groups=2 * size,
    )
    builder.add_next_values(
        [*range(choices), *(choices + wear.row).tolist()],
        np.concatenate([*targets, wear.col]).tolist(),
        [1.0] * choices + wear.data.tolist(),
        groups,
    )
    labels = models.StateLabeling(2 * size)
    labels.add_label("init")
    labels.add_label_to_state("init", 0)
    rewards = np.concatenate([*costs, np.zeros(size)]).tolist()
    parts = models.SparseModelComponents[float](
        transition_matrix=builder.build(),
        state_labeling=labels,
        reward_models={"cost": models.SparseRewardModel[float](None, rewards)},
    )
    return models.SparseMdp[float](parts), stormpy.parse_property("Rmin=? [LRA]")


def storm(count: int, cost: float) -> dict[str, Any]:
    """With its default method and precision, which is a relative 1e-6."""
    import stormpy

    began = time.perf_counter()
    model, question = _model(count)
    build = time.perf_counter() - began
    solve, result = timed(lambda: stormpy.model_checking(model, question))
    # A period is two steps.
    found = 2 * result.get_value(0)
    return {"build": build, "solve": solve, "cost": found, "states": model.nr_states // 2}
