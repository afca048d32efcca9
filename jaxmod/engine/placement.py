"""Where kernels run, in what precision, and under which of JAX's settings."""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, ParamSpec, TypeAlias, TypeGuard, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import DTypeLike, NDArray

from jaxmod.docstrings import documented
from jaxmod.errors import InputError, show, traced_error
from jaxmod.graph import ProbabilisticGraph, kind_of, storage
from jaxmod.graph.buffers import padded, size_bucket
from jaxmod.graph.edges import check_size
from jaxmod.graph.values import unit_of
from jaxmod.kernels.layout import Layout, choose_layout, with_auto_axes

Device: TypeAlias = Any
"""A `jax.Device`, or a platform with an optional index: "cpu", "gpu", "gpu:1"."""
P = ParamSpec("P")
T = TypeVar("T")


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
            f"There is no device {show(device)}; JAX sees {present}.",
            "Choose one with {device}, or for an NVIDIA GPU install the cuda extra: `pip install "
            '".[cuda]"` in the jaxmod checkout.',
        ) from None


def on_host() -> AbstractContextManager[Any]:
    """For small work on the host's own arrays, which is not worth a transfer."""
    try:
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out.
        return nullcontext()


def is_on_device(array: object) -> TypeGuard[Array]:
    """Whether reading it with NumPy would be a transfer. The first CPU device is the host."""
    if not isinstance(array, jax.Array) or isinstance(array, jax.core.Tracer):
        return False
    devices: set[Device] = array.sharding.device_set
    return any(device.platform != "cpu" or device.id != 0 for device in devices)


def without_explicit_axes(array: Any) -> Any:
    """The array, still where it is, but no longer refusing to be indexed or moved."""
    sharding = getattr(array, "sharding", None)
    if not isinstance(sharding, NamedSharding):
        return array
    return jax.device_put(array, NamedSharding(with_auto_axes(sharding.mesh), sharding.spec))


@dataclasses.dataclass(frozen=True)
class Placement:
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

    def same_devices(self, other: "Placement") -> bool:
        return (self.device, self.layout) == (other.device, other.layout)

    def whole(self, array: Any) -> Array:
        """The array on the device, or a full copy on each device of the mesh."""
        return self._put(array, PartitionSpec())

    def split(self, array: Any) -> Array:
        """The array on the device, or its rows shared out over the mesh, padded with zeros."""
        extra = -len(array) % self.layout.shards
        if extra:
            array = (jnp if isinstance(array, jax.Array) else np).pad(
                array, [(0, extra)] + [(0, 0)] * (array.ndim - 1)
            )
        return self._put(array, PartitionSpec(self.layout.axes))

    def _put(self, array: Any, spec: PartitionSpec) -> Any:
        if isinstance(array, jax.Array):
            mesh = self.layout.mesh
            return jax.device_put(array, self.device if mesh is None else NamedSharding(mesh, spec))
        if self.layout.mesh is None:
            if self.device.platform == "cpu" and self.device == find_device(None):
                return array  # `jit` takes it from here much sooner than `device_put` does.
            return jax.device_put(array, self.device)
        sharding = NamedSharding(self.layout.mesh, spec)
        return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)


class _Settings(NamedTuple):
    x64: bool
    dtype_promotion: Any
    rank_promotion: Any
    threefry_partitionable: bool
    mesh: Any

    @staticmethod
    def now() -> "_Settings":
        config: Any = jax.config
        mesh = None if jax.sharding.get_abstract_mesh().empty else jax.sharding.get_mesh()
        return _Settings(
            config.jax_enable_x64,
            config.jax_numpy_dtype_promotion,
            config.jax_numpy_rank_promotion,
            config.jax_threefry_partitionable,
            mesh,
        )

    @contextlib.contextmanager
    def instead_of(self, other: "_Settings") -> Iterator[None]:
        with (
            jax.enable_x64(self.x64),
            jax.numpy_dtype_promotion(self.dtype_promotion),
            jax.numpy_rank_promotion(self.rank_promotion),
            jax.threefry_partitionable(self.threefry_partitionable),
            contextlib.nullcontext() if self.mesh is other.mesh else _set_mesh(self.mesh),
        ):
            yield


def _set_mesh(mesh: Any) -> Any:
    if mesh is None and jax.__version_info__ < (0, 10):  # These take no None.
        mesh = jax.sharding.Mesh(np.empty((), object), ())
    return jax.set_mesh(mesh)


_OURS = _Settings(
    x64=True,
    dtype_promotion="standard",
    rank_promotion="allow",
    threefry_partitionable=True,
    mesh=None,
)
_callers = contextvars.ContextVar("callers", default=_OURS)
_TRACED = (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError)


def own_settings(function: Callable[P, T]) -> Callable[P, T]:
    """Run with 64-bit types, no ambient mesh and JAX's other defaults, whatever the caller set."""

    @functools.wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> T:
        name = f"jaxmod.{function.__name__}"
        # Under grad a traced number can be read, and its derivative would then silently be 0.
        if any(isinstance(each, jax.core.Tracer) for each in (*args, *kwargs.values())):
            raise traced_error(name)
        try:
            theirs = _Settings.now()
        except ValueError:  # Under jit, the ambient mesh cannot be read.
            raise traced_error(name) from None
        token = _callers.set(theirs)
        try:
            with _OURS.instead_of(theirs):
                return function(*args, **kwargs)
        except _TRACED as error:
            raise traced_error(name) from error
        finally:
            _callers.reset(token)

    return scoped


def question(function: Callable[P, T]) -> Callable[P, T]:
    """A public function that computes. It is `documented`, and has its `own_settings`."""
    return own_settings(documented(function))


def as_the_caller(items: Iterator[T]) -> Iterator[T]:
    """Take each item under the caller's settings, since a generator of theirs may use JAX."""
    theirs, end = _callers.get(), object()
    while True:
        with theirs.instead_of(_OURS):
            item: Any = next(items, end)
        if item is end:
            return
        yield item


def concrete(result: T) -> T:
    """A kernel's result that is to be kept. Under the caller's jit, it would be a tracer."""
    if any(isinstance(each, jax.core.Tracer) for each in jax.tree.leaves(result)):
        raise traced_error("This function")
    return result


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
