"""Streaming any number of clusterings past a loaded graph, a block at a time."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.loading.labels import Labels, stacked
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.runtime.workers import run_each, start
from jaxmod.engine.thresholds import thresholds
from jaxmod.kernels import scores
from jaxmod.kernels.mean import factored
from jaxmod.kernels.spread import cells, stored, streamed
from jaxmod.progress import Advance

# Means are taken in blocks of these sizes, so any batch compiles at most three times.
_BLOCK_ROWS = (256, 16, 1)
MAX_BLOCK_LABELS = 2**24
# On an ordinary graph, even the last few are filled up to a block of one size.
_SHARED_BLOCK = 16
# Deviations are taken one after the other, in calls of about this many edges in all. Each call
# on a CPU pays the system anew for its temporaries' pages.
_BLOCK_EDGES = 2**22
_BLOCK_DEVIATIONS = 32
# On a small graph, Python would take a tenth of the time of a call with one block.
_BLOCKS_PER_CALL = 4
# From this many edges on, a finer bucket of communities is worth a compilation of its own.
_LARGE_GRAPH = 2**16
# The least room for communities on such a graph, and on a contracted one.
_FINEST_BUCKET = 128
_FINEST_CONTRACTED_BUCKET = 32


def means(
    graphs: Sequence[Loaded], rows: Iterable[Labels], advance: Advance | None = None
) -> NDArray:
    """E[Q] of each clustering on each graph, which differ only in resolution: (B, graphs)."""
    placement = graphs[0].placement
    n = graphs[0].problem.num_nodes
    sizes = [size for size in _BLOCK_ROWS if size * n <= MAX_BLOCK_LABELS or size == 1]
    if graphs[0].shares_programs:
        sizes = [_SHARED_BLOCK]
    shared = [(each.problem, each.factored) for each in graphs]

    def score(block: list[Labels]) -> NDArray:
        k = graphs[0].community_room(block)
        labels = placement.split(stacked(block, (max(len(block), sizes[-1]), n), k, placement))
        found = [
            factored.score(problem.replace(num_communities=k), each, labels)
            for problem, each in shared
        ]
        return np.column_stack(found)[: len(block)]

    blocks = in_blocks_of(iter(rows), [size * placement.layout.shards for size in sizes])
    return _collect(run_each(placement, score, blocks), len(graphs), advance)


def means_and_deviations(
    loaded: Loaded,
    rows: Sequence[Labels],
    advance: Advance | None = None,
    *,
    leader: Labels | None = None,
    tolerance: float = streamed.EXACT,
) -> NDArray:
    """The mean and the deviation of each row's score, or of its gap to the `leader`: (B, 2)."""
    problem = loaded.problem
    # The table of cells grows with k², so a large graph is worth a closer bucket.
    finest = _FINEST_BUCKET if len(problem.p) >= _LARGE_GRAPH else None
    shared_k = 0
    if rows and (problem.contracted or problem.layout.in_haste):  # One program serves all rows.
        every = [*rows, leader or rows[0]]
        shared_k = loaded.community_room(
            every, _FINEST_CONTRACTED_BUCKET if problem.contracted else finest
        )
    by_table = (
        problem.contracted
        and not leader
        and cells.fits_table(problem.replace(num_communities=shared_k))
    )
    is_small = problem.contracted or (thresholds().stores_small_graphs and stored.is_small(problem))
    if is_small and not problem.score.by_pairs and not by_table:
        count, kernel = _from_stored(loaded, leader, tolerance)
    else:
        count, kernel = _streamed(loaded, leader, tolerance)

    def score(block: list[Labels]) -> NDArray:
        k = shared_k or loaded.community_room([*block, leader or block[0]], finest)
        return np.asarray(kernel(block, k)).reshape(-1, 2)[: len(block)]

    found = _collect(
        run_each(loaded.placement, score, in_blocks_of(iter(rows), [count])), 2, advance
    )
    if rows and (own := loaded.coefficients([leader or rows[0], *rows])) is not None:
        found[:, 0] += own[0, 2] - own[1:, 2] if leader else own[1:, 2]
    return np.stack([found[:, 0], np.sqrt(found[:, 1])], axis=1)


@contextlib.contextmanager
def compiling_deviations(loaded: Loaded, rows: Sequence[Labels]) -> Iterator[None]:
    """Meanwhile, let another core compile what the deviations of these rows are sure to need."""
    if not loaded.problem.layout.in_haste or loaded.score.coefficients or not rows:
        yield
        return
    finest = max(rows, key=lambda row: row.bound)
    compiled = start(loaded.placement, functools.partial(means_and_deviations, loaded, [finest]))
    yield
    compiled.result()


_OfBlocks = tuple[int, Callable[[list[Labels], int], Array]]
"""The most rows in a block, and the means and variances of one with labels below k."""


def _streamed(loaded: Loaded, leader: Labels | None, tolerance: float) -> _OfBlocks:
    placement = loaded.placement
    nodes = loaded.nodes
    n = loaded.problem.num_nodes
    count = min(_BLOCK_DEVIATIONS, max(1, _BLOCK_EDGES // max(len(loaded.problem.p), n)))
    count *= placement.layout.shards

    def kernel(block: list[Labels], k: int) -> Array:
        labels = placement.split(stacked(block, (count, n), k, placement))
        used = placement.split(np.arange(count) < len(block))
        problem, (first,) = loaded.with_labels(leader or block[0], k=k)
        ahead = first if leader else None
        own = jax.tree.map(placement.split, loaded.coefficients(block, count))
        return scores.each_mean_and_variance(problem, nodes, (labels, used, own), ahead, tolerance)

    return count, kernel


def _from_stored(loaded: Loaded, leader: Labels | None, tolerance: float) -> _OfBlocks:
    placement = loaded.placement
    shared = loaded.stored
    n = loaded.problem.num_nodes
    width = stored.block_width(loaded.problem)
    count = placement.layout.shards * (1 if loaded.problem.contracted else _BLOCKS_PER_CALL)
    is_huge = loaded.graph.num_edges >= thresholds().huge_graph

    def kernel(block: list[Labels], k: int) -> Array:
        parts = [[leader or block[0], *block[i * width :][:width]] for i in range(count)]
        used = np.array([(not leader, len(each)) for each in parts], np.int32)
        rows = [*itertools.chain(*parts)]
        labels = stacked(rows, (count, 1 + width, n), k, placement)
        if (own := loaded.coefficients(rows, count * (1 + width))) is not None:
            own = own.reshape(count, 1 + width, 3)
        blocks = jax.tree.map(placement.split, (labels, used, own))
        problem = loaded.problem.replace(num_communities=k)
        compute = functools.partial(stored.each_mean_and_variance, problem, loaded.nodes, shared)
        if is_huge and not np.isnan(found := compute(blocks, tolerance)).any():
            return found
        return compute(blocks, None)

    return count * width, kernel


def _collect(results: Iterator[NDArray], width: int, advance: Advance | None) -> NDArray:
    finished = [np.zeros((0, width))]
    for block in results:
        finished.append(block)
        if advance:
            advance(len(block))
    return np.concatenate(finished)


def in_blocks_of(rows: Iterator[Labels], sizes: list[int]) -> Iterator[list[Labels]]:
    """Blocks of the first size while they last, then of the next; the final one may be short."""
    while len(pending := list(itertools.islice(rows, sizes[0]))) == sizes[0]:
        yield pending
    for size in sizes[1:]:
        while len(pending) >= size:
            yield pending[:size]
            pending = pending[size:]
    if pending:
        yield pending
