"""What users would otherwise run: the standard interval, and two tests for a binary outcome."""

import numpy as np
from scipy import optimize, special


def falls(counts: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Pooled z statistics for a fall in P(S = 1, Y = y), for both y and every pair of arms."""
    j, z = np.triu_indices(len(n), 1)
    pooled = (counts[..., j] + counts[..., z]) / (n[j] + n[z])
    variance = pooled * (1 - pooled) * (1 / n[j] + 1 / n[z])
    return (counts[..., j] / n[j] - counts[..., z] / n[z]) / np.sqrt(variance + 1e-300)


def bonferroni(counts: np.ndarray, n: np.ndarray) -> float:
    """Each pair of arms tested alone. `counts` has the axes outcome and arm."""
    z = falls(counts, n)
    return float(z.size * special.ndtr(-z.max()))


def max_t(counts: np.ndarray, n: np.ndarray, rng: np.random.Generator) -> float:
    """The largest statistic against trials from the pooled arms, clearly slack ones left out."""
    z = falls(counts, n)
    binding = z > -np.sqrt(np.log(n.sum()))
    pooled = counts.sum(axis=1) / n.sum()
    trials = rng.multinomial(n, [*pooled, max(1 - pooled.sum(), 0)], (999, len(n)))[..., :2]
    largest = falls(trials.transpose(0, 2, 1), n)[:, binding].max(axis=1, initial=-np.inf)
    return float(1 + (largest >= z.max()).sum()) / 1000 if z.max() > 0 else 1.0


def standard(arm: np.ndarray, alive: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Lee's errors with Imbens and Manski's 95% critical value, for arm 1 minus arm 0."""
    (low, high), errors = lee(arm, alive, y)
    spread = (high - low) / max(*errors, 1e-300)
    c = optimize.brentq(lambda c: special.ndtr(c + spread) - special.ndtr(-c) - 0.95, 1, 3)
    return low - c * errors[0], high + c * errors[1]


def lee(arm: np.ndarray, alive: np.ndarray, y: np.ndarray) -> tuple[list[float], list[float]]:
    """Lee's bounds and their analytic errors. The data choose the arm that is trimmed."""
    alive, y = alive.astype(bool), np.where(alive, y, 0.0)
    flip = alive[arm == 1].mean() < alive[arm == 0].mean()
    j, z = arm == flip, arm != flip
    share = alive[j].mean()
    bounds, errors = [], []
    for sign in (1, -1):
        kept = share / alive[z].mean()
        t = np.quantile(sign * y[z & alive], min(kept, 1), method="inverted_cdf")
        room = (t - sign * y) * alive
        lower = (room[j].mean() - room[z].clip(0).mean()) / share
        variance = room[z].clip(0).var() / z.sum() + (room - lower * alive)[j].var() / j.sum()
        bounds.append(sign * lower)
        errors.append(np.sqrt(variance) / share)
    return ([-bounds[1], -bounds[0]], errors[::-1]) if flip else (bounds, errors)
