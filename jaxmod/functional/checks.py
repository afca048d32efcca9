"""Input checks for the functional layer.

Shapes and dtypes are known while tracing, so they raise. Values are not: a bad one turns the result
and its derivatives into NaN, where JAX alone would clamp or drop it and give a plausible number.
"""

import operator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxmod.kernels.choices import MAX_EDGES, MAX_NODES
from jaxmod.kernels.models.objectives import SCORES, Score
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import take


def as_probabilities(p: ArrayLike) -> Array:
    """`p` as a float32 or float64 array."""
    array = jnp.asarray(p)
    if array.dtype in (jnp.float32, jnp.float64):
        return array
    if jnp.issubdtype(array.dtype, jnp.inexact):
        raise ValueError(f"p has dtype {array.dtype}; convert it to float32 or float64.")
    return array.astype(float)


def as_indices(name: str, values: ArrayLike) -> Array:
    """`values` as an integer array."""
    wide = isinstance(values, np.ndarray) and values.dtype in (np.int64, np.uint64)
    if wide and not jax.config.read("jax_enable_x64"):
        # JAX would cut these to 32 bits, which can wrap a bad index into range.
        values = np.clip(np.asarray(values, np.int64), -1, 2**31 - 1)
    array = jnp.asarray(values)
    if not jnp.issubdtype(array.dtype, jnp.integer):
        raise ValueError(f"{name} must be integers, not {array.dtype}; use .astype(int).")
    return array


def as_graph(p: ArrayLike, edges: ArrayLike, n: int) -> tuple[Array, Array]:
    """Checked `p` (m,) and `edges` (m, 2). A graph without edges gets one impossible edge."""
    p = as_probabilities(p)
    edges = as_indices("edges", edges)
    if p.ndim != 1 or edges.shape != (p.shape[0], 2):
        raise ValueError(
            f"p must have shape (m,) and edges (m, 2), but they have {p.shape} and {edges.shape}. "
            "Transpose a (2, m) edge index, and use jax.vmap for a batch of p."
        )
    if p.shape[0] > MAX_EDGES or not 0 < n <= MAX_NODES:
        raise ValueError(
            f"A graph may have 1 to {MAX_NODES:,} nodes and up to {MAX_EDGES:,} edges; "
            f"this one has {n:,} and {p.shape[0]:,}."
        )
    if p.shape[0] == 0:
        return jnp.pad(p, (0, 1)), jnp.pad(edges, ((0, 1), (0, 0)))
    return p, edges


def as_weights(mean: Array, std: ArrayLike) -> Array:
    """Means (m,) and their deviations side by side, in a unit that changes no modularity."""
    if jnp.shape(std) not in ((), mean.shape) and jnp.size(std) + len(mean) > 1:
        raise ValueError(
            f"weight_std must be one number or have the shape {mean.shape} of the means, not "
            f"{jnp.shape(std)}."
        )
    deviations = jnp.resize(jnp.asarray(std, mean.dtype), mean.shape)
    total = jnp.abs(jax.lax.stop_gradient(mean)).sum()
    return jnp.stack([mean, deviations], axis=1) / jnp.where(total > 0, total, 1)


def as_matrices(
    probabilities: ArrayLike, membership: ArrayLike, mask: ArrayLike | None
) -> tuple[Array, Array, Array | None]:
    """Checked arrays (..., n, n), (..., n, k) and (..., n)."""
    matrix = as_probabilities(probabilities)
    membership = jnp.asarray(membership)
    mask = None if mask is None else jnp.asarray(mask, bool)
    n = matrix.shape[-1] if matrix.ndim else 0
    fits = (
        matrix.shape[-2:] == (n, n)
        and membership.shape[-2:-1] == (n,)
        and n * membership.shape[-1] > 0
    )
    if not fits or (mask is not None and mask.shape[-1:] != (n,)):
        shapes = ", ".join(
            str(each.shape) for each in (matrix, membership, mask) if each is not None
        )
        raise ValueError(
            "probabilities must have shape (..., n, n), membership (..., n, k) and any mask "
            f"(..., n), but they have {shapes}. jax.nn.one_hot turns labels into memberships."
        )
    return matrix, membership, mask


def as_labels(labels: ArrayLike, num_communities: int | None, ndim: int) -> tuple[Array, int]:
    """Checked labels, (n,) or (B, n), and the number of communities, by default n."""
    labels = as_indices("labels", labels)
    if labels.ndim != ndim:
        raise ValueError(
            f"labels must have shape {'(n,)' if ndim == 1 else '(B, n)'}, not {labels.shape}; "
            "expected_modularity takes one clustering and expected_modularity_batch many."
        )
    if num_communities is None:
        return labels, labels.shape[-1]
    return labels, as_count("num_communities", num_communities)


def as_count(name: str, value: int) -> int:
    """A positive Python integer that fixes a shape."""
    try:
        count = operator.index(value)
    except TypeError:
        raise ValueError(
            f"{name} sets a shape, so it must be a Python integer, not {type(value).__name__}. "
            "Under jit, list it in static_argnames."
        ) from None
    if not 0 < count <= MAX_NODES:
        raise ValueError(f"{name} must be from 1 to {MAX_NODES:,}, not {count:,}.")
    return count


def as_flag(name: str, value: bool) -> bool:
    """A Python boolean that chooses what is compiled."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(
            f"{name} must be True or False, not {type(value).__name__}. "
            "Under jit, list it in static_argnames."
        )
    return bool(value)


def as_resolution(resolution: ArrayLike, p: Array) -> Array:
    """The resolution as a scalar in the dtype of p."""
    array = jnp.asarray(resolution, p.dtype)
    if array.ndim:
        raise ValueError(f"resolution must be a scalar, not {array.shape}; use jax.vmap for many.")
    return array


def as_score(
    objective: str, resolution: ArrayLike | None, counts: bool, weight_std: ArrayLike | None
) -> tuple[Score, ArrayLike]:
    """The objective's record and its resolution, if it suits the kind of edge."""
    if not isinstance(objective, str) or objective not in SCORES:
        raise ValueError(
            f"objective must be one of {', '.join(SCORES)}, not {objective!r}. Under jit, list it "
            "in static_argnames."
        )
    score = SCORES[objective]
    if (score.by_pairs and as_flag("counts", counts)) or (score.needs and weight_std is not None):
        other = "counts" if weight_std is None else "weight_std"
        raise ValueError(f"The objective {objective} does not take {other}; use modularity.")
    if resolution is not None and not score.has_resolution:
        raise ValueError(f"The objective {objective} has no resolution; leave that out.")
    if (resolution := score.default_resolution if resolution is None else resolution) is None:
        raise ValueError(f"The objective {objective} needs a resolution, such as 0.3.")
    return score, resolution


def as_roles(sides: ArrayLike | None, n: int, directed: bool) -> Array:
    """`Problem.members`, from each node's side if there are two."""
    if sides is None:
        return jnp.ones((n, 2 + directed), bool)
    is_second = jnp.asarray(sides) != 0
    if is_second.shape != (n,):
        raise ValueError(f"sides must have the shape {(n,)} of the labels, not {is_second.shape}.")
    return jnp.stack([~is_second, is_second, jnp.zeros(n, bool)], axis=1)


def indices_valid(indices: Array, count: int, axis: int | None = None) -> Array:
    """Whether all indices (along `axis`) are in range(count)."""
    last = min(count - 1, jnp.iinfo(indices.dtype).max)
    return ((indices >= 0) & (indices <= last)).all(axis)


def problem_valid(problem: Problem) -> Array:
    """Whether p, the edges and the resolution are in range, and the rule suits the graph."""
    p = jax.lax.stop_gradient(problem.p)
    valid = ((p >= 0) & (p <= (1 if problem.is_binary else jnp.finfo(p.dtype).max))).all()
    if p.ndim == 2:
        valid &= ((p[:, 0] > 0) | (p[:, 1] == 0)).all()
    valid &= indices_valid(problem.edges, problem.num_nodes) & jnp.isfinite(problem.resolution)
    if problem.members is not None:  # An edge must run from the first side to the second.
        first, second = (take(problem.members, end) for end in problem.edges.T)
        valid &= (first[:, 0] & second[:, -2] | (p == 0)).all()
    return valid & (p.sum() >= problem.rule.min_mean) if problem.rule.is_laguerre else valid


def nan_unless(valid: Array, result: Array) -> Array:
    """Multiplies rather than selects, so that derivatives become NaN too."""
    return result * jnp.where(valid, 1, jnp.nan).astype(result.dtype)
