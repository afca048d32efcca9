"""Random worlds, and the distribution of their number of edges."""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxmod.functional import checks, guarded
from jaxmod.functional.arguments import as_problem, public
from jaxmod.kernels.layout import Layout
from jaxmod.kernels.worlds import sampling


@public
def sample_modularity(
    key: Array,
    p: ArrayLike,
    edges: ArrayLike,
    labels: ArrayLike,
    *,
    num_samples: int,
    num_communities: int | None = None,
    resolution: ArrayLike = 1.0,
    directed: bool = False,
) -> Array:
    """The mean modularity of random worlds, which is an unbiased estimate of the expected one.

    Its derivatives in `p` are unbiased too, also at probabilities of 0 and 1. The worlds are those
    that `sample_worlds` gives for the same key.

    Examples:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxmod import functional
        >>> p = jnp.array([0.5, 0.5])
        >>> edges = jnp.array([[0, 1], [2, 3]])
        >>> key, labels = jax.random.key(0), jnp.array([0, 0, 1, 1])
        >>> mean = functional.sample_modularity(key, p, edges, labels, num_samples=4000)
        >>> print(f"{mean:.1f}")
        0.1
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    problem = as_problem(p, edges, (len(labels), k), resolution, directed)
    count = checks.as_count("num_samples", num_samples)
    return guarded.run(functools.partial(guarded.sampled, num_samples=count), problem, labels, key)


@public
def sample_worlds(key: Array, p: ArrayLike, *, num_samples: int) -> Array:
    """Which edges exist in each of some random worlds.

    Args:
        p: The probability of each edge, of shape (m,).

    Returns:
        Booleans of shape (num_samples, m).

    Raises:
        ValueError: A shape is wrong, or a probability is out of range. Booleans cannot be NaN, so
            under `jit` the probabilities go unchecked.

    Examples:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxmod import functional
        >>> key, p = jax.random.key(0), jnp.array([1.0, 0.0])
        >>> functional.sample_worlds(key, p, num_samples=2).tolist()
        [[True, False], [True, False]]
    """
    p = checks.as_probabilities(p)
    count = checks.as_count("num_samples", num_samples)
    if p.ndim != 1:
        raise ValueError(f"p must have shape (m,), not {p.shape}; use jax.vmap for a batch.")
    if not isinstance(in_range := ((p >= 0) & (p <= 1)).all(), jax.core.Tracer) and not in_range:
        raise ValueError("p has an entry that is NaN or outside [0, 1]; correct it.")
    if p.shape[0] == 0:
        return jnp.zeros((count, 0), bool)

    def draw(layout: Layout, key: Array, p: Array) -> Array:
        return sampling.worlds(key, sampling.groups_for(count, p.dtype), p, layout)[:count]

    return guarded.by_platform(draw, key, p)


@public
def poisson_binomial_pmf(p: ArrayLike) -> Array:
    """The distribution of the number of successes in independent trials.

    It equals `scipy.stats.poisson_binom(p).pmf(range(m + 1))`, up to an absolute error near the
    precision of the dtype. So far tails are round-off or 0, but no entry is negative.

    Args:
        p: The probability of each trial, of shape (..., m).

    Returns:
        An array of shape (..., m + 1). A row with a probability outside [0, 1] gives NaN.

    Examples:
        >>> import jax.numpy as jnp
        >>> from jaxmod import functional
        >>> functional.poisson_binomial_pmf(jnp.array([0.5, 0.5])).tolist()
        [0.25, 0.5, 0.25]
    """
    p = checks.as_probabilities(p)
    if p.ndim == 0 or p.shape[-1] > checks.MAX_EDGES:
        raise ValueError(
            f"p must have shape (..., m) with m ≤ {checks.MAX_EDGES:,}, not {p.shape}."
        )
    return guarded.with_any_sharding(guarded.pmf, p)
