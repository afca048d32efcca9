"""The exact mean and deviation of a score, for hard labels."""

from __future__ import annotations

import functools

import jax
from jax import Array
from jax.sharding import Mesh
from jax.typing import ArrayLike

from jaxmod.functional import checks, guarded
from jaxmod.functional.arguments import as_problem, public, with_law
from jaxmod.kernels.choices import Method, Name
from jaxmod.kernels.layout import choose_layout
from jaxmod.kernels.methods import choose_method


@public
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
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxmod import functional
        >>> p = jnp.array([0.5, 0.5])
        >>> edges = jnp.array([[0, 1], [2, 3]])
        >>> labels = jnp.array([0, 0, 1, 1])
        >>> print(f"{functional.expected_modularity(p, edges, labels, num_communities=2):.4f}")
        0.1250
        >>> print(f"{jax.grad(functional.expected_modularity)(p, edges, labels)[0]:.4f}")
        0.2500
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    problem = as_problem(p, edges, (len(labels), k), resolution, directed, min_expected_edges)
    problem = problem.replace(layout=choose_layout(jax.default_backend(), mesh, split_edges=True))
    problem = with_law(problem, counts, weight_std, min_expected_edges)
    exact = choose_method(method, problem, (len(problem.p), k))
    return guarded.run(
        functools.partial(guarded.exact, method=exact, per_community=per_community), problem, labels
    )


@public
def expected_score(
    p: ArrayLike,
    edges: ArrayLike,
    labels: ArrayLike,
    *,
    objective: Name = "modularity",
    num_communities: int | None = None,
    resolution: ArrayLike | None = None,
    directed: bool = False,
    sides: ArrayLike | None = None,
    counts: bool = False,
    weight_std: ArrayLike | None = None,
) -> Array:
    """The exact mean of any objective, differentiable in `p` and in any `resolution`.

    It is the number that `jaxmod.expected_score` gives. The gradient is exact at any probabilities.
    For the scores that count pairs, higher derivatives need probabilities below 1.

    Args:
        objective: `"modularity"`, `"evidence"`, `"f1"`, `"precision"`, `"recall"` or `"cpm"`. It is
            static. Evidence also takes counts, and only modularity takes `weight_std`.
        resolution: γ, a scalar. Only modularity and CPM have one, and CPM needs it.
        sides: For a bipartite graph, each node's side, 0 or 1, of shape (n,). Edges must run from
            side 0 to side 1, and only such pairs are counted. It implies `directed`.

    Returns:
        A scalar. It is NaN if a value, a node index or a label is out of range.

    Examples:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxmod import functional
        >>> p = jnp.array([1.0, 0.5])
        >>> edges = jnp.array([[0, 1], [1, 2]])
        >>> def f1(p):
        ...     return functional.expected_score(p, edges, jnp.array([0, 0, 1]), objective="f1")
        >>> print(f"{f1(p):.4f} {jax.grad(f1)(p)[1]:.4f}")
        0.8333 -0.3333
    """
    score, resolution = checks.as_score(objective, resolution, counts, weight_std)
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    directed = checks.as_flag("directed", directed) or sides is not None
    problem = as_problem(p, edges, (len(labels), k), resolution, directed)
    problem = with_law(problem, counts, weight_std, None).replace(score=score)
    if score.by_pairs:
        problem = problem.replace(members=checks.as_roles(sides, len(labels), directed))
    return guarded.run(guarded.any_score, problem, labels)


@public
def expected_modularity_batch(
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
    mesh: Mesh | None = None,
) -> Array:
    """The expected modularity of many clusterings, which share the work on the graph.

    Args:
        labels: A row for each clustering, of shape (B, n), with labels in `range(num_communities)`.
        mesh: A `jax.sharding.Mesh` of devices that share the rows.

    Returns:
        An array of shape (B,). A row with a label out of range gives NaN.

    Examples:
        >>> import jax.numpy as jnp
        >>> from jaxmod import functional
        >>> p = jnp.array([0.5, 0.5])
        >>> edges = jnp.array([[0, 1], [2, 3]])
        >>> labels = jnp.array([[0, 0, 1, 1], [0, 1, 0, 1]])
        >>> [f"{x:.4f}" for x in functional.expected_modularity_batch(p, edges, labels)]
        ['0.1250', '-0.3750']
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=2)
    problem = as_problem(p, edges, (labels.shape[1], k), resolution, directed, min_expected_edges)
    problem = problem.replace(layout=choose_layout(jax.default_backend(), mesh))
    problem = with_law(problem, counts, weight_std, min_expected_edges)
    return guarded.run(guarded.batch, problem, labels)


@public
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
        >>> import jax.numpy as jnp
        >>> from jaxmod import functional
        >>> p = jnp.array([0.5, 0.5])
        >>> edges = jnp.array([[0, 1], [2, 3]])
        >>> print(f"{functional.modularity_std(p, edges, jnp.array([0, 0, 1, 1])):.4f}")
        0.2165
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    problem = as_problem(p, edges, (len(labels), k), resolution, directed, min_expected_edges)
    problem = with_law(problem, counts, weight_std, min_expected_edges)
    return guarded.run(guarded.deviation, problem, labels)
