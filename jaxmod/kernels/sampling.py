"""Random worlds and their modularity.

Worlds are drawn in groups, one world per bit of a machine word. Group number j depends only on the
key and j, so neither block sizes nor the number of devices change the sample.
"""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import Layout, map_blocks, map_over_devices, sum_over_edges
from jaxmod.kernels.null_models import modularity
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.quadrature import Ends, sum_by_community
from jaxmod.kernels.segments import contract, segment_sum, take

# Random bits are the main cost. This many settle all but 1 in 256 draws.
_DIGITS = 8
# More than this at once would mostly draw worlds that nobody asked for.
_MAX_GROUPS = 32


def group_size(dtype: jax.typing.DTypeLike) -> int:
    """Worlds per group: as many as the probabilities have bits."""
    return jnp.finfo(dtype).bits


def groups_for(num_samples: int, dtype: jax.typing.DTypeLike) -> Array:
    """The numbers of the groups that hold the first `num_samples` worlds."""
    return jnp.arange(-(-num_samples // group_size(dtype)), dtype=jnp.uint32)


def groups_per_block(m: int, layout: Layout) -> int:
    """How many groups to draw at once for a graph of m edges."""
    cells_per_edge = 64 if layout.batch_scatters else _DIGITS
    return max(1, min(_MAX_GROUPS, layout.block_cells // (cells_per_edge * m)))


def draw_group(key: Array, group: Array, p: Array) -> Array:
    """Independent Bernoulli(p_e) draws in all the bits of word e: unsigned integers (m,).

    An edge exists if a uniform number is below p. They are compared one binary digit at a time,
    for a whole word at once, and each remaining tie gets a full draw against the rest of p.
    """
    word = jnp.dtype(f"uint{group_size(p.dtype)}")
    digit_key, tie_key = jax.random.split(jax.random.fold_in(key, group))
    digits = jax.random.bits(digit_key, (p.shape[0], _DIGITS), word)
    rest, present = lax.stop_gradient(p), jnp.zeros(p.shape, word)
    tied = ~present
    for digit in digits.T:
        one = rest >= 0.5
        present |= jnp.where(one, tied & ~digit, 0)
        tied &= jnp.where(one, digit, ~digit)
        rest = 2 * rest - one

    def break_tie(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, tied, present = state
        # float32 uniforms have 23 bits; the "high" mode joins two of them.
        mode = "low" if p.dtype == jnp.float64 else "high"
        below = jax.random.bernoulli(jax.random.fold_in(tie_key, turn), rest, mode=mode)
        others = tied & (tied - 1)
        return turn + 1, others, present | jnp.where(below, tied ^ others, 0)

    start = jnp.uint32(0), tied, present
    return lax.while_loop(lambda state: state[1].any(), break_tie, start)[2]


def unpack(words: Array) -> Array:
    """The worlds of a group as int32 zeros and ones: (m,) -> (m, group size)."""
    bits = jnp.arange(8 * words.dtype.itemsize, dtype=words.dtype)
    return ((words[:, None] >> bits) & 1).astype(jnp.int32)


@functools.partial(jax.jit, static_argnames=("layout",))
def worlds(key: Array, groups: Array, p: Array, layout: Layout) -> Array:
    """Which edges exist in the worlds of `groups` (g,): booleans (g · group size, m)."""

    def one(group: Array) -> Array:
        return unpack(draw_group(key, group, p)).T == 1

    def share(groups: Array) -> Array:
        return map_blocks(jax.vmap(one), groups, groups_per_block(len(p), layout))

    return map_over_devices(share, groups, layout).reshape(-1, len(p))


@jax.jit
def modularities(problem: Problem, labels: Sequence[Array], key: Array, groups: Array) -> Array:
    """Q of each of J clusterings in each world: (g · group size, J). A mesh shards the groups."""
    p, layout, segments = problem.p, problem.layout, 2 * problem.num_communities
    narrow = layout.for_width(group_size(p.dtype))

    def count_group(words: Array) -> Array:
        def score(labels: Array) -> Array:
            def count(words: Array, edges: Array) -> Ends:
                return sum_by_community(problem, unpack(words), edges, labels)

            counts = sum_over_edges(count, (words, problem.edges), narrow, segments=segments)
            return modularity_of_ends(problem, counts)

        return jnp.stack([score(each) for each in labels], axis=1)

    def block(groups: Array) -> Array:
        words = jax.vmap(draw_group, (None, 0, None))(key, groups, p)
        return layout.map_scatters(count_group, words)

    size = groups_per_block(max(p.shape[0], segments), layout)
    values = map_over_devices(lambda share: map_blocks(block, share, size), groups, layout)
    return values.reshape(-1, len(labels))


@jax.jit
def batch_modularities(problem: Problem, labels: Array, key: Array, groups: Array) -> Array:
    """As `modularities`, for many clusterings (J, n).

    They share each node's degree in each world, and their inside edges are one matrix product.
    """
    p, layout, null = problem.p, problem.layout, problem.null

    def block(groups: Array) -> Array:
        words = jax.vmap(draw_group, (None, 0, None), 1)(key, groups, p)
        narrow = layout.for_width(max(len(groups) * group_size(p.dtype), len(labels)))

        def present(words: Array) -> Array:
            return jax.vmap(unpack)(words).reshape(len(words), -1)

        def count_ends(words: Array, edges: Array) -> Array:
            return problem.sum_by_end(present(words), edges[:, 0], edges[:, 1], problem.num_nodes)

        def count_inside(words: Array, edges: Array) -> Array:
            inside = take(labels.T, edges[:, 0]) == take(labels.T, edges[:, 1])
            # A chunk is too short for its counts to lose a digit in float32.
            factors = (each.astype(jnp.float32) for each in (inside, present(words)))
            return contract("ej,ew->jw", *factors).astype(jnp.int32)

        def form(row: Array) -> Array:
            totals = [segment_sum(each, row, problem.num_communities, layout) for each in degrees]
            return null.form([each.astype(p.dtype) for each in totals]).sum(0)

        columns = words, problem.edges
        degrees = sum_over_edges(count_ends, columns, narrow, segments=problem.num_nodes)
        inside = sum_over_edges(count_inside, columns, narrow).astype(p.dtype)
        size = degrees.sum((0, 1), dtype=p.dtype) / 2
        values = modularity(inside, lax.map(form, labels), size, problem.resolution)
        return values.T.reshape(len(groups), -1, len(labels))

    size = groups_per_block(max(len(p), problem.num_nodes), layout)
    values = map_over_devices(lambda share: map_blocks(block, share, size), groups, layout)
    return values.reshape(-1, len(labels))


def modularity_of_ends(problem: Problem, counts: Ends) -> Array:
    """Q in each of W worlds, from integer counts (roles, k, W)."""
    ends = Ends(*(part.astype(problem.p.dtype) for part in counts))
    form = problem.null.form(ends.totals).sum(0)
    return modularity(ends.inside_edges.sum(0), form, ends.all_edges, problem.resolution)
