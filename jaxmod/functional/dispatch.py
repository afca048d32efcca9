"""Running a kernel with the block sizes of wherever it ends up, on arrays sharded in any way."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from jaxmod.kernels.layout import choose_layout
from jaxmod.kernels.problem import Problem


def run(kernel: Callable[..., Array], problem: Problem, *arrays: Array) -> Array:
    """On the problem's mesh, or with the layout of the platform."""
    if problem.layout.mesh is not None:
        return with_any_sharding(kernel, problem, *arrays)
    return by_platform(
        lambda layout, problem, *rest: kernel(problem.replace(layout=layout), *rest),
        problem,
        *arrays,
    )


def by_platform(kernel: Callable[..., Array], *arrays: Any) -> Array:
    """`kernel(layout, *arrays)`. A traced program may be compiled for another host's platform."""
    cpu, other = (functools.partial(kernel, choose_layout(each)) for each in ("cpu", "gpu"))
    return with_any_sharding(
        functools.partial(lax.platform_dependent, cpu=cpu, default=other), *arrays
    )


def with_any_sharding(function: Callable[..., Array], *arrays: Any) -> Array:
    """Under explicit axes, each gather would have to state its sharding. This leaves it to XLA."""
    meshes = [jax.sharding.get_abstract_mesh()]
    meshes += [jax.typeof(each).sharding.mesh for each in jax.tree.leaves(arrays)]
    explicit = next((mesh for mesh in meshes if AxisType.Explicit in mesh.axis_types), None)
    if explicit is None:
        return function(*arrays)
    whole = NamedSharding(explicit, PartitionSpec())
    return jax.sharding.auto_axes(function, out_sharding=whole)(*arrays)
