"""Pure JAX functions on arrays. They compose with `jit`, `vmap`, `grad`, `jvp` and `hessian`."""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import Mesh
from jax.typing import ArrayLike

from jaxmod.docstrings import F, documented
from jaxmod.functional import checks, guarded
from jaxmod.kernels.choices import Method
from jaxmod.kernels.layout import Layout, choose_layout
from jaxmod.kernels.methods import choose_method
from jaxmod.kernels.models.null_models import null_model
from jaxmod.kernels.problem import LAWS, Problem
from jaxmod.kernels.promotion import standard_promotion
from jaxmod.kernels.rules import LONG_RULE, rule_for
from jaxmod.kernels.worlds import sampling

__all__ = [
    "dense_expected_modularity",
    "expected_modularity",
    "expected_modularity_batch",
    "modularity_std",
    "poisson_binomial_pmf",
    "sample_modularity",
    "sample_worlds",
    "soft_expected_modularity",
]


def _public(function: F) -> F:
    return standard_promotion()(documented(function))


@_public
def expected_modularity(
    p: ArrayLike,
    edges: ArrayLike,
    labels: ArrayLike,
    *,
    num_communities: int | None = None,
    resolution: ArrayLike = 1.0,
    directed: bool = False,
    counts: bool = False,
    weight_std: ArrayLike | None = None,
    method: Method = "auto",
    per_community: bool = False,
    min_expected_edges: float | None = None,
    mesh: Mesh | None = None,
) -> Array:
    """The exact expected modularity, differentiable in `p`, `weight_std` and `resolution`.

    Derivatives of any order work. At probabilities of 1, or very near it, they are right up to the
    third order.

    A self-loop is one inside edge that adds 2 to a degree. A pair that is listed twice is two
    independent edges, and the world without edges has modularity 0. If every probability is 1, the
    result equals `networkx.community.modularity`.

    Args:
        mesh: A `jax.sharding.Mesh` of devices that share the edges. Only the quadrature takes one.

    Returns:
        A scalar. It is NaN if a value, a node index or a label is out of range, or if the
        resolution is not finite.

    Examples:
        >>> labels = jnp.array([0, 0, 1, 1])
        >>> print(f"{functional.expected_modularity(p, edges, labels, num_communities=2):.4f}")
        0.1250
        >>> print(f"{jax.grad(functional.expected_modularity)(p, edges, labels)[0]:.4f}")
        0.2500
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    problem = _problem(p, edges, (len(labels), k), resolution, directed, min_expected_edges)
    problem = problem.replace(layout=choose_layout(jax.default_backend(), mesh, split_edges=True))
    problem = _with_law(problem, counts, weight_std, min_expected_edges)
    exact = choose_method(method, problem, (len(problem.p), k))
    return guarded.run(
        functools.partial(guarded.exact, method=exact, per_community=per_community), problem, labels
    )


@_public
def expected_modularity_batch(
    p: ArrayLike,
    edges: ArrayLike,
    labels: ArrayLike,
    *,
    num_communities: int | None = None,
    resolution: ArrayLike = 1.0,
    directed: bool = False,
    min_expected_edges: float | None = None,
    mesh: Mesh | None = None,
) -> Array:
    """The expected modularity of many clusterings, which share the work on the graph.

    Args:
        labels: A row for each clustering, of shape (B, n), with labels in `range(num_communities)`.
        mesh: A `jax.sharding.Mesh` of devices that share the rows.

    Returns:
        An array of shape (B,). A row with a label out of range gives NaN.

    Examples:
        >>> labels = jnp.array([[0, 0, 1, 1], [0, 1, 0, 1]])
        >>> [f"{x:.4f}" for x in functional.expected_modularity_batch(p, edges, labels)]
        ['0.1250', '-0.3750']
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=2)
    problem = _problem(p, edges, (labels.shape[1], k), resolution, directed, min_expected_edges)
    problem = problem.replace(layout=choose_layout(jax.default_backend(), mesh))
    return guarded.run(guarded.batch, problem, labels)


@_public
def modularity_std(
    p: ArrayLike,
    edges: ArrayLike,
    labels: ArrayLike,
    *,
    num_communities: int | None = None,
    resolution: ArrayLike = 1.0,
    directed: bool = False,
    counts: bool = False,
    weight_std: ArrayLike | None = None,
    min_expected_edges: float | None = None,
) -> Array:
    """The exact standard deviation of modularity, differentiable as `expected_modularity` is.

    Returns:
        A scalar. Where it is 0, its gradient is 0 too.

    Examples:
        >>> print(f"{functional.modularity_std(p, edges, jnp.array([0, 0, 1, 1])):.4f}")
        0.2165
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    problem = _problem(p, edges, (len(labels), k), resolution, directed, min_expected_edges)
    problem = _with_law(problem, counts, weight_std, min_expected_edges)
    return guarded.run(guarded.deviation, problem, labels)


@_public
def dense_expected_modularity(
    probabilities: ArrayLike,
    membership: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    resolution: ArrayLike = 1.0,
    directed: bool = False,
    per_community: bool = False,
    min_expected_edges: float | None = None,
) -> Array:
    """`soft_expected_modularity` for a matrix of probabilities, differentiable in both arrays.

    It uses only matrix products. The leading axes of the arrays broadcast.

    Args:
        probabilities: An array of shape (..., n, n), with self-loops on the diagonal. Unless the
            graph is directed, a pair has the mean of its two entries.
        mask: An array of shape (..., n) that is False for nodes that are only padding. Their
            entries are ignored.

    Returns:
        An array with the shape of the leading axes.

    Examples:
        >>> matrix = jnp.kron(jnp.eye(2), jnp.array([[0, 0.5], [0.5, 0]]))
        >>> membership = jax.nn.one_hot(jnp.array([0, 0, 1, 1]), 2)
        >>> print(f"{functional.dense_expected_modularity(matrix, membership):.4f}")
        0.1250
    """
    arrays = checks.as_matrices(probabilities, membership, mask)
    guarded.refuse_logits(*arrays[1:])
    kernel = functools.partial(
        guarded.by_matrix,
        null=null_model(checks.as_flag("directed", directed)),
        rule=rule_for(float(min_expected_edges or 0)),
    )
    terms = guarded.with_any_sharding(kernel, arrays, checks.as_resolution(resolution, arrays[0]))
    return terms if per_community else terms.sum(-1)


@_public
def soft_expected_modularity(
    p: ArrayLike,
    edges: ArrayLike,
    membership: ArrayLike,
    *,
    resolution: ArrayLike = 1.0,
    directed: bool = False,
    min_expected_edges: float | None = None,
) -> Array:
    """The expected modularity when each node also draws its community at random, independently.

    It is differentiable in `p` and `membership`, so its negative can serve as a loss. Rows that are
    one-hot give `expected_modularity`.

    Examples:
        >>> membership = jax.nn.one_hot(jnp.array([0, 0, 1, 1]), 2)
        >>> print(f"{functional.soft_expected_modularity(p, edges, membership):.4f}")
        0.1250
    """
    membership = jnp.asarray(membership)
    if membership.ndim != 2:
        raise ValueError(
            f"membership must have shape (n, k), not {membership.shape}; "
            "jax.nn.one_hot turns labels into that."
        )
    guarded.refuse_logits(membership)
    problem = _problem(p, edges, membership.shape, resolution, directed, min_expected_edges)
    return guarded.run(guarded.soft, problem, membership)


@_public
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
        >>> key, labels = jax.random.key(0), jnp.array([0, 0, 1, 1])
        >>> mean = functional.sample_modularity(key, p, edges, labels, num_samples=4000)
        >>> print(f"{mean:.1f}")
        0.1
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    problem = _problem(p, edges, (len(labels), k), resolution, directed)
    count = checks.as_count("num_samples", num_samples)
    return guarded.run(functools.partial(guarded.sampled, num_samples=count), problem, labels, key)


@_public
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
        >>> key, p = jax.random.key(0), jnp.array([1.0, 0.0])
        >>> functional.sample_worlds(key, p, num_samples=2).tolist()
        [[True, False], [True, False]]
    """
    p, count = checks.as_probabilities(p), checks.as_count("num_samples", num_samples)
    if p.ndim != 1:
        raise ValueError(f"p must have shape (m,), not {p.shape}; use jax.vmap for a batch.")
    if not isinstance(in_range := ((p >= 0) & (p <= 1)).all(), jax.core.Tracer) and not in_range:
        raise ValueError("p has an entry that is NaN or outside [0, 1]; correct it.")
    if p.shape[0] == 0:
        return jnp.zeros((count, 0), bool)

    def draw(layout: Layout, key: Array, p: Array) -> Array:
        return sampling.worlds(key, sampling.groups_for(count, p.dtype), p, layout)[:count]

    return guarded.by_platform(draw, key, p)


@_public
def poisson_binomial_pmf(p: ArrayLike) -> Array:
    """The distribution of the number of successes in independent trials.

    It equals `scipy.stats.poisson_binom(p).pmf(range(m + 1))`, up to an absolute error near the
    precision of the dtype. So far tails are round-off or 0, but no entry is negative.

    Args:
        p: The probability of each trial, of shape (..., m).

    Returns:
        An array of shape (..., m + 1). A row with a probability outside [0, 1] gives NaN.

    Examples:
        >>> functional.poisson_binomial_pmf(jnp.array([0.5, 0.5])).tolist()
        [0.25, 0.5, 0.25]
    """
    p = checks.as_probabilities(p)
    if p.ndim == 0 or p.shape[-1] > checks.MAX_EDGES:
        raise ValueError(
            f"p must have shape (..., m) with m ≤ {checks.MAX_EDGES:,}, not {p.shape}."
        )
    return guarded.with_any_sharding(guarded.pmf, p)


def _problem(
    p: ArrayLike,
    edges: ArrayLike,
    shape: tuple[int, ...],
    resolution: ArrayLike,
    directed: bool,
    min_expected_edges: float | None = None,
) -> Problem:
    """The `shape` is that of a membership: the numbers of nodes and of communities."""
    p, edges = checks.as_graph(p, edges, shape[0])
    return Problem(
        p=p,
        edges=edges,
        resolution=checks.as_resolution(resolution, p),
        rule=rule_for(float(min_expected_edges or 0)),
        num_nodes=shape[0],
        num_communities=shape[1],
        null=null_model(checks.as_flag("directed", directed)),
        layout=choose_layout(jax.default_backend()),
    )


def _with_law(
    problem: Problem, counts: bool, weight_std: ArrayLike | None, min_expected_edges: float | None
) -> Problem:
    """The problem, with its numbers taken as counts or as mean weights if the caller says so."""
    counts = checks.as_flag("counts", counts)
    if weight_std is None:
        return problem.replace(law=LAWS["poisson"]) if counts else problem
    if counts or min_expected_edges is not None:
        other = "counts" if counts else "min_expected_edges"
        raise ValueError(f"{other} does not apply to uncertain weights; give it or weight_std.")
    p = checks.as_weights(problem.p, weight_std)
    return problem.replace(p=p, law=LAWS["gamma"], rule=LONG_RULE)
