"""Running a kernel wherever its arrays are, with checks of their values that give NaN."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from jaxmod.functional.checks import indices_valid, nan_unless, problem_valid
from jaxmod.kernels.layout import choose_layout
from jaxmod.kernels.mean import adaptive, dense, factored, objectives
from jaxmod.kernels.methods import QUADRATURE, Exact
from jaxmod.kernels.models.null_models import NullModel
from jaxmod.kernels.paper import poisson_binomial
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import RULES, Rule
from jaxmod.kernels.spread import differentiable
from jaxmod.kernels.worlds import estimator

# Rows of a softmax in float32 add up to 1 within about 1e-6; logits or raw scores do not.
_ROW_SUM_TOLERANCE = 1e-3
# In 16 bits, each entry and the sum that it was divided by may be off by half an ulp or more.
_ROW_SUM_ULPS = 4


@functools.partial(jax.jit, static_argnames=("method", "per_community"))
def exact(problem: Problem, labels: Array, method: Exact, per_community: bool) -> Array:
    if method is not QUADRATURE:
        problem = problem.replace(rule=RULES[0])  # It uses none, so none can be unsuitable.
        terms = method.contributions(problem, labels)
        result = terms if per_community else terms.sum()
    elif per_community:
        result = adaptive.with_best_rule(method.contributions, problem, labels)
    else:
        result = adaptive.expected_modularity(problem, labels)
    return nan_unless(_valid(problem, labels), result)


@jax.jit
def batch(problem: Problem, labels: Array) -> Array:
    def score(problem: Problem, labels: Array) -> Array:
        return factored.score(problem, factored.factor(problem), labels)

    return nan_unless(_valid(problem, labels), adaptive.with_best_rule(score, problem, labels))


@jax.jit
def any_score(problem: Problem, labels: Array) -> Array:
    return nan_unless(_valid(problem, labels), objectives.expected_score(problem, labels))


@jax.jit
def deviation(problem: Problem, labels: Array) -> Array:
    return nan_unless(_valid(problem, labels), differentiable.modularity_std(problem, labels))


@jax.jit
def soft(problem: Problem, membership: Array) -> Array:
    rows, stochastic = _as_distributions(membership, problem.p.dtype)
    return nan_unless(
        problem_valid(problem) & stochastic.all(), adaptive.soft_expected_modularity(problem, rows)
    )


@functools.partial(jax.jit, static_argnames=("null", "rule"))
def by_matrix(
    arrays: tuple[Array, Array, Array | None], resolution: Array, null: NullModel, rule: Rule
) -> Array:
    """Each community's term (..., k), from probabilities, memberships and perhaps a mask."""

    def one(matrix: Array, membership: Array, mask: Array | None = None) -> Array:
        if mask is not None:  # What the padding holds, even NaN, reaches no value and no gradient.
            matrix = jnp.where(mask[:, None] & mask, matrix, 0)
            membership = jnp.where(mask[:, None], membership, jnp.arange(membership.shape[1]) == 0)
        rows, stochastic = _as_distributions(membership, matrix.dtype)
        fixed = jax.lax.stop_gradient(matrix)
        valid = (fixed.min() >= 0) & (fixed.max() <= 1) & stochastic.all()
        valid &= jnp.isfinite(resolution)
        matrix = matrix if null.roles == 2 else dense.symmetric(matrix)
        valid &= dense.expected_edges(jax.lax.stop_gradient(matrix), null) >= rule.min_mean
        return nan_unless(valid, dense.contributions(matrix, rows, resolution, null, rule))

    given = [each for each in arrays if each is not None]
    return jnp.vectorize(
        one, signature=",".join(["(n,n)", "(n,k)", "(n)"][: len(given)]) + "->(k)"
    )(*given)


@functools.partial(jax.jit, static_argnames=("num_samples",))
def sampled(problem: Problem, labels: Array, key: Array, num_samples: int) -> Array:
    mean = estimator.mean_modularity(problem, labels, key, num_samples)
    return nan_unless(_valid(problem, labels), mean)


@jax.jit
def pmf(p: Array) -> Array:
    valid = ((p >= 0) & (p <= 1)).all(-1, keepdims=True)
    return nan_unless(valid, poisson_binomial.full_pmf(p))


def refuse_logits(membership: Array, mask: Array | None = None) -> None:
    """Outside `jit` and `vmap` the rows can be seen, and an error says more than NaN does."""
    try:
        if _are_distributions(jax.lax.stop_gradient(membership), mask):
            return
    except jax.errors.ConcretizationTypeError:
        return
    raise ValueError(
        "Each row of membership must be a node's distribution over the communities: not negative, "
        "and adding up to 1. Some row is not. If they are logits, pass jax.nn.softmax(membership)."
    )


@jax.jit
def _are_distributions(membership: Array, mask: Array | None) -> Array:
    rows = membership.reshape(-1, membership.shape[-1])
    valid = _as_distributions(rows, jnp.promote_types(rows.dtype, jnp.float32))[1]
    return (valid.reshape(membership.shape[:-1]) | (False if mask is None else ~mask)).all()


def _valid(problem: Problem, labels: Array) -> Array:
    return problem_valid(problem) & indices_valid(labels, problem.num_communities, axis=-1)


def _as_distributions(membership: Array, dtype: Any) -> tuple[Array, Array]:
    """The rows in that type, and whether each is a distribution."""
    rows = membership.astype(dtype)
    tolerance = _ROW_SUM_TOLERANCE
    sums = rows.sum(1)
    if jnp.issubdtype(membership.dtype, jnp.floating) and membership.dtype.itemsize < 4:
        tolerance = _ROW_SUM_ULPS * float(jnp.finfo(membership.dtype).eps)
        rows /= jax.lax.stop_gradient(sums)[:, None]
    return rows, (rows >= 0).all(1) & (abs(sums - 1) <= tolerance)


def run(kernel: Callable[..., Array], problem: Problem, *arrays: Array) -> Array:
    """Run the kernel on the problem's mesh, or with the layout of the platform."""
    if problem.layout.mesh is not None:
        return with_any_sharding(kernel, problem, *arrays)
    return by_platform(
        lambda layout, problem, *rest: kernel(problem.replace(layout=layout), *rest),
        problem,
        *arrays,
    )


def by_platform(kernel: Callable[..., Array], *arrays: Any) -> Array:
    """`kernel(layout, *arrays)`. A traced program may be compiled for another host's platform."""
    cpu, other = (functools.partial(kernel, choose_layout(each)) for each in ("cpu", "gpu"))
    return with_any_sharding(
        functools.partial(lax.platform_dependent, cpu=cpu, default=other), *arrays
    )


def with_any_sharding(function: Callable[..., Array], *arrays: Any) -> Array:
    """Run the function, and leave its sharding to XLA.

    Under explicit axes, each gather would have to state its own.
    """
    meshes = [jax.sharding.get_abstract_mesh()]
    meshes += [jax.typeof(each).sharding.mesh for each in jax.tree.leaves(arrays)]
    explicit = next((mesh for mesh in meshes if AxisType.Explicit in mesh.axis_types), None)
    if explicit is None:
        return function(*arrays)
    whole = NamedSharding(explicit, PartitionSpec())
    return jax.sharding.auto_axes(function, out_sharding=whole)(*arrays)
