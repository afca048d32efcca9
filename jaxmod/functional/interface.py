"""The public functions of `jaxmod.functional`: check the arguments, then call a compiled kernel."""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import Mesh
from jax.typing import ArrayLike

from jaxmod.functional import checks, dispatch, guarded
from jaxmod.kernels.choices import Method
from jaxmod.kernels.layout import Layout, choose_layout
from jaxmod.kernels.methods import choose_method
from jaxmod.kernels.models.null_models import null_model
from jaxmod.kernels.problem import LAWS, Problem
from jaxmod.kernels.promotion import standard_promotion
from jaxmod.kernels.rules import LONG_RULE, rule_for
from jaxmod.kernels.worlds import sampling


@standard_promotion()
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
    """Exact expected modularity, differentiable in `p`, `weight_std` and `resolution`.

    Derivatives of any order work. At and very near p = 1 they are right up to the third.

    A self-loop is one inside edge that adds 2 to a degree, a pair listed twice is two independent
    edges, and the world without edges has modularity 0. With every p = 1 this equals
    `networkx.community.modularity`.

    Args:
        p: edge probabilities, (m,). The result has their dtype.
        edges: node indices, (m, 2), each edge once.
        labels: each node's community, (n,), in `range(num_communities)`.
        num_communities: a static bound on the labels; n by default. Empty communities are fine.
        resolution: γ, a scalar.
        directed: each edge runs from its first node to its second. If all run from one set of
            nodes to another, this is Barber's bipartite modularity.
        counts: `p` holds counts, each the mean of a Poisson law.
        weight_std: `p` holds mean weights, and this their standard deviations, (m,) or one number.
        method: `"quadrature"` (what `"auto"` picks), `"fpwp"`, `"pwp"` or `"brute-force"`.
            FPWP and PWP are for undirected graphs.
        per_community: return each community's contribution, (num_communities,), not their sum.
        min_expected_edges: a static lower bound on `p.sum()`. Quadrature rules for fewer edges
            are then left out, which shortens compiling.
        mesh: devices to shard the edges over; for the quadrature only.

    Returns:
        A scalar, or NaN if a probability, node index or label is out of range, if the resolution is
        not finite, or if `p.sum()` is too small for the rules that `min_expected_edges` left.

    >>> p, edges = jnp.array([0.5, 0.5]), jnp.array([[0, 1], [2, 3]])
    >>> labels = jnp.array([0, 0, 1, 1])
    >>> print(f"{expected_modularity(p, edges, labels, num_communities=2):.4f}")
    0.1250
    >>> print(f"{jax.grad(expected_modularity)(p, edges, labels)[0]:.4f}")
    0.2500
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    layout = _layout(mesh, split_edges=True)
    problem = _problem(
        (p, edges, directed), (len(labels), k), resolution, min_expected_edges, layout
    )
    problem = _with_law(problem, counts, weight_std, min_expected_edges)
    exact = choose_method(method, problem, (len(problem.p), k))
    return dispatch.run(
        functools.partial(guarded.exact, method=exact, per_community=per_community), problem, labels
    )


@standard_promotion()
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
    """`expected_modularity` for each row of `labels` (B, n), preparing the graph once: (B,).

    A row with a label out of range gives NaN. `mesh` shards the rows.
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=2)
    sizes = labels.shape[1], k
    problem = _problem((p, edges, directed), sizes, resolution, min_expected_edges, _layout(mesh))
    return dispatch.run(guarded.batch, problem, labels)


@standard_promotion()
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

    Where it is 0, so is its gradient. The arguments are those of `expected_modularity`.

    >>> p, edges = jnp.array([0.5, 0.5]), jnp.array([[0, 1], [2, 3]])
    >>> print(f"{modularity_std(p, edges, jnp.array([0, 0, 1, 1])):.4f}")
    0.2165
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    problem = _problem(
        (p, edges, directed), (len(labels), k), resolution, min_expected_edges, _layout()
    )
    problem = _with_law(problem, counts, weight_std, min_expected_edges)
    return dispatch.run(guarded.deviation, problem, labels)


@standard_promotion()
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
    """`soft_expected_modularity` for matrices, by products alone; differentiable in both.

    Args:
        probabilities: P, (..., n, n), with self-loops on the diagonal. Unless `directed`, a pair
            has the mean of its two entries.
        membership: (..., n, k); one-hot or soft rows. Leading axes broadcast.
        mask: (..., n), False for nodes that are only padding. Their entries are ignored.
        per_community: return each community's term, (..., k), not their sum.

    >>> matrix = jnp.kron(jnp.eye(2), jnp.array([[0, 0.5], [0.5, 0]]))
    >>> membership = jax.nn.one_hot(jnp.array([0, 0, 1, 1]), 2)
    >>> print(f"{dense_expected_modularity(matrix, membership):.4f}")
    0.1250
    """
    arrays = checks.as_matrices(probabilities, membership, mask)
    kernel = functools.partial(
        guarded.by_matrix,
        null=null_model(checks.as_flag("directed", directed)),
        rule=rule_for(float(min_expected_edges or 0)),
    )
    terms = dispatch.with_any_sharding(kernel, arrays, checks.as_resolution(resolution, arrays[0]))
    return terms if per_community else terms.sum(-1)


@standard_promotion()
def soft_expected_modularity(
    p: ArrayLike,
    edges: ArrayLike,
    membership: ArrayLike,
    *,
    resolution: ArrayLike = 1.0,
    directed: bool = False,
    min_expected_edges: float | None = None,
) -> Array:
    """Expected modularity when each node also draws its community at random, independently.

    Differentiable in `p` and `membership`, so its negative serves as a loss. One-hot rows give
    `expected_modularity`.

    Args:
        membership: (n, k); row i is node i's distribution over communities, such as a softmax.
            A negative entry, or a row whose sum is not 1 within 0.001, gives NaN. In a 16-bit
            type, rows may be off by its round-off, and are rescaled.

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
    sizes = membership.shape[0], membership.shape[1]
    problem = _problem((p, edges, directed), sizes, resolution, min_expected_edges, _layout())
    return dispatch.run(guarded.soft, problem, membership)


@standard_promotion()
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
    """The mean modularity of `num_samples` random worlds: an unbiased estimate of E[Q].

    Its derivatives in `p` are unbiased too, also at p = 0 and 1. The worlds are those that
    `sample_worlds` gives for the same key. Other arguments are as in `expected_modularity`.
    """
    labels, k = checks.as_labels(labels, num_communities, ndim=1)
    problem = _problem((p, edges, directed), (len(labels), k), resolution, None, _layout())
    count = checks.as_count("num_samples", num_samples)
    return dispatch.run(functools.partial(guarded.sampled, num_samples=count), problem, labels, key)


@standard_promotion()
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

    def draw(layout: Layout, key: Array, p: Array) -> Array:
        return sampling.worlds(key, sampling.groups_for(count, p.dtype), p, layout)[:count]

    return dispatch.by_platform(draw, key, p)


@standard_promotion()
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
    return dispatch.with_any_sharding(guarded.pmf, p)


def _layout(mesh: Mesh | None = None, *, split_edges: bool = False) -> Layout:
    return choose_layout(jax.default_backend(), mesh, split_edges=split_edges)


def _problem(
    graph: tuple[ArrayLike, ArrayLike, bool],
    sizes: tuple[int, int],
    resolution: ArrayLike,
    min_expected_edges: float | None,
    layout: Layout,
) -> Problem:
    """From p, edges and `directed`, and the numbers of nodes and communities."""
    p, edges = checks.as_graph(*graph[:2], sizes[0])
    return Problem(
        p=p,
        edges=edges,
        resolution=checks.as_resolution(resolution, p),
        rule=rule_for(float(min_expected_edges or 0)),
        num_nodes=sizes[0],
        num_communities=sizes[1],
        null=null_model(checks.as_flag("directed", graph[2])),
        layout=layout,
    )


def _with_law(
    problem: Problem, counts: bool, weight_std: ArrayLike | None, min_expected_edges: float | None
) -> Problem:
    """The problem, with its numbers taken as counts or as mean weights if the caller says so."""
    counts = checks.as_flag("counts", counts)
    if weight_std is None:
        return problem.replace(law=LAWS["counts"]) if counts else problem
    if counts or min_expected_edges is not None:
        other = "counts" if counts else "min_expected_edges"
        raise ValueError(f"{other} does not apply to uncertain weights; give it or weight_std.")
    p = checks.as_weights(problem.p, weight_std)
    return problem.replace(p=p, law=LAWS["weights"], rule=LONG_RULE)
