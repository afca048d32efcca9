"""Clusterings in any form as integer labels, and those as the kernels take them."""

import math
import operator
import sys
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmod.clustering import Communities, as_clustering, each_clustering
from jaxmod.engine.runtime.placement import Placement, is_on_device, without_explicit_axes
from jaxmod.engine.runtime.settings import as_the_caller
from jaxmod.errors import messages_about
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.buffers import aligned_zeros
from jaxmod.kernels.models.objectives import Coefficients
from jaxmod.kernels.segments import label_dtype

# So many labels stay in the cache until they are copied.
_CHECKED_AT_ONCE = 2**20


class Labels(NamedTuple):
    values: Any
    """One integer per node, on the host or on a device."""
    bound: int
    """All are below this."""
    name: Hashable = None
    """In a batch, its key, column or position."""
    cost: float = math.nan
    """The cost of the labels, in nats. `distinct.measured` finds this and the next."""
    null_term: float = math.nan
    """The null model's term, with the edges' means for weights."""
    coefficients: Coefficients | None = None
    """Its own coefficients, once they are known. They outlast a contraction of the labels."""


def checked_labels(graph: ProbabilisticGraph, communities: Communities) -> Labels:
    """Any clustering as `Labels`. Integer labels that are in range stay as and where they are."""
    labels: Any = communities
    if _are_integers(labels, (graph.num_nodes,)):
        labels = without_explicit_axes(labels) if is_on_device(labels) else np.asarray(labels)
        if (bound := _bounds(labels[None])[0]) <= graph.num_nodes:
            return Labels(labels, bound)
    if isinstance(labels, Iterator):
        labels = list(as_the_caller(labels))
    clustering = as_clustering(graph, labels)
    return Labels(clustering.labels, len(clustering))


def checked_batch(graph: ProbabilisticGraph, clusterings: Any) -> Iterator[Labels]:
    """`checked_labels` of each clustering, with its name, and with its position in any error."""
    if _are_integers(clusterings, (*getattr(clusterings, "shape", ())[:1], graph.num_nodes)):
        yield from _checked_rows(graph, clusterings)
        return
    each = each_clustering(clusterings, graph)
    stored = isinstance(clusterings, list | tuple | dict)
    for position, (name, communities) in enumerate(each if stored else as_the_caller(each)):
        with messages_about(f"Clustering {position} of the batch"):
            values, bound, *_ = checked_labels(graph, communities)
        # A generator may hand out one array again and again, changed, so each is copied at once.
        yield Labels(
            values if is_on_device(values) else values.astype(label_dtype(bound)), bound, name
        )


def _checked_rows(graph: ProbabilisticGraph, array: Any) -> Iterator[Labels]:
    """The rows of an array, uncopied. Their ranges are found many at a time."""
    array = without_explicit_axes(array) if is_on_device(array) else np.asarray(array)
    step = len(array) if is_on_device(array) else max(1, _CHECKED_AT_ONCE // graph.num_nodes)
    for start in range(0, len(array), step):
        rows = array[start : start + step]
        for position, (row, bound) in enumerate(zip(rows, _bounds(rows), strict=True), start):
            if bound > graph.num_nodes:
                with messages_about(f"Clustering {position} of the batch"):
                    row, bound, *_ = checked_labels(graph, row)
            yield Labels(row, bound, position)


def _bounds(rows: Any) -> list[int]:
    """One more than each row's largest label, or a huge number if one is negative."""
    # Seen as unsigned, a negative label is huge, so one pass checks both ends of the range.
    largest = np.asarray(rows.view(rows.dtype.str.replace("i", "u")).max(1)).tolist()
    limit = np.iinfo(rows.dtype).max
    return [each + 1 if each <= limit else sys.maxsize for each in largest]


def _are_integers(array: Any, shape: tuple[int, ...]) -> bool:
    is_array = isinstance(array, np.ndarray | jax.Array) and not isinstance(
        array, np.ma.MaskedArray
    )
    return is_array and array.shape == shape and array.size > 0 and array.dtype.kind in "iu"


def batch_size(clusterings: Any) -> int:
    """The number of clusterings, or 0 if it is not known."""
    return operator.length_hint(getattr(clusterings, "columns", clusterings))


def stacked(rows: Sequence[Labels], shape: tuple[int, ...], k: int, placement: Placement) -> Any:
    """Labels below k, filled up to (..., n), or to (n,) for one row; yet to be placed."""
    if not any(is_on_device(row.values) for row in rows):
        block = aligned_zeros(shape, label_dtype(k))
        for target, row in zip(block.reshape(-1, shape[-1]), rows, strict=False):
            target[: len(row.values)] = row.values
        return block
    filled = [
        jnp.pad(
            placement.whole(row.values).astype(label_dtype(k)), (0, shape[-1] - len(row.values))
        )
        for row in rows
    ]
    return jnp.stack(filled + filled[:1] * (math.prod(shape[:-1]) - len(rows))).reshape(shape)


def community_bucket(rows: Sequence[Labels], num_nodes: int, finest: int | None = None) -> int:
    """The padded number of communities: 256, 1,024, 4,096 and so on, up to the padded nodes.

    Past 65,536, or from any `finest` on, it is any power of two.
    """
    bits = max(max(row.bound for row in rows) - 1, 0).bit_length()
    if finest is None and bits <= 16:
        bits = max(8, bits + bits % 2)
    return min(max(1 << bits, finest or 1), num_nodes)


def round_up(count: int) -> int:
    """The padded length of a short list: a multiple of 4, and at most a quarter more beyond 16."""
    step = max(4, 1 << count.bit_length() >> 3)
    return -(-count // step) * step
