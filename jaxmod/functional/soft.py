"""Expected modularity of soft memberships, to train through."""

from __future__ import annotations

import functools

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxmod.functional import checks, guarded
from jaxmod.functional.arguments import as_problem, public
from jaxmod.kernels.models.null_models import null_model
from jaxmod.kernels.rules import rule_for


@public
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
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxmod import functional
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


@public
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
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxmod import functional
        >>> p = jnp.array([0.5, 0.5])
        >>> edges = jnp.array([[0, 1], [2, 3]])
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
    problem = as_problem(p, edges, membership.shape, resolution, directed, min_expected_edges)
    return guarded.run(guarded.soft, problem, membership)
