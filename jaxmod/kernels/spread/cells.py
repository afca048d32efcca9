"""Sums over cells. A cell is the set of edges that join one pair of communities.

Q depends on a world only through the count in each cell. Two edges in one cell weigh more in the
variance than sums by community can show, and the overlaps give that part of
Σ_ef K_ef K′_ef v_e v_f, at each quadrature node.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import in_chunks, sum_over_edges
from jaxmod.kernels.models.null_models import NullModel
from jaxmod.kernels.numbering import hash_slot, number_pairs
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import tilted_variance
from jaxmod.kernels.segments import NOWHERE, end_labels, segment_sum, take
from jaxmod.kernels.spread.series import Basis

# A cell of the table costs about as much as this many edges that are summed one by one.
_EDGES_PER_CELL = 4
# A longer table of numbered cells is filled a part at a time.
_MAX_TABLE = 2**26
# The largest w is rounded up to so many steps, which leaves a byte room for 17 such edges.
_STEPS = 15


def fits_table(problem: Problem) -> bool:
    """Whether to contract the graph to a dense table of all pairs of communities."""
    few = _EDGES_PER_CELL * problem.num_communities**2 <= len(problem.p)
    return few and problem.rule.series_columns > 0


@jax.jit
def communities_with_edges(problem: Problem, labels: Sequence[Array]) -> Array:
    possible, k = (problem.p > 0).astype(jnp.int32), problem.num_communities
    return jnp.count_nonzero(
        segment_sum(possible, end_labels(problem.edges, labels[0]), k, problem.layout)
    )


def table(problem: Problem, basis: Basis, labels: Array) -> Array:
    """The sums of the columns over the edges from each community to each: (k, k, C)."""
    k, layout = problem.num_communities, problem.layout

    def term(p: Array, edges: Array) -> Array:
        first, second = end_labels(edges, labels)
        return segment_sum(basis.columns(p), first * k + second, k * k, layout)

    return sum_over_edges(term, (problem.p, problem.edges), layout, segments=k * k).reshape(
        k, k, -1
    )


def table_overlap(null: NullModel, v: Array) -> Array:
    """For one clustering, from the table's sums of v (k, k, L)."""
    v = jnp.where(jnp.eye(len(v), dtype=bool)[..., None], 0, v)
    back = v.swapaxes(0, 1)
    return null.overlap([[v + back]] if null.roles == 1 else [[0, v], [back, 0]]).sum((0, 1))


def sharing_bound(problem: Problem, labels: Array) -> Array:
    """At least Σ w_e w_f over different boundary edges in one cell, with w = p (1 − p).

    Cells are hashed into bytes, which can only make more edges meet. That is close to the truth
    if nearly every edge has a cell to itself; if a byte overflows, the bound is useless.
    """
    m, chunk = len(problem.p), problem.layout.edge_chunk
    bits = min(_MAX_TABLE, 2 * m - 1).bit_length()
    # Bytes keep the table in a CPU's cache, but a GPU can add them only by compare-and-swap.
    small = jnp.int32 if problem.layout.fixed_point else jnp.uint8

    def powers(values: Array) -> Array:
        """The sum and the sum of squares, exactly."""
        wide = values.astype(jnp.int64)
        return jnp.stack([wide.sum(), (wide * wide).sum()])

    def add(state: tuple[Array, Array], rows: list[Array]) -> tuple[tuple[Array, Array], None]:
        p, (first, second) = rows[0], end_labels(rows[1], labels)
        slot = hash_slot(jnp.minimum(first, second), jnp.maximum(first, second), bits)
        steps = jnp.ceil(4 * _STEPS * p * (1 - p)).astype(small) * (first != second)
        slots = state[0].at[slot].add(steps, mode="drop", wrap_negative_indices=False)
        return (slots, state[1] + powers(steps)), None

    start = jnp.zeros(2**bits, small), jnp.zeros(2, jnp.int64)
    slots, alone = lax.scan(add, start, in_chunks((problem.p, problem.edges), chunk))[0]
    lost, shared = sum_over_edges(powers, (slots,), problem.layout) - alone
    return jnp.where(lost == 0, shared / (4 * _STEPS) ** 2, m**2.0).astype(problem.p.dtype)


def overlaps(problem: Problem, s: Array, labels: Sequence[Array]) -> list[Array]:
    """For one clustering's K, or for the difference of two, as terms (L,) to be added up."""
    if len(labels) == 1:
        return [_boundary_overlap(problem, s, labels[0])]
    each = lax.map(lambda row: _boundary_overlap(problem, s, row), jnp.stack(labels))
    return [*each, -2 * _cross_overlap(problem, s, *labels)]


def _boundary_overlap(problem: Problem, s: Array, labels: Array) -> Array:
    """As `table_overlap`, with no table longer than the list of edges."""
    first, second = end_labels(problem.edges, labels)
    low, high = jnp.minimum(first, second), jnp.maximum(first, second)
    cell, count = number_pairs(low, high, problem.num_communities)
    last, roles = problem.null.roles - 1, problem.null.roles
    entries = [(cell, jnp.where(first < second, last, last * roles))]
    return 2 * _from_entries(problem, s, jnp.where(first == second, 0, problem.p), entries, count)


def _cross_overlap(problem: Problem, s: Array, one: Array, other: Array) -> Array:
    """The whole sum for the K of one clustering and the K′ of another.

    It pairs the community of either end of an edge in the one with that of either in the other.
    """
    n, m, roles = len(one), len(problem.p), problem.null.roles
    in_one, in_other = end_labels(problem.edges, one), end_labels(problem.edges, other)
    cell, count = number_pairs(
        jnp.concatenate([one.astype(jnp.int32), in_one[0], in_one[1]]),
        jnp.concatenate([other.astype(jnp.int32), in_other[1], in_other[0]]),
        problem.num_communities,
    )
    by_ends = {
        (0, 0): take(cell[:n], problem.edges[:, 0]),
        (1, 1): take(cell[:n], problem.edges[:, 1]),
        (0, 1): cell[n : n + m],
        (1, 0): cell[n + m :],
    }
    entries = [(each, a % roles * roles + b % roles) for (a, b), each in by_ends.items()]
    return _from_entries(problem, s, problem.p, entries, count)


def _from_entries(
    problem: Problem, s: Array, p: Array, entries: Sequence[tuple[Array, Any]], count: int
) -> Array:
    """Add each edge's v at all its (cell, pair of roles) in a table of `count` cells."""
    roles, layout = problem.null.roles, problem.layout
    parts = -(-count * roles**2 // _MAX_TABLE)
    rows = -(-count // parts)

    def one_part(step: Array) -> Array:
        node, part = jnp.divmod(step, parts)

        def index(cell: Array, pair: Any) -> Array:
            row = cell - part * rows
            return jnp.where((row >= 0) & (row < rows), row * roles**2 + pair, NOWHERE)

        def fill(p: Array, *indices: Array) -> Array:
            return segment_sum(tilted_variance(p, s[node]), indices, rows * roles**2, layout)

        sums = sum_over_edges(
            fill, (p, *(index(*each) for each in entries)), layout, segments=rows * roles**2
        )
        return problem.null.overlap(sums.reshape(rows, roles, roles).transpose(1, 2, 0)).sum()

    return lax.map(one_part, jnp.arange(len(s) * parts, dtype=jnp.int32)).reshape(-1, parts).sum(1)
