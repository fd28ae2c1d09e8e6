"""Array types, and the few array operations that every layer needs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """Divide, giving `otherwise` wherever the denominator is not positive."""
    top, bottom = np.asarray(top), np.asarray(bottom)
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=np.float64)
    np.divide(top, bottom, out=out, where=bottom > 0)
    return out


def expit(x: Floats) -> Floats:
    """The logistic function, accurate in the lower tail and free of overflow."""
    return 1 / (1 + np.exp(np.minimum(-x, 700)))


def pick(table: Floats, index: Ints) -> Floats:
    """One entry of the last axis of `table` for each entry of `index`."""
    return np.take_along_axis(table, index[..., None], axis=-1)[..., 0]


def batches(count: int, size: int, least: int = 1) -> list[slice]:
    """Even slices of `count` items, each of `size` numbers, that keep arrays to a few megabytes."""
    parts = -(-count // max(least, 1_000_000 // size))
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]
