"""Moving a graph and its labels onto devices, in the precision asked for."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import DTypeLike, NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.errors import InputError, option, show
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.buffers import community_bucket, label_dtype, padded, size_bucket
from jaxmod.graph.edges import check_size
from jaxmod.kernels.layout import SHARD_AXIS, Layout, choose_layout
from jaxmod.kernels.rules import Rule, rule_for

P = ParamSpec("P")
T = TypeVar("T")

Device: TypeAlias = Any
"""A `jax.Device`, or a platform with an optional index: "cpu", "gpu", "gpu:1"."""

Labels: TypeAlias = tuple[NDArray, int]
"""One integer label per node, and a bound that all are below."""


def in_float64(function: Callable[P, T]) -> Callable[P, T]:
    """Run with 64-bit types allowed, whatever the caller's JAX setting, and leave that as it is."""

    @functools.wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return scoped


def find_device(device: Device) -> Device:
    """The device named, or JAX's default for None."""
    device = device or jax.config.jax_default_device  # type: ignore[attr-defined]
    if device is None:
        return jax.local_devices()[0]
    if isinstance(device, jax.Device):
        return device
    platform, _, index = str(device).partition(":")
    try:
        return jax.local_devices(backend=platform)[int(index or 0)]
    except (RuntimeError, IndexError, ValueError):
        present = ", ".join(f"{d.platform}:{i}" for i, d in enumerate(jax.local_devices()))
        raise InputError(
            f"There is no device {show(device)}; JAX sees {present}. Choose one with "
            f"{option('device')}, or for an NVIDIA GPU install the cuda extra: "
            '`pip install ".[cuda]"` in the jaxmod checkout.'
        ) from None


@dataclasses.dataclass(frozen=True)
class Placement:
    """Where and in what precision kernels run."""

    dtype: np.dtype
    device: Device
    layout: Layout

    @staticmethod
    def of(
        dtype: DTypeLike | None = None, device: Device = None, mesh: Mesh | None = None
    ) -> "Placement":
        if device is not None and mesh is not None:
            raise InputError("Give device or mesh, not both; a mesh already names its devices.")
        try:
            precision = np.dtype(dtype)
        except TypeError:
            precision = np.dtype(object)
        if precision not in (np.float32, np.float64):
            raise InputError(f"dtype must be float32 or float64, not {show(dtype)}.")
        device = find_device(device)
        try:
            return Placement(precision, device, choose_layout(device.platform, mesh))
        except ValueError as error:
            raise InputError(str(error)) from None

    def whole(self, array: NDArray) -> Array:
        """The array on the device, or a full copy on each device of the mesh."""
        return self._put(array, PartitionSpec())

    def split(self, array: NDArray) -> Array:
        """The array on the device, or its rows shared out over the mesh, padded with zeros."""
        extra = -len(array) % self.layout.shards
        rows = padded(array, len(array) + extra, array.dtype) if extra else array
        return self._put(rows, PartitionSpec(SHARD_AXIS))

    def scalar(self, value: float) -> Any:
        return self.dtype.type(value)

    def _put(self, array: NDArray, spec: PartitionSpec) -> Any:
        if self.layout.mesh is None:
            if self.device.platform == "cpu" and self.device == find_device(None):
                return array  # `jit` takes it from here much sooner than `device_put` does.
            return jax.device_put(array, self.device)
        sharding = NamedSharding(self.layout.mesh, spec)
        return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)


@dataclasses.dataclass(frozen=True)
class DeviceGraph:
    """The padded arrays of a graph where the kernels need them, and the rule that suits it."""

    p: Array
    edges: Array
    rule: Rule


def place_graph(
    graph: ProbabilisticGraph, placement: Placement, *, split: bool = True
) -> DeviceGraph:
    """Put the graph on the device. On a mesh its edges are split, or copied if not `split`."""
    put = placement.split if split else placement.whole
    p = graph._p.astype(placement.dtype, copy=False)
    return DeviceGraph(put(p), put(graph._edges), rule_for(graph.expected_edges))


def place_share(graph: ProbabilisticGraph, placement: Placement) -> DeviceGraph:
    """Join the edges that each process holds into one graph, without moving them between hosts."""
    from jax.experimental import multihost_utils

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
    sharding = NamedSharding(mesh, PartitionSpec(SHARD_AXIS))
    p, ends = (
        jax.make_array_from_process_local_data(sharding, padded(array, rows, dtype))
        for array, dtype in ((graph.probabilities, placement.dtype), (graph.edges, np.int32))
    )
    return DeviceGraph(p, ends, rule_for(means.sum()))


def fetch_rows(array: Array, *, local: bool) -> NDArray:
    """A result with one row per edge, on the host: all rows, or this process's with `local`."""
    if array.is_fully_addressable:
        return np.asarray(array)
    if local:
        shards = sorted(array.addressable_shards, key=lambda shard: shard.index[0].start)
        return np.concatenate([shard.data for shard in shards])
    from jax.experimental import multihost_utils

    return multihost_utils.process_allgather(array, tiled=True)


def checked_labels(graph: ProbabilisticGraph, communities: Communities) -> Labels:
    """Any clustering as `Labels`. Integer labels that are in range stay as given."""
    labels: Any = communities
    if isinstance(labels, np.ndarray | jax.Array) and labels.shape == (graph.num_nodes,):
        labels = np.asarray(labels)
        if labels.dtype.kind in "iu" and len(labels) and labels.min() >= 0:
            bound = int(labels.max()) + 1
            if bound <= graph.num_nodes:
                return labels, bound
    clustering = as_clustering(graph, communities)
    return clustering.labels, len(clustering)


def place_labels(rows: Sequence[Labels], placement: Placement) -> tuple[list[Array], int]:
    """Each clustering's labels as the kernels take them, and the padded number of communities."""
    k = community_bucket(max(bound for _, bound in rows))
    return [
        placement.whole(padded(row, size_bucket(len(row)), label_dtype(k))) for row, _ in rows
    ], k
