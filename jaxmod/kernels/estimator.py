"""The sampled mean of modularity, with unbiased derivatives.

E[Q] is linear in each p_e, so its derivative is the mean of Q(e present) − Q(e absent) over the
other edges, and higher derivatives are means of repeated differences. A world is a graph whose
probabilities are 0 and 1, and differentiating E[Q] at that point gives exactly those differences,
for all edges at once. Unlike a score-function estimator, this also holds at p = 0 and 1.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels import quadrature, sampling
from jaxmod.kernels.layout import Layout, map_blocks
from jaxmod.kernels.rules import with_rule


@functools.partial(jax.custom_jvp, nondiff_argnums=(5, 6, 7))
def mean_modularity(
    key: Array,
    p: Array,
    edges: Array,
    labels: Array,
    resolution: Array,
    k: int,
    num_samples: int,
    layout: Layout,
) -> Array:
    """The mean of Q over the first `num_samples` worlds of `key`."""
    groups = sampling.groups_for(num_samples, p.dtype)
    values = sampling.modularities(key, groups, p, edges, [labels], resolution, k, layout)
    return values[:num_samples].mean()


@mean_modularity.defjvp
def _(
    k: int,
    num_samples: int,
    layout: Layout,
    primals: tuple[Array, ...],
    tangents: tuple[Array, ...],
) -> tuple[Array, Array]:
    key, p, edges, labels, resolution = primals

    def at_sampled_worlds(p: Array, resolution: Array) -> Array:
        def group_values(group: Array) -> Array:
            words = sampling.draw_group(key, group, p)

            def world_value(bit: Array) -> Array:
                # Adding zero leaves the world as drawn, but lets derivatives reach p.
                x = ((words >> bit) & 1).astype(p.dtype) + (p - lax.stop_gradient(p))
                return with_rule(
                    lambda x, rule: quadrature.value(x, edges, labels, resolution, k, rule, layout),
                    x,
                    None,
                )

            bits = jnp.arange(sampling.group_size(p.dtype), dtype=words.dtype)
            return map_blocks(
                jax.vmap(world_value), bits, layout.edge_chunk // max(p.shape[0], 2 * k)
            )

        groups = sampling.groups_for(num_samples, p.dtype)
        return map_blocks(jax.vmap(group_values), groups, 1).ravel()[:num_samples].mean()

    return jax.jvp(at_sampled_worlds, (p, resolution), (tangents[1], tangents[4]))
