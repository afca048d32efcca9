"""Edges that are shared among processes."""

import jax
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec
from numpy.typing import NDArray

from jaxmod.engine.runtime.placement import Placement
from jaxmod.errors import InputError
from jaxmod.graph import ProbabilisticGraph, kind_of, storage
from jaxmod.graph.buffers import padded, size_bucket
from jaxmod.graph.edges import check_size
from jaxmod.graph.values import unit_of


def join_shares(graph: ProbabilisticGraph, placement: Placement) -> tuple[Array, Array, float]:
    """p, edges and `Loaded.unit` for all processes' edges, without moving them between hosts."""
    from jax.experimental import multihost_utils

    kind_of(graph).require("shares")
    mesh = placement.layout.mesh
    if mesh is None or mesh.size != len(mesh.local_devices) * jax.process_count():
        raise InputError(
            "local_edges=True needs a mesh with the same number of devices from every process, "
            "such as jax.make_mesh((jax.device_count(),), ('devices',))."
        )
    sizes = np.array([graph.num_nodes, graph.num_edges, graph.expected_edges])
    nodes, edges, means = multihost_utils.process_allgather(sizes).reshape(-1, 3).T
    if nodes.min() != nodes.max():
        raise InputError(
            f"The processes' graphs have from {nodes.min():,.0f} to {nodes.max():,.0f} nodes. Each "
            "must list all nodes in one order: build them with from_edges(..., num_nodes=n)."
        )
    check_size(graph.num_nodes, int(edges.max()))
    local = len(mesh.local_devices)
    rows = size_bucket(-(-int(edges.max()) // local)) * local
    sharding = NamedSharding(mesh, PartitionSpec(placement.layout.axes))
    unit = unit_of(means.sum()) if kind_of(graph).has_deviations else 1.0
    values = storage(graph).values / unit
    p, ends = (
        jax.make_array_from_process_local_data(sharding, padded(array, rows, dtype))
        for array, dtype in ((values, placement.dtype), (graph.edges, np.int32))
    )
    return p, ends, unit


def fetch_rows(array: Array, *, local: bool) -> NDArray:
    """A result with one row per edge, on the host: all rows, or this process's with `local`."""
    if array.is_fully_addressable:
        return np.asarray(array)
    if local:
        shards = sorted(array.addressable_shards, key=lambda shard: shard.index[0].start)
        return np.concatenate([shard.data for shard in shards])
    from jax.experimental import multihost_utils

    return multihost_utils.process_allgather(array, tiled=True)
