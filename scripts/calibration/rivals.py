"""Two other tests of the global null for a binary outcome, with rising survival assumed."""

import numpy as np
from scipy import special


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
