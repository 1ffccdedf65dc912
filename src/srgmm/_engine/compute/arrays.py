"""Names for array types, and an operation that NumPy lacks."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def largest_in_rows(values: np.ndarray, n: int) -> Ints:
    """Return the columns of each row's `n` largest values. For a few, it is faster than partitioning."""
    rest, rows = values.copy(), np.arange(len(values))
    columns = np.zeros((len(values), n), np.int64)
    for rank in range(n):
        columns[:, rank] = rest.argmax(axis=1)
        rest[rows, columns[:, rank]] = -np.inf
    return columns
