"""Streaming any number of clusterings past a loaded graph, a block at a time."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.labels import Labels, community_bucket, stacked
from jaxmod.engine.problems import Loaded
from jaxmod.engine.workers import run_each
from jaxmod.kernels import scores
from jaxmod.kernels.fingerprints import fingerprint
from jaxmod.kernels.mean import factored
from jaxmod.kernels.spread import moments

Advance = Callable[[int], None]

# Means are taken in blocks of these sizes, so any batch compiles at most three times.
_BLOCK_ROWS = (256, 16, 1)
_MAX_BLOCK_LABELS = 2**24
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
    tolerance: float = moments.EXACT,
) -> NDArray:
    """Of Q for each clustering, or of the `leader`'s Q less that, in the same world: (B, 2)."""
    placement, n, m = loaded.placement, loaded.problem.num_nodes, len(loaded.problem.p)
    count = min(_BLOCK_DEVIATIONS, max(1, _BLOCK_EDGES // max(m, n))) * placement.layout.shards
    nodes = loaded.nodes

    def score(block: list[Labels]) -> NDArray:
        # The table of cells grows with k².
        k = community_bucket([*block, leader or block[0]], n, fine=m >= _LARGE_GRAPH)
        labels = placement.split(stacked(block, (count, n), k, placement))
        used = placement.split(np.arange(count) < len(block))
        first = None if leader is None else loaded.with_labels(leader, k=k)[1][0]
        problem = loaded.problem.replace(num_communities=k)
        found = scores.each_mean_and_variance(problem, nodes, (labels, used), first, tolerance)
        return np.asarray(found)[: len(block)]

    found = _collect(run_each(placement, score, _blocks(iter(rows), [count])), 2, advance)
    return np.stack([found[:, 0], np.sqrt(found[:, 1])], axis=1)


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
    for row in rows:
        problem, (labels,) = loaded.with_labels(row)
        mark = tuple(np.asarray(fingerprint(problem, labels, loaded.graph.num_nodes)).tolist())
        which.append(seen.setdefault(mark, len(seen)))
        names.append(row.name)
        if len(seen) > len(kept):
            kept.append(row)
    return Distinct(kept, np.array([mark[-1] for mark in seen], int), np.array(which, int), names)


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
