"""Doing the clustering-independent work once, and streaming clusterings past it."""

import collections
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeGuard

import numpy as np
from jax import Array
from jax.sharding import Mesh
from numpy.typing import DTypeLike, NDArray

from jaxmod.engine.placement import Device, Labels, Placement, in_float64, place_graph
from jaxmod.errors import check_number
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.graph.buffers import aligned_zeros, community_bucket, label_dtype, size_bucket
from jaxmod.kernels import factored
from jaxmod.kernels.factored import Factored

# Clusterings go to the device in blocks of these sizes, so any batch compiles at most three times.
_BLOCK_ROWS = (256, 16, 1)
_MAX_BLOCK_LABELS = 2**24
# Calls that may run while the next block is being checked. It bounds the memory in flight.
_IN_FLIGHT = 2


class PreparedGraph(ProbabilisticGraph):
    """A graph that keeps the work that all its clusterings share. See `jaxmod.prepare`."""

    _placement: Placement
    _factored: tuple[float, Factored]


@in_float64
def prepare(
    graph: GraphLike,
    *,
    resolution: float = 1.0,
    dtype: DTypeLike | None = None,
    device: Device = None,
    mesh: Mesh | None = None,
) -> PreparedGraph:
    """Do the work that does not depend on the clustering, for a loop that scores one at a time.

    The result works wherever a graph does. `expected_modularity` and `expected_modularity_batch`
    reuse the work, and take their `dtype`, `device` and `mesh` from it unless given others. At
    another resolution they prepare again, and keep that instead.

    >>> import jaxmod
    >>> graph = prepare(jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5))
    >>> [round(jaxmod.expected_modularity(graph, c), 6) for c in ([0, 0, 1, 1], [0, 1, 0, 1])]
    [0.125, -0.375]
    """
    graph, resolution = as_graph(graph), check_number("resolution", resolution)
    prepared = PreparedGraph._like(graph)
    prepared._placement = placement_for(graph, dtype, device, mesh)
    prepared._factored = resolution, factor(graph, resolution, prepared._placement)
    return prepared


def placement_for(
    graph: ProbabilisticGraph, dtype: DTypeLike | None, device: Device, mesh: Mesh | None
) -> Placement:
    """The options given, and for the others those of a prepared graph, or the defaults."""
    if isinstance(graph, PreparedGraph):
        dtype = graph._placement.dtype if dtype is None else dtype
        if device is None and mesh is None:
            mesh = graph._placement.layout.mesh
            device = graph._placement.device if mesh is None else None
    return Placement.of(dtype, device, mesh)


def single_device(graph: ProbabilisticGraph, device: Device) -> Placement:
    """Float64 on one device, for kernels that offer no other choice."""
    return Placement.of(device=placement_for(graph, None, device, None).device)


def is_prepared_for(graph: ProbabilisticGraph, placement: Placement) -> TypeGuard[PreparedGraph]:
    return isinstance(graph, PreparedGraph) and graph._placement == placement


def factor(graph: ProbabilisticGraph, resolution: float, placement: Placement) -> Factored:
    """The graph ready for scoring, reused if it was prepared with these options."""
    keeper = graph if is_prepared_for(graph, placement) else None
    if keeper is not None and (kept := keeper._factored)[0] == resolution:
        return kept[1]
    placed, n = place_graph(graph, placement, split=False), size_bucket(graph.num_nodes)
    result = factored.factor(
        placed.p,
        placed.edges,
        placement.scalar(resolution),
        n,
        placed.rule,
        placement.layout.without_mesh(),
    )
    if keeper is not None:
        keeper._factored = resolution, result
    return result


def score_stream(
    graphs: Sequence[Factored],
    rows: Iterator[Labels],
    placement: Placement,
    advance: Callable[[int], None] = lambda _: None,
) -> NDArray:
    """E[Q] of each clustering on each factored graph, holding few rows at once: (B, graphs)."""
    n, layout = graphs[0].degrees.shape[0], placement.layout
    sizes = [size for size in _BLOCK_ROWS if size * n <= _MAX_BLOCK_LABELS or size == 1]
    running: collections.deque[tuple[int, list[Array]]] = collections.deque()
    finished = [np.zeros((0, len(graphs)))]

    def collect() -> None:
        count, results = running.popleft()
        finished.append(np.stack([np.asarray(r, np.float64)[:count] for r in results], axis=1))
        advance(count)

    for block in _blocks(rows, [size * layout.shards for size in sizes]):
        k = community_bucket(max(bound for _, bound in block))
        labels = aligned_zeros((len(block), n), label_dtype(k))
        for target, (row, _) in zip(labels, block, strict=True):
            target[: len(row)] = row
        placed = placement.split(labels)
        running.append((len(block), [factored.score(g, placed, k, layout) for g in graphs]))
        if len(running) > _IN_FLIGHT:
            collect()
    while running:
        collect()
    return np.concatenate(finished)


def _blocks(rows: Iterator[Labels], sizes: list[int]) -> Iterator[list[Labels]]:
    """Blocks of the first size while they last, then of the next; the final one may be short."""
    # A generator may hand out one array again and again, changed, so each row is copied at once.
    copies = ((row.astype(label_dtype(bound)), bound) for row, bound in rows)
    while len(pending := list(itertools.islice(copies, sizes[0]))) == sizes[0]:
        yield pending
    for size in sizes[1:]:
        while len(pending) >= size:
            yield pending[:size]
            pending = pending[size:]
    if pending:
        yield pending
