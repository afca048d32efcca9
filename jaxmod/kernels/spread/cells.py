"""Sums over cells. A cell is the set of edges that join one pair of communities.

Q depends on a world only through the count in each cell. Two edges in one cell weigh more in the
variance than sums by community can show, and the overlaps give that part of
Σ_ef K_ef K′_ef v_e v_f, at each quadrature node.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmod.kernels.layout import in_chunks, sum_over_edges
from jaxmod.kernels.models.columns import Basis
from jaxmod.kernels.models.null_models import NullModel
from jaxmod.kernels.numbering import fits_direct_table, hash_slot, number_pairs
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import optimised
from jaxmod.kernels.segments import NOWHERE, contract, end_labels, segment_sum

# A cell of the table costs about as much as this many edges that are summed one by one.
EDGES_PER_CELL = 4
# A longer table of numbered cells is filled a part at a time.
_MAX_TABLE = 2**26
# The largest w is rounded up to so many steps, which leaves a byte room for 17 such edges.
_STEPS = 15
_LARGEST_VARIANCE = 1 / 4


def fits_table(problem: Problem) -> bool:
    """Whether to contract the graph to a dense table of all pairs of communities."""
    few = EDGES_PER_CELL * problem.num_communities**2 <= len(problem.p)
    return few and problem.rule.series_columns > 0


@optimised()
def communities_with_edges(problem: Problem, labels: Sequence[Array]) -> Array:
    possible = (problem.means > 0).astype(jnp.int32)
    k = problem.num_communities
    return jnp.count_nonzero(
        segment_sum(possible, end_labels(problem.edges, labels[0]), k, problem.layout)
    )


def table(problem: Problem, basis: Basis, labels: Array) -> Array:
    """The sums of the columns over the edges from each community to each: (k, k, C)."""
    k = problem.num_communities
    layout = problem.layout

    def term(p: Array, edges: Array) -> Array:
        first, second = end_labels(edges, labels)
        return segment_sum(basis.columns(p), first * k + second, k * k, layout)

    sums = problem.over_edges(term, problem.p, problem.edges, segments=k * k)
    return sums.reshape(k, k, -1)


def table_overlap(null: NullModel, v: Array) -> Array:
    """The overlap for one clustering, from the table's sums of v (k, k, L)."""
    v = jnp.where(jnp.eye(len(v), dtype=bool)[..., None], 0, v)
    back = v.swapaxes(0, 1)
    return null.overlap([[v + back]] if null.roles == 1 else [[0, v], [back, 0]]).sum((0, 1))


def sharing_bound(problem: Problem, labels: Array) -> Array:
    """At least Σ w_e w_f over different binary boundary edges in one cell, with w their variances.

    Cells are hashed into bytes, which can only make more edges meet. That is close to the truth
    if nearly every edge has a cell to itself; if a byte overflows, the bound is useless.
    """
    m = len(problem.p)
    chunk = problem.layout.edge_chunk
    bits = min(_MAX_TABLE, 2 * m - 1).bit_length()
    # Bytes keep the table in a CPU's cache, but a GPU can add them only by compare-and-swap.
    small = jnp.int32 if problem.layout.fixed_point else jnp.uint8

    def powers(values: Array) -> Array:
        """The sum and the sum of squares, exactly."""
        wide = values.astype(jnp.int64)
        return jnp.stack([wide.sum(), (wide * wide).sum()])

    def add(state: tuple[Array, Array], rows: list[Array]) -> tuple[tuple[Array, Array], None]:
        p = rows[0]
        first, second = end_labels(rows[1], labels)
        slot = hash_slot([jnp.minimum(first, second), jnp.maximum(first, second)], bits)
        steps = jnp.ceil(problem.law.moments(p)[1] * (_STEPS / _LARGEST_VARIANCE)).astype(small)
        steps *= first != second
        slots = state[0].at[slot].add(steps, mode="drop", wrap_negative_indices=False)
        return (slots, state[1] + powers(steps)), None

    with jax.enable_x64(True):
        start = jnp.zeros(2**bits, small), jnp.zeros(2, jnp.int64)
        chunks = in_chunks((lax.stop_gradient(problem.p), problem.edges), chunk)
        slots, alone = lax.scan(add, start, chunks)[0]
        lost, shared = sum_over_edges(powers, (slots,), problem.layout) - alone
        bound = jnp.where(lost == 0, shared / _STEPS**2, m**2.0).astype(problem.p.dtype)
    return bound * _LARGEST_VARIANCE**2


class Entries(NamedTuple):
    """Where the edges, and perhaps the nodes, add their v in a table of cells by pairs of roles."""

    cells: int
    of_edges: list[tuple[Array, Any]]
    """Each is a cell per edge, or −1, and the number of the pair of roles."""
    of_nodes: Array | None = None


def overlaps(problem: Problem, basis: Basis, labels: Sequence[Array]) -> list[Array]:
    """The overlaps for one clustering's β K, or for the difference of two, as terms (L,) to be
    added up.
    """

    def at_each_node(entries: Entries) -> Array:
        def at_node(s: Array) -> Array:
            v = problem.law.spread(problem.p[:, None], s).variance
            if entries.of_nodes is None:
                return overlap(problem, entries, v)
            degrees = problem.over_edges(
                lambda v, edges: problem.sum_by_end(v, edges[:, 0], edges[:, 1], problem.num_nodes),
                v,
                problem.edges,
                segments=problem.num_nodes,
            )
            return overlap(problem, entries, v, degrees)

        return lax.map(at_node, basis.s)

    def own(row: Array) -> Array:
        return 2 * at_each_node(boundary_entries(problem, row))

    beta = [problem.coefficients_of(j).null for j in range(len(labels))]
    if len(labels) == 1:
        return [beta[0] ** 2 * own(labels[0])]
    first, second = lax.map(own, jnp.stack(labels))
    cross = at_each_node(cross_entries(problem, *labels))
    return [beta[0] ** 2 * first, beta[1] ** 2 * second, -2 * beta[0] * beta[1] * cross]


def boundary_entries(problem: Problem, labels: Array) -> Entries:
    """Their overlap is half of `table_overlap`, with no table longer than the list of edges."""
    first, second = end_labels(problem.edges, labels)
    low, high = jnp.minimum(first, second), jnp.maximum(first, second)
    cell, count = number_pairs(low, high, problem.num_communities, problem.used_edges)
    last = problem.null.roles - 1
    roles = problem.null.roles
    pair = jnp.where(first < second, last, last * roles)
    return Entries(count, [(jnp.where(first == second, -1, cell), pair)])


def cross_entries(problem: Problem, one: Array, other: Array) -> Entries:
    """Their overlap is the whole sum for the K of one clustering and the K′ of another.

    It pairs the community of either end of an edge in the one with that of either in the other.
    """
    n = len(one)
    m = len(problem.p)
    roles = problem.null.roles
    k = problem.num_communities
    in_one, in_other = end_labels(problem.edges, one), end_labels(problem.edges, other)
    firsts, seconds = (one.astype(jnp.int32), *in_one), (other.astype(jnp.int32), *in_other[::-1])
    if fits_direct_table(n + 2 * m, k):  # Apart, they are computed where they are used.
        cell = [a * k + b for a, b in zip(firsts, seconds, strict=True)]
        count = k * k
    else:
        used = None if problem.used_edges is None else n + 2 * problem.used_edges
        joined, count = number_pairs(_in_turns(*firsts), _in_turns(*seconds), k, used)
        cell = [joined[:n], joined[n::2], joined[n + 1 :: 2]]
    return Entries(count, [(cell[1], roles - 1), (cell[2], (roles - 1) * roles)], cell[0])


def _in_turns(of_nodes: Array, one: Array, other: Array) -> Array:
    """One list, in which each edge's two entries are neighbours, so that padding comes last."""
    return jnp.concatenate([of_nodes, jnp.stack([one, other], axis=1).ravel()])


def overlap(problem: Problem, entries: Entries, v: Array, degrees: Array | None = None) -> Array:
    """The overlap, from v (m, L) and, for entries of nodes, its sums (roles, n, L); added up over
    the L.
    """
    roles = problem.null.roles
    layout = problem.layout
    width = v.shape[1]
    parts = -(-entries.cells * roles**2 * width // _MAX_TABLE)
    rows = -(-entries.cells // parts)
    size = roles**2 * rows

    def one_part(part: Array | int) -> Array:
        def index(cell: Array, pair: Any) -> Array:
            row = cell - part * rows
            return jnp.where((row >= 0) & (row < rows), pair * rows + row, NOWHERE)

        indices = tuple(index(*each) for each in entries.of_edges)
        if layout.fixed_point:  # Its integers for all edges at once would take too much memory.
            sums = sum_over_edges(
                lambda v, *indices: segment_sum(v, indices, size, layout),
                (v, *indices),
                layout,
                segments=size,
            )
        else:
            sums = segment_sum(v, indices, size, layout, problem.used_edges)
        if entries.of_nodes is not None and degrees is not None:
            own = [index(entries.of_nodes, role * (roles + 1)) for role in range(roles)]
            sums += segment_sum(degrees.reshape(-1, width), jnp.concatenate(own), size, layout)
        dot = functools.partial(contract, "i,i")
        return problem.null.overlap(sums.reshape(roles, roles, -1), dot)

    if parts == 1:
        return one_part(0)
    return lax.map(one_part, jnp.arange(parts, dtype=jnp.int32)).sum()
