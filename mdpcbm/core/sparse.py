"""A model written out on count states, for other solvers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mdpcbm.base import memory
from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.tables import Column

FIX = "reduce the number of components or units, or set fewer cells"
# A model with steps of varying length stays put with at least this chance, which damps it too.
_STAY = 0.1
# Of a stored chance with its column, and the copy that is made on the way.
ENTRY_BYTES = 24


@dataclass(frozen=True, kw_only=True, eq=False)
class SparseModel:
    """The choices in each state, and where they lead. Identical components are counted, not named.

    Attributes
    ----------
    states
        A data frame with a row for each state, as it is found before the decision.
    choices
        A data frame with a row for each choice, in the order of the states. Its first columns are
        the `state`'s row; the `outcome`, a row of `chances`; and the expected `cost` and
        `duration` until the next decision. The others say what is done.
    chances
        A sparse array with the chance of each next state after each outcome. Many choices share an
        outcome, so this is far smaller than `transitions()`.
    cells
        With gamma wear or ages: the `cells` with which `solve` has the same grid.
    """

    states: pd.DataFrame = field(repr=False)
    choices: pd.DataFrame = field(repr=False)
    chances: Any
    cells: int | None = None

    def _column(self, position: int) -> Any:
        # By position, as a component may have the name of a column.
        return self.choices.iloc[:, position].to_numpy()

    def _require(self, outcomes: Ints) -> None:
        entries = int(np.diff(self.chances.indptr)[outcomes].sum(dtype=np.int64))
        fix = f"use chances and the outcome column, which are much smaller, or {FIX}"
        memory.require("model", len(self.states), ENTRY_BYTES * (entries + len(outcomes)), fix)

    def transitions(self) -> Any:
        """A sparse row of next states for each choice: the Q of QuantEcon's state-action form."""
        self._require(outcomes := self._column(1))
        return self.chances[outcomes]

    def matrices(self) -> tuple[list[Any], Floats]:
        """The (P, R) of pymdptoolbox: a sparse matrix for each action, and rewards by state.

        Action a is a state's choice number a, or its last if it has fewer. Steps of varying length
        are made equal (Schweitzer 1971), so the average reward is always minus the cost rate.
        """
        state, outcome, cost, duration = map(self._column, range(4))
        firsts = np.searchsorted(state, np.arange(len(self.states) + 1))
        rows = np.minimum(firsts[:-1] + np.arange(np.diff(firsts).max())[:, None], firsts[1:] - 1)
        self._require(outcome[rows.ravel()])
        goes = (
            np.ones(len(state))
            if (duration == 1).all()
            else (1 - _STAY) * duration.min() / duration
        )
        matrices = []
        for own in rows:
            moves = sparse.diags_array(goes[own]) @ self.chances[outcome[own]]
            matrices.append(_stochastic(moves + sparse.diags_array(1 - goes[own])))
        return matrices, -(cost / duration)[rows].T


def _stochastic(matrix: Any) -> Any:
    """pymdptoolbox wants the old matrix type, and each row's sum within ten roundings of 1."""
    matrix = sparse.csr_matrix(matrix)
    matrix.data /= np.repeat(np.ravel(matrix.sum(axis=1)), np.diff(matrix.indptr))
    # Multiples of this add up without rounding, in any order.
    matrix.data = np.round(matrix.data * 2.0**52) / 2.0**52
    largest = np.ravel(matrix.argmax(axis=1))
    missing = 1 - np.ravel(matrix.sum(axis=1))
    return matrix + sparse.csr_matrix((missing, (np.arange(len(largest)), largest)), matrix.shape)


def frame(columns: list[Column]) -> pd.DataFrame:
    """Headings come from users' names, and so may repeat."""
    table = pd.DataFrame(dict(enumerate(values for _, values in columns)))
    table.columns = [heading for heading, _ in columns]
    return table
