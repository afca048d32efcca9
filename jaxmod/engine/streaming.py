"""Streaming any number of clusterings past a loaded graph, a block at a time."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.labels import Labels, community_bucket, stacked
from jaxmod.engine.problems import Loaded
from jaxmod.engine.workers import run_each
from jaxmod.kernels import scores
from jaxmod.kernels.fingerprints import fingerprints
from jaxmod.kernels.mean import factored
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.spread import cells, stored, streamed

Advance = Callable[[int], None]

# Means are taken in blocks of these sizes, so any batch compiles at most three times.
_BLOCK_ROWS = (256, 16, 1)
_MAX_BLOCK_LABELS = 2**24
_BLOCK_FINGERPRINTS = 16
# Deviations are taken one after the other, in calls of about this many edges in all. Each call
# on a CPU pays the system anew for its temporaries' pages.
_BLOCK_EDGES, _BLOCK_DEVIATIONS = 2**22, 32
# From this many edges on, a finer bucket of communities is worth a compilation of its own.
_LARGE_GRAPH = 2**16


def means(
    graphs: Sequence[Loaded], rows: Iterable[Labels], advance: Advance | None = None
) -> NDArray:
    """E[Q] of each clustering on each graph, which differ only in resolution: (B, graphs)."""
    placement, n = graphs[0].placement, graphs[0].problem.num_nodes
    sizes = [size for size in _BLOCK_ROWS if size * n <= _MAX_BLOCK_LABELS or size == 1]
    shared = [(each.problem, each.factored) for each in graphs]

    def score(block: list[Labels]) -> NDArray:
        k = community_bucket(block, n)
        labels = placement.split(stacked(block, (len(block), n), k, placement))
        found = [
            factored.score(problem.replace(num_communities=k), each, labels)
            for problem, each in shared
        ]
        return np.column_stack(found)[: len(block)]

    blocks = _blocks(iter(rows), [size * placement.layout.shards for size in sizes])
    return _collect(run_each(placement, score, blocks), len(graphs), advance)


def means_and_deviations(
    loaded: Loaded,
    rows: Iterable[Labels],
    advance: Advance | None = None,
    *,
    leader: Labels | None = None,
    tolerance: float = streamed.EXACT,
) -> NDArray:
    """Of Q for each clustering, or of the `leader`'s Q less that, in the same world: (B, 2)."""
    placement, n, m = loaded.placement, loaded.problem.num_nodes, len(loaded.problem.p)
    # The table of cells grows with k², so a large graph is worth a closer bucket.
    finest, shared_k = 128 if m >= _LARGE_GRAPH else None, 0
    if loaded.problem.contracted:  # Its rows are all at hand, so one program can serve them.
        rows = list(rows)
        shared_k = community_bucket([*rows, leader or rows[0]], n, finest=32)
    count, kernel = _deviation_kernel(loaded, shared_k, leader is not None, tolerance)
    count *= placement.layout.shards

    def score(block: list[Labels]) -> NDArray:
        k = shared_k or community_bucket([*block, leader or block[0]], n, finest=finest)
        labels = placement.split(stacked(block, (count, n), k, placement))
        used = placement.split(np.arange(count) < len(block))
        problem, (first,) = loaded.with_labels(leader or block[0], k=k)
        return np.asarray(kernel(problem, (labels, used), first))[: len(block)]

    found = _collect(run_each(placement, score, _blocks(iter(rows), [count])), 2, advance)
    return np.stack([found[:, 0], np.sqrt(found[:, 1])], axis=1)


def _deviation_kernel(
    loaded: Loaded, k: int, has_leader: bool, tolerance: float
) -> tuple[int, Callable[..., Array]]:
    """The rows that it takes at once, and a function of a problem, those rows and the leader."""
    problem, nodes = loaded.problem, loaded.nodes
    by_table = k and not has_leader and cells.fits_table(problem.replace(num_communities=k))
    if not problem.objective and not by_table and (problem.contracted or stored.is_small(problem)):
        shared, led = loaded.stored, np.bool_(has_leader)

        def from_stored(problem: Problem, rows: tuple[Array, Array], leader: Array) -> Array:
            return stored.each_mean_and_variance(problem, nodes, shared, rows, (leader, led))

        return stored.rows_per_call(problem), from_stored

    def streaming(problem: Problem, rows: tuple[Array, Array], leader: Array) -> Array:
        first = leader if has_leader else None
        return scores.each_mean_and_variance(problem, nodes, rows, first, tolerance)

    count = _BLOCK_EDGES // max(len(problem.p), problem.num_nodes)
    return min(_BLOCK_DEVIATIONS, max(1, count)), streaming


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
    for row, mark in _fingerprinted(loaded, rows):
        which.append(seen.setdefault(tuple(mark), len(seen)))
        names.append(row.name)
        if len(seen) > len(kept):
            kept.append(row)
    return Distinct(kept, np.array([mark[-1] for mark in seen], int), np.array(which, int), names)


def _fingerprinted(loaded: Loaded, rows: Iterable[Labels]) -> Iterator[tuple[Labels, list[int]]]:
    placement, n = loaded.placement, loaded.problem.num_nodes
    count = min(_BLOCK_FINGERPRINTS, max(1, _MAX_BLOCK_LABELS // n))

    def mark(block: list[Labels]) -> Iterator[tuple[Labels, list[int]]]:
        k = community_bucket(block, n)
        labels = placement.whole(stacked(block, (count, n), k, placement))
        problem = loaded.problem.replace(num_communities=k)
        marks = fingerprints(problem, labels, len(block), loaded.graph.num_nodes)
        return zip(block, np.asarray(marks).tolist(), strict=False)

    return itertools.chain.from_iterable(run_each(placement, mark, _blocks(iter(rows), [count])))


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
