"""Climbing one stage at a time, in continuous time."""

import math

import numpy as np

from mdpcbm.base.arrays import Floats


def stage_matrix(rates: Floats, time: float) -> Floats:
    """The chances of going from stage to stage in `time`, where the last stage is never left.

    A short time is uniformised and then squared up (Moler and Van Loan 2003), so that no term is
    negative. scipy's expm cancels badly when two rates are almost equal.
    """
    fastest = float(rates.max())
    halvings = max(0, math.frexp(fastest * time)[1])
    mean = math.ldexp(fastest * time, -halvings)
    step = np.diag(rates / fastest, 1) + np.diag(np.append(1 - rates / fastest, 1.0))
    matrix = term = np.eye(len(step))
    for count in range(1, len(rates) + 20):
        term = term @ step * (mean / count)
        matrix = matrix + term
    matrix /= matrix.sum(axis=1, keepdims=True)
    for done in range(1, halvings + 1):
        matrix = matrix @ matrix
        # The diagonal is known exactly, which keeps rounding from doubling with each squaring.
        np.fill_diagonal(matrix, np.exp(-np.append(rates, 0) * math.ldexp(time, done - halvings)))
    return matrix / matrix.sum(axis=1, keepdims=True)


def misreadings(top: int, noise: float) -> Floats:
    """The chances that each level (row) is read as each (column): a normal error, rounded."""
    from scipy.special import ndtr

    borders = np.arange(top) + 0.5 - np.arange(top + 1)[:, None]
    return np.diff(ndtr(borders / noise), prepend=0.0, append=1.0) + 1e-12
