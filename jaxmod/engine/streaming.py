"""Streaming any number of clusterings past a loaded graph, a block at a time."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.labels import Labels, stacked
from jaxmod.engine.problems import Loaded
from jaxmod.engine.workers import run_each, start
from jaxmod.engine.worlds import given_modularities
from jaxmod.kernels import scores
from jaxmod.kernels.mean import factored
from jaxmod.kernels.models.evidence import label_cost
from jaxmod.kernels.numbering import fingerprints, node_marks
from jaxmod.kernels.spread import cells, stored, streamed

Advance = Callable[[int], None]

# Means are taken in blocks of these sizes, so any batch compiles at most three times.
_BLOCK_ROWS = (256, 16, 1)
_MAX_BLOCK_LABELS = 2**24
# On an ordinary graph, even the last few are filled up to a block of one size.
_SHARED_BLOCK = 16
_BLOCK_FINGERPRINTS = 16
# Deviations are taken one after the other, in calls of about this many edges in all. Each call
# on a CPU pays the system anew for its temporaries' pages.
_BLOCK_EDGES, _BLOCK_DEVIATIONS = 2**22, 32
# On a small graph, Python would take a tenth of the time of a call with one block.
_BLOCKS_PER_CALL = 4
# From this many edges on, a finer bucket of communities is worth a compilation of its own.
_LARGE_GRAPH = 2**16
# From this many on, the sums over pairs of communities are costly, and seldom matter.
_HUGE_GRAPH = 2**21


def means(
    graphs: Sequence[Loaded], rows: Iterable[Labels], advance: Advance | None = None
) -> NDArray:
    """E[Q] of each clustering on each graph, which differ only in resolution: (B, graphs)."""
    if graphs[0].kind.are_worlds:
        rows = list(rows)
        return np.column_stack([given_modularities(each, rows).mean(0) for each in graphs])
    placement, n = graphs[0].placement, graphs[0].problem.num_nodes
    sizes = [size for size in _BLOCK_ROWS if size * n <= _MAX_BLOCK_LABELS or size == 1]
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

    blocks = _blocks(iter(rows), [size * placement.layout.shards for size in sizes])
    return _collect(run_each(placement, score, blocks), len(graphs), advance)


def means_and_deviations(
    loaded: Loaded,
    rows: Sequence[Labels],
    advance: Advance | None = None,
    *,
    leader: Labels | None = None,
    tolerance: float = streamed.EXACT,
) -> NDArray:
    """Of Q for each clustering, or of the `leader`'s Q less that, in the same world: (B, 2)."""
    if loaded.kind.are_worlds:
        each = given_modularities(loaded, [leader, *rows] if leader else rows)
        each = each[:, :1] - each[:, 1:] if leader else each
        return np.column_stack([each.mean(0), each.std(0)])
    problem = loaded.problem
    # The table of cells grows with k², so a large graph is worth a closer bucket.
    finest, shared_k = 128 if len(problem.p) >= _LARGE_GRAPH else None, 0
    if rows and (problem.contracted or problem.layout.in_haste):  # One program serves all rows.
        every = [*rows, leader or rows[0]]
        shared_k = loaded.community_room(every, 32 if problem.contracted else finest)
    by_table = (
        problem.contracted
        and not leader
        and cells.fits_table(problem.replace(num_communities=shared_k))
    )
    is_small = problem.contracted or stored.is_small(problem)
    if is_small and not problem.score.by_pairs and not by_table:
        count, kernel = _from_stored(loaded, leader, tolerance)
    else:
        count, kernel = _streamed(loaded, leader, tolerance)

    def score(block: list[Labels]) -> NDArray:
        k = shared_k or loaded.community_room([*block, leader or block[0]], finest)
        return np.asarray(kernel(block, k)).reshape(-1, 2)[: len(block)]

    found = _collect(run_each(loaded.placement, score, _blocks(iter(rows), [count])), 2, advance)
    if rows and (own := loaded.coefficients([leader or rows[0], *rows])) is not None:
        found[:, 0] += own[0, 2] - own[1:, 2] if leader else own[1:, 2]
    return np.stack([found[:, 0], np.sqrt(found[:, 1])], axis=1)


@contextlib.contextmanager
def compiling_deviations(loaded: Loaded, rows: Sequence[Labels]) -> Iterator[None]:
    """Meanwhile, let another core compile what the deviations of these rows are sure to need."""
    is_sure = loaded.problem.layout.in_haste and not loaded.kind.are_worlds
    if not is_sure or loaded.score.coefficients or not rows:
        yield
        return
    finest = max(rows, key=lambda row: row.bound)
    compiled = start(loaded.placement, functools.partial(means_and_deviations, loaded, [finest]))
    yield
    compiled.result()


_OfBlocks = tuple[int, Callable[[list[Labels], int], Array]]
"""The most rows in a block, and the means and variances of one with labels below k."""


def _streamed(loaded: Loaded, leader: Labels | None, tolerance: float) -> _OfBlocks:
    placement, nodes, n = loaded.placement, loaded.nodes, loaded.problem.num_nodes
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
    placement, shared, n = loaded.placement, loaded.stored, loaded.problem.num_nodes
    width = stored.block_width(loaded.problem)
    count = placement.layout.shards * (1 if loaded.problem.contracted else _BLOCKS_PER_CALL)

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
        is_huge = loaded.graph.num_edges >= _HUGE_GRAPH
        if is_huge and not np.isnan(found := compute(blocks, tolerance)).any():
            return found
        return compute(blocks, None)

    return count * width, kernel


class Distinct(NamedTuple):
    rows: list[Labels]
    """The different partitions of a batch, in order of appearance."""
    sizes: NDArray
    """Their numbers of communities."""
    which: NDArray
    """For each clustering of the batch, its position among them."""
    names: list[Hashable]


def distinct(loaded: Loaded, rows: Iterable[Labels]) -> Distinct:
    seen: dict[tuple[int, ...], int] = {}
    kept: list[Labels] = []
    which, names = [], []
    for row, mark in measured(loaded, rows):
        which.append(seen.setdefault(tuple(mark), len(seen)))
        names.append(row.name)
        if len(seen) > len(kept):
            kept.append(row)
    return Distinct(kept, np.array([mark[-1] for mark in seen], int), np.array(which, int), names)


def measured(loaded: Loaded, rows: Iterable[Labels]) -> Iterator[tuple[Labels, list[int]]]:
    """Each row with its cost and its null term, and its fingerprint."""
    placement, n, real = loaded.placement, loaded.problem.num_nodes, loaded.graph.num_nodes
    count = min(_BLOCK_FINGERPRINTS, max(1, _MAX_BLOCK_LABELS // n))
    plain = (loaded.original or loaded).problem.without_rule()
    marks = node_marks(plain, real)

    def measure(block: list[Labels]) -> list[tuple[Labels, list[int]]]:
        k = loaded.community_room(block)
        labels = placement.whole(stacked(block, (count, n), k, placement))
        found = fingerprints(plain.replace(num_communities=k), marks, labels, len(block))
        each = zip(block, *(np.asarray(part).tolist() for part in found), strict=False)
        return [
            (row._replace(cost=label_cost(real, mark[-1], orders), null_term=null), mark)
            for row, mark, (orders, null) in each
        ]

    return itertools.chain.from_iterable(run_each(placement, measure, _blocks(iter(rows), [count])))


def _collect(results: Iterator[NDArray], width: int, advance: Advance | None) -> NDArray:
    finished = [np.zeros((0, width))]
    for block in results:
        finished.append(block)
        if advance:
            advance(len(block))
    return np.concatenate(finished)


def _blocks(rows: Iterator[Labels], sizes: list[int]) -> Iterator[list[Labels]]:
    """Blocks of the first size while they last, then of the next; the final one may be short."""
    while len(pending := list(itertools.islice(rows, sizes[0]))) == sizes[0]:
        yield pending
    for size in sizes[1:]:
        while len(pending) >= size:
            yield pending[:size]
            pending = pending[size:]
    if pending:
        yield pending
