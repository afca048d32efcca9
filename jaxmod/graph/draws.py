"""A graph's worlds where the user gives them, as posterior draws, replicates or subjects."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, messages_about, show
from jaxmod.graph.duplicates import check_no_clash
from jaxmod.graph.edges import EdgeList, pair_keys
from jaxmod.graph.labelled import in_edge_order
from jaxmod.tables.grouping import sort_groups

# Up to so many numbers are copied. More stay where they are, and are read a part at a time.
_MOST_COPIED = 2**23
# A draw needs no scaling if its largest weights are within so many doublings of 1.
_ORDINARY_EXPONENT = 30
# So many halvings below the rest of a draw, a part adds nothing to it, but keeps its digits.
_FAINTEST_EXPONENT = 60


@dataclasses.dataclass(frozen=True, eq=False)
class Draws:
    array: Any
    """A row or a matrix for each draw."""
    columns: NDArray
    """Where each edge is in the row, or in the flattened matrix."""
    names: Sequence[Hashable] | None = None
    """What the user calls each draw: its file, its column or its number in a table."""
    subject: str = "Draw {}"
    """How a message begins that is about one draw."""
    is_ordinary: bool = False
    """Whether each draw's weights are known to be neither tiny nor huge."""

    def __len__(self) -> int:
        return len(self.array)

    def name(self, number: int) -> Hashable:
        return number if self.names is None else self.names[number]

    def rows(self, start: int, stop: int) -> NDArray:
        """The edges' weights in those draws: (draws, m)."""
        block = np.asanyarray(self.array[start:stop])
        return block.reshape(len(block), -1).T[self.columns].T  # Kernels want an edge's together.

    def scaled_rows(self, start: int, stop: int) -> NDArray:
        """The `rows`, each times a power of two that takes its largest weight near 1.

        That changes no score. But float32 and sums in fixed point take far smaller weights for 0.
        """
        rows = self.rows(start, stop)
        if self.is_ordinary:
            return rows
        rows = np.asarray(rows, np.float64)
        _, of_all = np.frexp(np.abs(rows).max(1, initial=0, keepdims=True))
        _, of_positive = np.frexp(rows.max(1, initial=0, keepdims=True))
        # A positive part may count in full however faint it is, so it must not vanish either.
        lifted = np.minimum(of_all, of_positive + _FAINTEST_EXPONENT)
        return np.ldexp(rows, -np.where(rows > 0, lifted, of_all))


def is_jax(array: object) -> bool:
    """Such an array cannot change, and may be on a device, so it is never copied."""
    return hasattr(array, "sharding")


def with_rows(
    edges: EdgeList, rows: Any, names: Sequence[Hashable] | None = None, subject: str = "Draw {}"
) -> EdgeList:
    """The edges with the draws (D, m).

    An edge's number is then its column, which it keeps when it moves.
    """
    columns = np.arange(len(edges.source))
    return edges._replace(probability=columns, draws=Draws(rows, columns, names, subject))


def as_rows(given: Any, edges: EdgeList, subject: str) -> Any:
    """An array (D, m) in the order of the edges. One of JAX stays on its device."""
    given = in_edge_order(given, edges, subject)
    m = len(edges.source)
    rows = given if is_jax(given) else np.asanyarray(given)
    if rows.ndim != 2 or rows.shape[1] != m or not len(rows):
        raise InputError(
            f"{subject} must have shape (D, {m}), a row for each of one or more draws in the "
            f"graph's edge order, not {rows.shape}."
        )
    return rows


def with_checked_draws(edges: EdgeList, *, parallel: bool) -> EdgeList:
    """The edges, with the mean weights as numbers, and with each pair once unless edges may be
    `parallel`.
    """
    draws = dataclasses.replace(edges.draws, columns=edges.probability)
    total = 0
    keys = pair_keys(edges.source, edges.target, len(edges.nodes), edges.directed)
    order, is_start = sort_groups(np.arange(len(keys)) if parallel else keys)
    extremes = []
    for number in range(len(draws)):
        with messages_about(draws.subject.format(show(draws.name(number)))):
            world = edges._replace(probability=draws.rows(number, number + 1)[0]).checked_values()
            if not is_start.all():
                check_no_clash(edges, world, order, is_start)
        total = total + world / len(draws)
        extremes += [world.min(initial=0), world.max(initial=0)]
    kept = np.sort(order[is_start])
    draws = dataclasses.replace(draws, columns=draws.columns[kept])
    if len(draws) * len(kept) <= _MOST_COPIED and not is_jax(draws.array):
        copy = np.array(draws.rows(0, len(draws)), np.float64)
        draws = dataclasses.replace(draws, array=copy, columns=np.arange(len(kept)))
    is_ordinary = np.abs(np.frexp(extremes)[1]).max() <= _ORDINARY_EXPONENT
    draws = dataclasses.replace(draws, is_ordinary=bool(is_ordinary))
    source, target, means = (np.take(each, kept) for each in (edges.source, edges.target, total))
    return edges._replace(source=source, target=target, probability=means, draws=draws)
