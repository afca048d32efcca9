"""The public functions of `jaxmod.functional`: check the arguments, then call a compiled kernel."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import Mesh
from jax.typing import ArrayLike

from jaxmod.functional import checks
from jaxmod.kernels import estimator, factored, poisson_binomial, quadrature, sampling
from jaxmod.kernels.layout import Layout, choose_layout
from jaxmod.kernels.methods import PAPER_KERNELS, Method, method_problem
from jaxmod.kernels.rules import Rule, with_rule

# Rows of a softmax in float32 add up to 1 within about 1e-6; logits or raw scores do not.
_ROW_SUM_TOLERANCE = 1e-3


def expected_modularity(
    p: ArrayLike,
    edges: ArrayLike,
    labels: ArrayLike,
    *,
    num_communities: int | None = None,
    resolution: ArrayLike = 1.0,
    method: Method = "auto",
    per_community: bool = False,
    min_expected_edges: float | None = None,
    mesh: Mesh | None = None,
) -> Array:
    """Exact expected modularity, differentiable to any order in `p` and `resolution`.

    A self-loop is one inside edge that adds 2 to a degree, a pair listed twice is two independent
    edges, and the world without edges has modularity 0. With every p = 1 this equals
    `networkx.community.modularity`.

    Args:
        p: edge probabilities, (m,). The result has their dtype.
        edges: node indices, (m, 2), each undirected edge once.
        labels: each node's community, (n,), in `range(num_communities)`.
        num_communities: a static bound on the labels; n by default. Empty communities are fine.
        resolution: γ, a scalar.
        method: `"quadrature"` (what `"auto"` picks), `"fpwp"`, `"pwp"` or `"brute-force"`.
        per_community: return each community's contribution, (num_communities,), not their sum.
        min_expected_edges: a static lower bound on `p.sum()`. It fixes the quadrature rule, so one
            rule is compiled instead of up to four.
        mesh: devices to shard the edges over; for the quadrature only.

    Returns:
        A scalar, or NaN if a probability, node index or label is out of range, or if `p.sum()` is
        too small for the rule that `min_expected_edges` fixed.

    >>> p, edges = jnp.array([0.5, 0.5]), jnp.array([[0, 1], [2, 3]])
    >>> labels = jnp.array([0, 0, 1, 1])
    >>> print(f"{expected_modularity(p, edges, labels, num_communities=2):.4f}")
    0.1250
    >>> print(f"{jax.grad(expected_modularity)(p, edges, labels)[0]:.4f}")
    0.2500
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    p, edges = checks.as_graph(p, edges, labels.shape[0])
    if problem := method_problem(method, p.shape[0], k, sharded=mesh is not None):
        raise ValueError(problem)
    resolution, rule = checks.as_resolution(resolution, p), checks.as_rule(min_expected_edges)
    return _exact(p, edges, labels, resolution, k, method, per_community, rule, _layout(mesh))


def expected_modularity_batch(
    p: ArrayLike,
    edges: ArrayLike,
    labels: ArrayLike,
    *,
    num_communities: int | None = None,
    resolution: ArrayLike = 1.0,
    min_expected_edges: float | None = None,
    mesh: Mesh | None = None,
) -> Array:
    """`expected_modularity` for each row of `labels` (B, n), preparing the graph once: (B,).

    A row with a label out of range gives NaN. `mesh` shards the rows.
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=2)
    p, edges = checks.as_graph(p, edges, labels.shape[1])
    resolution, rule = checks.as_resolution(resolution, p), checks.as_rule(min_expected_edges)
    return _batch(p, edges, labels, resolution, k, rule, _layout(mesh))


def soft_expected_modularity(
    p: ArrayLike,
    edges: ArrayLike,
    membership: ArrayLike,
    *,
    resolution: ArrayLike = 1.0,
    min_expected_edges: float | None = None,
) -> Array:
    """Expected modularity when each node also draws its community at random, independently.

    Differentiable in `p` and `membership`, so its negative serves as a loss. One-hot rows give
    `expected_modularity`.

    Args:
        membership: (n, k); row i is node i's distribution over communities, such as a softmax.
            A negative entry, or a row whose sum is not 1 within 0.001, gives NaN.

    >>> p, edges = jnp.array([0.5, 0.5]), jnp.array([[0, 1], [2, 3]])
    >>> membership = jax.nn.one_hot(jnp.array([0, 0, 1, 1]), 2)
    >>> print(f"{soft_expected_modularity(p, edges, membership):.4f}")
    0.1250
    """
    membership = jnp.asarray(membership)
    if membership.ndim != 2:
        raise ValueError(
            f"membership must have shape (n, k), not {membership.shape}; "
            "jax.nn.one_hot turns labels into that."
        )
    p, edges = checks.as_graph(p, edges, membership.shape[0])
    resolution, rule = checks.as_resolution(resolution, p), checks.as_rule(min_expected_edges)
    return _soft(p, edges, membership.astype(p.dtype), resolution, rule, _layout(None))


def sample_modularity(
    key: Array,
    p: ArrayLike,
    edges: ArrayLike,
    labels: ArrayLike,
    *,
    num_samples: int,
    num_communities: int | None = None,
    resolution: ArrayLike = 1.0,
) -> Array:
    """The mean modularity of `num_samples` random worlds: an unbiased estimate of E[Q].

    Its derivatives in `p` are unbiased too, also at p = 0 and 1. The worlds are those that
    `sample_worlds` gives for the same key. Other arguments are as in `expected_modularity`.
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    p, edges = checks.as_graph(p, edges, labels.shape[0])
    resolution, count = (
        checks.as_resolution(resolution, p),
        checks.as_count("num_samples", num_samples),
    )
    return _sampled(key, p, edges, labels, resolution, k, count, _layout(None))


def sample_worlds(key: Array, p: ArrayLike, *, num_samples: int) -> Array:
    """Which edges exist in each of `num_samples` random worlds: booleans (num_samples, m).

    Booleans cannot be NaN, so a bad probability raises, and under `jit` goes unchecked.
    """
    p, count = checks.as_probabilities(p), checks.as_count("num_samples", num_samples)
    if p.ndim != 1:
        raise ValueError(f"p must have shape (m,), not {p.shape}; use jax.vmap for a batch.")
    if not isinstance(in_range := ((p >= 0) & (p <= 1)).all(), jax.core.Tracer) and not in_range:
        raise ValueError("p has an entry that is NaN or outside [0, 1]; correct it.")
    if p.shape[0] == 0:
        return jnp.zeros((count, 0), bool)
    return sampling.worlds(key, sampling.groups_for(count, p.dtype), p, _layout(None))[:count]


def poisson_binomial_pmf(p: ArrayLike) -> Array:
    """The distribution of the number of successes in independent trials: (..., m) -> (..., m + 1).

    Equals `scipy.stats.poisson_binom(p).pmf(range(m + 1))` up to an absolute error near the
    dtype's precision, so far tails are round-off or 0. No entry is negative. A row with a
    probability outside [0, 1] gives NaN.

    >>> print(poisson_binomial_pmf(jnp.array([0.5, 0.5])).tolist())
    [0.25, 0.5, 0.25]
    """
    p = checks.as_probabilities(p)
    if p.ndim == 0 or p.shape[-1] > checks.MAX_EDGES:
        raise ValueError(
            f"p must have shape (..., m) with m ≤ {checks.MAX_EDGES:,}, not {p.shape}."
        )
    return _pmf(p)


def _layout(mesh: Mesh | None) -> Layout:
    return choose_layout(jax.default_backend(), mesh)


@functools.partial(jax.jit, static_argnames=("k", "method", "per_community", "rule", "layout"))
def _exact(
    p: Array,
    edges: Array,
    labels: Array,
    resolution: Array,
    k: int,
    method: str,
    per_community: bool,
    rule: Rule | None,
    layout: Layout,
) -> Array:
    if method in PAPER_KERNELS:
        terms = PAPER_KERNELS[method](p, edges, labels, resolution, k, layout)
        result, rule = terms if per_community else terms.sum(), None
    else:
        kernel = quadrature.contributions if per_community else quadrature.value
        result = with_rule(lambda p, r: kernel(p, edges, labels, resolution, k, r, layout), p, rule)
    valid = checks.graph_valid(p, edges, labels.shape[0], rule) & checks.indices_valid(labels, k)
    return checks.nan_unless(valid, result)


@functools.partial(jax.jit, static_argnames=("k", "rule", "layout"))
def _batch(
    p: Array,
    edges: Array,
    labels: Array,
    resolution: Array,
    k: int,
    rule: Rule | None,
    layout: Layout,
) -> Array:
    n = labels.shape[1]

    def kernel(p: Array, rule: Rule) -> Array:
        graph = factored.factor(p, edges, resolution, n, rule, layout.without_mesh())
        return factored.score(graph, labels, k, layout)

    valid = checks.graph_valid(p, edges, n, rule) & checks.indices_valid(labels, k, axis=1)
    return checks.nan_unless(valid, with_rule(kernel, p, rule))


@functools.partial(jax.jit, static_argnames=("rule", "layout"))
def _soft(
    p: Array, edges: Array, membership: Array, resolution: Array, rule: Rule | None, layout: Layout
) -> Array:
    n = membership.shape[0]

    def kernel(p: Array, rule: Rule) -> Array:
        graph = factored.factor(p, edges, resolution, n, rule, layout)
        return factored.soft_score(graph, membership, layout)

    stochastic = (membership >= 0).all() & (abs(membership.sum(1) - 1) <= _ROW_SUM_TOLERANCE).all()
    valid = checks.graph_valid(p, edges, n, rule) & stochastic
    return checks.nan_unless(valid, with_rule(kernel, p, rule))


@functools.partial(jax.jit, static_argnames=("k", "num_samples", "layout"))
def _sampled(
    key: Array,
    p: Array,
    edges: Array,
    labels: Array,
    resolution: Array,
    k: int,
    num_samples: int,
    layout: Layout,
) -> Array:
    mean = estimator.mean_modularity(key, p, edges, labels, resolution, k, num_samples, layout)
    valid = checks.graph_valid(p, edges, labels.shape[0]) & checks.indices_valid(labels, k)
    return checks.nan_unless(valid, mean)


@jax.jit
def _pmf(p: Array) -> Array:
    valid = ((p >= 0) & (p <= 1)).all(-1, keepdims=True)
    return checks.nan_unless(valid, poisson_binomial.full_pmf(p))
