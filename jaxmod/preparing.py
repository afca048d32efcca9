"""Doing the work that all clusterings of a graph share."""

from __future__ import annotations

from jax.sharding import Mesh
from numpy.typing import DTypeLike

from jaxmod.engine.loading.problems import (
    PreparedGraph,
    as_prepared,
    load,
)
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.worlds.choice import worlds_of
from jaxmod.graph import GraphLike, as_graph


@question
def prepare(
    graph: GraphLike,
    *,
    resolution: float = 1.0,
    dtype: DTypeLike | None = None,
    device: Device = None,
    mesh: Mesh | None = None,
) -> PreparedGraph:
    """Do the work that all clusterings share, for a loop that scores one at a time.

    `expected_modularity` and `expected_modularity_batch` reuse that work. At another resolution
    they do it again, and keep the new work instead. A graph's draws stay on a GPU if they take at
    most half of its free memory.

    A prepared graph also gets programs that fit its own size. Compiling those takes a few seconds.
    On a graph of up to about 130,000 edges, each later call is then several times as fast.

    Returns:
        A graph that stays on its device, and works wherever a graph does. Functions take their
        `dtype`, `device` and `mesh` from it unless they are given others.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.prepare(jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5))
        >>> [round(jaxmod.expected_modularity(graph, c), 6) for c in ([0, 0, 1, 1], [0, 1, 0, 1])]
        [0.125, -0.375]
    """
    prepared = as_prepared(as_graph(graph), resolution, dtype=dtype, device=device, mesh=mesh)
    worlds_of(load(prepared, resolution)).keep_shared_work()
    return prepared
