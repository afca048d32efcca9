"""The exact methods by name, and the sizes that each can take."""

from collections.abc import Callable
from typing import Literal, get_args

from jax import Array

from jaxmod.kernels import enumeration, partitions

Method = Literal["auto", "quadrature", "fpwp", "pwp", "brute-force"]

PAPER_KERNELS: dict[str, Callable[..., Array]] = {
    "fpwp": partitions.fpwp,
    "pwp": partitions.pwp,
    "brute-force": enumeration.brute_force,
}
"""`kernel(p, edges, labels, resolution, k, layout)` gives each community's contribution."""

# Each limit is about where a call starts to take minutes on two CPU cores.
MAX_EDGES = {"brute-force": 28, "pwp": 40, "fpwp": 2**21}
MAX_FPWP_CELLS = 2**28


def method_problem(method: str, m: int, k: int, *, sharded: bool = False) -> str | None:
    """Why `method` cannot run on m edges and k communities, or None if it can."""
    if method not in get_args(Method):
        return f"Unknown method {method!r}; choose one of {', '.join(get_args(Method))}."
    remedy = "Use method 'quadrature', which gives the same number at any size."
    if sharded and method in PAPER_KERNELS:
        return f"Method {method!r} does not shard over a mesh. {remedy}"
    if m > MAX_EDGES.get(method, m):
        return (
            f"Method {method!r} takes at most {MAX_EDGES[method]:,} edges, "
            f"and this graph has {m:,}. {remedy}"
        )
    if method == "fpwp" and m * min(k, 2 * m) > MAX_FPWP_CELLS:
        return (
            f"Method 'fpwp' takes at most {MAX_FPWP_CELLS:,} communities × edges, "
            f"and this is {k:,} × {m:,}. {remedy}"
        )
    return None
