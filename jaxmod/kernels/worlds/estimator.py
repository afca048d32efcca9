"""The sampled mean of modularity, with unbiased derivatives.

E[Q] is linear in each p_e, so its derivative is the mean of Q(e present) − Q(e absent) over the
other edges, and higher derivatives are means of repeated differences. A world is a graph whose
probabilities are 0 and 1, and differentiating E[Q] at that point gives exactly those differences,
for all edges at once. Unlike a score-function estimator, this also holds at p = 0 and 1.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import map_blocks
from jaxmod.kernels.mean import adaptive
from jaxmod.kernels.models import bernoulli
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.promotion import standard_promotion
from jaxmod.kernels.worlds import sampling


@functools.partial(jax.custom_jvp, nondiff_argnums=(3,))
def mean_modularity(problem: Problem, labels: Array, key: Array, num_samples: int) -> Array:
    """The mean of Q over the first `num_samples` worlds of `key`."""
    groups = sampling.groups_for(num_samples, problem.p.dtype)
    return sampling.modularities(problem, [labels], key, groups)[:num_samples].mean()


@mean_modularity.defjvp
@standard_promotion()
def _(num_samples: int, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    problem, labels, key = primals
    block = problem.layout.edge_chunk // max(problem.p.shape[0], 2 * problem.num_communities)

    def at_sampled_worlds(p: Array, resolution: Array) -> Array:
        def group_values(group: Array) -> Array:
            words = bernoulli.draw_group(key, group, p, problem.layout)

            def world_value(bit: Array) -> Array:
                # Adding zero leaves the world as drawn, but lets derivatives reach p.
                x = ((words >> bit) & 1).astype(p.dtype) + (p - lax.stop_gradient(p))
                world = problem.replace(p=x, resolution=resolution)
                return adaptive.expected_modularity(world, labels)

            bits = jnp.arange(bernoulli.group_size(p.dtype), dtype=words.dtype)
            return map_blocks(jax.vmap(world_value), bits, block)

        groups = sampling.groups_for(num_samples, p.dtype)
        return map_blocks(jax.vmap(group_values), groups, 1).ravel()[:num_samples].mean()

    change = tangents[0]
    return jax.jvp(
        at_sampled_worlds, (problem.p, problem.resolution), (change.p, change.resolution)
    )
