"""What checked pairs say about the calibration of the probabilities."""

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.runtime.placement import on_host
from jaxmod.graph.buffers import padded, size_bucket
from jaxmod.kernels.paper.poisson_binomial import full_pmf

# The deviations of the normal priors of the shift and of the slope's logarithm.
_PRIORS = np.array([2.0, 0.7])
# The first grid reaches so many of them. Each later one covers only what has any chance.
_REACH = 4.5
_GRID = 81
_ZOOMS = 3
_NEGLIGIBLE = 1e-7


def surprise(p: NDArray, is_yes: NDArray) -> float:
    """A p-value for the answers, if each pair is a yes with its probability.

    Too many against the likelier outcome show overconfidence, and too many or too few yeses a
    shift. Each test gets half of the level.
    """
    trials = np.column_stack([np.minimum(p, 1 - p), p])
    with on_host():
        of_upsets, of_yeses = np.asarray(full_pmf(padded(trials, size_bucket(len(p)), float).T))
    upsets = np.count_nonzero(is_yes != (p >= 0.5))
    yeses = np.count_nonzero(is_yes)
    two_sided = 2 * min(of_yeses[: yeses + 1].sum(), of_yeses[yeses:].sum())
    return float(min(1, 2 * min(of_upsets[upsets:].sum(), two_sided)))


def posterior_draws(
    log_odds: NDArray, is_yes: NDArray, count: int, random: np.random.Generator
) -> NDArray:
    """So many shifts and slopes, given the answers for pairs with those log-odds: (count, 2)."""
    low, high = -_REACH * _PRIORS, _REACH * _PRIORS
    for _ in range(_ZOOMS):
        axes = np.linspace(low, high, _GRID)
        grid = np.stack(np.meshgrid(*axes.T, indexing="ij"), axis=-1)
        log_density = np.array([_log_posterior(row, log_odds, is_yes) for row in grid]).ravel()
        points = grid.reshape(-1, 2)
        weights = np.exp(log_density - log_density.max())
        likely = points[weights > _NEGLIGIBLE]
        step = axes[1] - axes[0]
        low, high = likely.min(0) - step, likely.max(0) + step
    # One draw from each of `count` equal shares of the posterior has less noise than free draws.
    shares = (random.permutation(count) + random.random(count)) / count
    shift, log_slope = points[np.searchsorted(weights.cumsum(), shares * weights.sum())].T
    return np.column_stack([shift, np.exp(log_slope)])


def _log_posterior(points: NDArray, log_odds: NDArray, is_yes: NDArray) -> NDArray:
    moved = points[:, :1] + np.exp(points[:, 1:]) * log_odds
    log_likelihood = -np.logaddexp(0, np.where(is_yes, -moved, moved)).sum(1)
    return log_likelihood - ((points / _PRIORS) ** 2).sum(1) / 2
