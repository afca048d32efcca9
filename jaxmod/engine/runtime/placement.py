"""Where kernels run, and in what precision."""

import dataclasses
import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias, TypeGuard

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import DTypeLike

from jaxmod.errors import InputError, show
from jaxmod.kernels.layout import Layout, choose_layout, with_auto_axes

Device: TypeAlias = Any
"""A `jax.Device`, or a platform with an optional index: "cpu", "gpu", "gpu:1"."""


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
    """A block for small work on the host's own arrays, which is not worth a transfer."""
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

    @property
    def is_host(self) -> bool:
        """Whether the device computes on the host's own arrays."""
        return self.device.platform == "cpu" and self.device.id == 0

    def has_room(self, size: int) -> bool:
        """Whether so many bytes leave half of the free memory to programs, as far as known."""
        facts = self.device.memory_stats() or {}
        return 2 * size <= facts.get("bytes_limit", math.inf) - facts.get("bytes_in_use", 0)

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
