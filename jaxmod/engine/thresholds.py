"""The sizes at which the engine takes another route to the same answer."""

import contextlib
import contextvars
import dataclasses
from collections.abc import Iterator
from typing import Literal


@dataclasses.dataclass(frozen=True)
class Thresholds:
    """A test passes others to `using`, so that a small graph takes the routes of a large one."""

    cheap_sampling: float = 5e8
    """Up to so many edges × worlds, a few seconds on two cores, every edge is sampled. A seed then
    gives the numbers that it has always given."""
    most_route_error: float = 0.02
    """How far the law of a faster route may be from the true one."""
    linear_trials: int = 4
    """How often the linear route tries more edges before it gives up."""
    most_slopes: int = 2**26
    """The linear route holds a slope for each score and cell, up to so many in all."""
    edges_per_cell: float = 4
    """Sampling cells pays if they hold so many probabilities on average."""
    weights_per_cell: float = 1.5
    """It pays if they hold so many counts or weights."""

    contracts: Literal["never", "where it pays", "always"] = "where it pays"
    """Whether a batch is scored on a contracted graph."""
    least_work: int = 2**24
    """Less work than this, in means × edges, is not worth a contraction however often it recurs."""
    brief_work: int = 2**30
    """Less work than this is done sooner than a contraction is compiled."""
    most_cells: float = 0.6
    """With more cells than this share of the edges, a contraction gains too little."""
    most_held_rows: int = 1024
    """A stream of clusterings is held and contracted at most so many at a time."""

    stores_small_graphs: bool = True
    """Whether deviations keep each edge's terms where those fit, or always stream them."""
    huge_graph: float = 2**21
    """From so many edges on, the sums over pairs of communities are costly, and seldom matter."""
    enumerated_edges: int = 20
    """Every world of up to so many uncertain edges is listed."""


_USUAL = Thresholds()
_current = contextvars.ContextVar("thresholds", default=_USUAL)


def thresholds() -> Thresholds:
    """The thresholds in force. Read them in the caller's thread, and not in a worker."""
    return _current.get()


@contextlib.contextmanager
def using(others: Thresholds) -> Iterator[None]:
    token = _current.set(others)
    try:
        yield
    finally:
        _current.reset(token)
