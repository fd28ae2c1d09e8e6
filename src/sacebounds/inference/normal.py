"""The normal and Student's distributions, without the second that importing SciPy takes."""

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


def normal_of_student(t: Floats, df: Floats) -> Floats:
    """Wallace's approximation to the normal quantile with the same tail as Student's t."""
    return np.sign(t) * (8 * df + 1) / (8 * df + 3) * np.sqrt(df * np.log1p(t**2 / df))


def student_of_normal(z: Floats | float, df: Floats) -> Floats:
    return np.sqrt(df * np.expm1(np.minimum((z * (8 * df + 3) / (8 * df + 1)) ** 2 / df, 100)))
