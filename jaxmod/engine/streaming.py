"""Streaming any number of clusterings past a loaded graph, a block at a time."""

import collections
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmod.engine.labels import Labels, community_bucket, stacked
from jaxmod.engine.problems import Loaded
from jaxmod.kernels import factored, moments

Advance = Callable[[int], None]

# Means are taken in blocks of these sizes, so any batch compiles at most three times.
_BLOCK_ROWS = (256, 16, 1)
_MAX_BLOCK_LABELS = 2**24
# Deviations are taken one after the other, in calls of about this many edges in all.
_BLOCK_EDGES = 2**21
# Calls that may run while the next block is being checked. It bounds the memory in flight.
_IN_FLIGHT = 2


def means(
    graphs: Sequence[Loaded], rows: Iterable[Labels], advance: Advance | None = None
) -> NDArray:
    """E[Q] of each clustering on each graph, which differ only in resolution: (B, graphs)."""
    placement, n = graphs[0].placement, graphs[0].problem.num_nodes
    sizes = [size for size in _BLOCK_ROWS if size * n <= _MAX_BLOCK_LABELS or size == 1]

    def score(block: list[Labels]) -> list[Array]:
        k = community_bucket(max(row.bound for row in block))
        labels = placement.split(stacked(block, (len(block), n), k))
        return [
            factored.score(g.problem.replace(num_communities=k), g.factored, labels) for g in graphs
        ]

    blocks = _blocks(iter(rows), [size * placement.layout.shards for size in sizes])
    return _collect(score, blocks, len(graphs), advance)


def means_and_deviations(
    loaded: Loaded,
    rows: Iterable[Labels],
    advance: Advance | None = None,
    *,
    leader: Labels | None = None,
    tolerance: float = moments.EXACT,
) -> NDArray:
    """Of Q for each clustering, or of the `leader`'s Q less that, in the same world: (B, 2)."""
    placement, problem = loaded.placement, loaded.problem
    size = max(len(problem.p), problem.num_nodes)
    count = min(_BLOCK_ROWS[0], max(1, _BLOCK_EDGES // size)) * placement.layout.shards
    nodes = moments.quadrature_nodes(problem)

    def score(block: list[Labels]) -> list[Array]:
        k = community_bucket(max(row.bound for row in [*block, leader or block[0]]))
        labels = placement.split(stacked(block, (count, problem.num_nodes), k))
        used = placement.split(np.arange(count) < len(block))
        first = None if leader is None else loaded.with_labels(leader, k=k)[1][0]
        return [
            moments.each_mean_and_variance(
                problem.replace(num_communities=k), nodes, (labels, used), first, tolerance
            )
        ]

    found = _collect(score, _blocks(iter(rows), [count]), 2, advance)
    return np.stack([found[:, 0], np.sqrt(found[:, 1])], axis=1)


def _collect(
    score: Callable[[list[Labels]], list[Array]],
    blocks: Iterator[list[Labels]],
    width: int,
    advance: Advance | None,
) -> NDArray:
    """The columns that `score` gives for each block, side by side: (B, width)."""
    running: collections.deque[tuple[int, list[Array]]] = collections.deque()
    finished = [np.zeros((0, width))]

    def finish_oldest() -> None:
        count, columns = running.popleft()
        finished.append(np.column_stack([np.asarray(each)[:count] for each in columns]))
        if advance:
            advance(count)

    for block in blocks:
        running.append((len(block), score(block)))
        if len(running) > _IN_FLIGHT:
            finish_oldest()
    while running:
        finish_oldest()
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
