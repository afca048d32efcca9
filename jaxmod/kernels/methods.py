"""The exact methods by name, and the problems that each can take."""

import dataclasses
from collections.abc import Callable
from typing import get_args

from jax import Array

from jaxmod.kernels.choices import MAX_EDGES, Method
from jaxmod.kernels.mean import quadrature
from jaxmod.kernels.paper import enumeration, partitions
from jaxmod.kernels.problem import Problem


@dataclasses.dataclass(frozen=True)
class Exact:
    """A method and its limits. Each is about where a call takes minutes on two CPU cores."""

    contributions: Callable[[Problem, Array], Array]
    """E[Q_c] for each community."""
    max_edges: int
    max_cells: int | None = None
    """The most communities × edges."""
    directed: bool = False
    """Whether it takes null models that tell an edge's two ends apart."""
    exponential: bool = False
    """Whether each further edge multiplies its cost, even one with p = 0."""


QUADRATURE = Exact(quadrature.contributions, MAX_EDGES, directed=True)
METHODS = {
    "quadrature": QUADRATURE,
    "fpwp": Exact(partitions.fpwp, 2**21, max_cells=2**28),
    "pwp": Exact(partitions.pwp, 40, exponential=True),
    "brute-force": Exact(enumeration.brute_force, 28, directed=True, exponential=True),
}


def choose_method(name: str, problem: Problem, sizes: tuple[int, int]) -> Exact:
    """The method for so many edges and communities, or a ValueError that says why it cannot run."""
    m, k = sizes
    if name not in get_args(Method):
        raise ValueError(f"Unknown method {name!r}; choose one of {', '.join(get_args(Method))}.")
    method = METHODS.get(name, QUADRATURE)
    remedy = "Use method 'quadrature', which gives the same number at any size."
    if not problem.is_binary and method is not QUADRATURE:
        raise ValueError(
            f"Method {name!r} is for probabilities. Use method 'quadrature', which takes any edges."
        )
    if problem.null.roles > 1 and not method.directed:
        able = " or ".join(repr(each) for each in METHODS if METHODS[each].directed)
        raise ValueError(
            f"Method {name!r} is for undirected graphs, and this one is directed or bipartite. "
            f"Use method {able}."
        )
    if problem.layout.mesh is not None and method is not QUADRATURE:
        raise ValueError(f"Method {name!r} does not shard over a mesh. {remedy}")
    if m > method.max_edges:
        raise ValueError(
            f"Method {name!r} takes at most {method.max_edges:,} edges, "
            f"and this graph has {m:,}. {remedy}"
        )
    if method.max_cells and m * min(k, 2 * m) > method.max_cells:
        raise ValueError(
            f"Method {name!r} takes at most {method.max_cells:,} communities × edges, "
            f"and this is {k:,} × {m:,}. {remedy}"
        )
    return method
