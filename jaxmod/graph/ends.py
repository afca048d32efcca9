"""From the names at the edges' ends to positions among the nodes."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, Locator, check_integer
from jaxmod.graph.edges import check_size
from jaxmod.graph.values import check_plain, edge_number
from jaxmod.kernels.choices import MAX_NODES
from jaxmod.tables.grouping import as_column, number_values
from jaxmod.tables.spelling import whole_numbers


def index_ends(
    source: Any, target: Any, num_nodes: Any, place: Locator = edge_number
) -> tuple[NDArray, NDArray, Sequence[Hashable]]:
    """Each end as an index into the nodes, and the nodes."""
    for ends in (source, target):
        check_plain(ends, "ends")
    source, target = as_column(source), as_column(target)
    if source.ndim != 1 or source.shape != target.shape:
        raise InputError(
            "source and target must each list one node per edge, but their shapes are "
            f"{source.shape} and {target.shape}."
        )
    check_size(0, len(source))
    if num_nodes is not None:
        num_nodes = check_integer("num_nodes", num_nodes, 0, MAX_NODES)
        for ends in (source, target):
            check_indices(ends, num_nodes, place)
        return source, target, range(num_nodes)
    codes, nodes = _number_names(source, target, place)
    return codes[0::2], codes[1::2], nodes


def _number_names(
    source: NDArray, target: NDArray, place: Locator
) -> tuple[NDArray, Sequence[Hashable]]:
    """Both ends of each edge in turn as positions in the nodes, and the nodes."""
    integers = {source.dtype.kind, target.dtype.kind} <= set("iu")
    common = np.result_type(source, target) if integers else np.dtype(object)
    both = np.empty((len(source), 2), common if common.kind in "iu" else object)
    both[:, 0], both[:, 1] = source, target
    try:
        codes, nodes = number_values(both.ravel())
    except TypeError as error:
        raise InputError(
            f"Node names must be hashable, such as text or integers: {error}."
        ) from None
    if codes.min(initial=0) < 0:
        raise InputError(
            f"A node name is missing at {place(int(codes.argmin()) // 2)}; name it or leave the "
            "edge out. (pandas reads the name NA as missing unless keep_default_na=False.)"
        )
    # Integers may come in a column of objects or floats, or in columns of mixed signedness.
    numeric = both.dtype == object and not any(isinstance(node, str) for node in nodes)
    if numeric and (whole := whole_numbers(nodes)):
        distinct, ranks = np.unique(as_column(whole), return_inverse=True)
        codes = ranks[codes]
        nodes = distinct.tolist()
        integers = True
    consecutive = integers and nodes[:1] == [0] and nodes[-1] == len(nodes) - 1
    return codes, range(len(nodes)) if consecutive else tuple(nodes)


def check_indices(ends: NDArray, n: int, place: Locator) -> None:
    if not len(ends):
        return
    if ends.dtype.kind not in "iu":
        raise InputError(
            f"With num_nodes, edge ends must be integers, not {ends.dtype}; convert them, "
            "or leave num_nodes out to use them as names."
        )
    if ends.min() < 0 or ends.max() >= n:
        index = int(np.argmax((ends < 0) | (ends >= n)))
        raise InputError(
            f"Node {ends[index]} of {place(index)} is not among the nodes 0 to {n - 1}; "
            "correct it, raise num_nodes, or leave num_nodes out to use the ends as names."
        )
