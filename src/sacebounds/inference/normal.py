"""The standard normal distribution, without the second that importing SciPy takes."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from sacebounds.common.arrays import Floats

NORMAL = NormalDist()


def upper_tail(z: ArrayLike) -> Floats:
    return np.vectorize(math.erfc, otypes=[float])(np.asarray(z) / math.sqrt(2)) / 2


def critical_value(tail: float) -> float:
    return -NORMAL.inv_cdf(tail)
