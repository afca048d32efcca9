"""Where and in what precision kernels run."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import DTypeLike, NDArray

from jaxmod.errors import InputError, option, show
from jaxmod.graph.buffers import padded
from jaxmod.kernels.layout import SHARD_AXIS, Layout, choose_layout

P = ParamSpec("P")
T = TypeVar("T")

Device: TypeAlias = Any
"""A `jax.Device`, or a platform with an optional index: "cpu", "gpu", "gpu:1"."""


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

    def whole(self, array: NDArray) -> Array:
        """The array on the device, or a full copy on each device of the mesh."""
        return self._put(array, PartitionSpec())

    def split(self, array: NDArray) -> Array:
        """The array on the device, or its rows shared out over the mesh, padded with zeros."""
        extra = -len(array) % self.layout.shards
        rows = padded(array, len(array) + extra, array.dtype) if extra else array
        return self._put(rows, PartitionSpec(SHARD_AXIS))

    def _put(self, array: NDArray, spec: PartitionSpec) -> Any:
        if self.layout.mesh is None:
            if self.device.platform == "cpu" and self.device == find_device(None):
                return array  # `jit` takes it from here much sooner than `device_put` does.
            return jax.device_put(array, self.device)
        sharding = NamedSharding(self.layout.mesh, spec)
        return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)
