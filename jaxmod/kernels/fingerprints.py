"""Telling equal partitions apart from different ones, whatever their labels."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import segment_sum


@jax.jit
def fingerprint(problem: Problem, labels: Array, num_nodes: int) -> Array:
    """128 bits that depend only on the partition of the first nodes, then its size: uint64 (3,).

    Each node gets random bits. A community scrambles their sum, and the partition adds those up.
    """
    node, column = jnp.arange(len(labels), dtype=jnp.uint64)[:, None], np.arange(3, dtype=np.uint64)
    bits = jnp.where(column < 2, _scramble(2 * node + column + 1), 1)
    sums = segment_sum(
        jnp.where(node < num_nodes, bits, 0), labels, problem.num_communities, problem.layout
    )
    return jnp.where(column < 2, _scramble(sums), jnp.minimum(sums, 1)).sum(0)


def _scramble(x: Array) -> Array:
    """The output function of SplitMix64. It keeps 0, so an empty community adds nothing."""
    x = x * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> 31)
