"""Telling equal partitions apart from different ones, whatever their labels."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmod.kernels.compiling import Kernel
from jaxmod.kernels.numbering import scramble
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.segments import segment_sum


@Kernel
def fingerprints(problem: Problem, labels: Array, count: int, num_nodes: int) -> Array:
    """For the first `count` rows of labels (B, n), on their first nodes: uint64 (B, 3).

    That is 128 bits that depend only on the partition, and then its size. Each node gets random
    bits. A community scrambles their sum, which is 0 if it is empty, and the partition adds up.
    """
    node = jnp.arange(labels.shape[1], dtype=jnp.uint64)[:, None]
    bits = jnp.where(node < num_nodes, scramble(2 * node + np.array([1, 2], np.uint64)), 0)

    def one(row: Array, found: Array) -> Array:
        sums = segment_sum(bits, labels[row], problem.num_communities, problem.layout)
        marks = jnp.hstack([scramble(sums), (sums[:, :1] | sums[:, 1:]) != 0])
        return lax.dynamic_update_index_in_dim(found, marks.sum(0), row, 0)

    return lax.fori_loop(0, count, one, jnp.zeros((len(labels), 3), jnp.uint64))
