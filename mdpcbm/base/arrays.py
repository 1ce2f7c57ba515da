"""Array types for signatures, and two shortcuts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
# A dense array, or one of scipy's sparse ones.
Matrix = Any
# A structured array. Kernels read its fields by name, as in `edge.offset`.
Records = Any


def extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest. On short arrays, min and max take several times as long."""
    return float(values[values.argmin()]), float(values[values.argmax()])


def dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
