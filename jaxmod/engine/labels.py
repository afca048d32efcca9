"""Clusterings in any form as integer labels, and those as the kernels take them."""

import math
import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmod.clustering import Communities, as_clustering, each_clustering
from jaxmod.engine.placement import Placement, is_on_device, without_explicit_axes
from jaxmod.engine.settings import as_the_caller
from jaxmod.errors import about
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.buffers import aligned_zeros


class Labels(NamedTuple):
    values: Any
    """One integer per node, on the host or on a device."""
    bound: int
    """All are below this."""


def checked_labels(graph: ProbabilisticGraph, communities: Communities) -> Labels:
    """Any clustering as `Labels`. Integer labels that are in range stay as and where they are."""
    labels: Any = communities
    if _are_integers(labels, (graph.num_nodes,)):
        labels = without_explicit_axes(labels) if is_on_device(labels) else np.asarray(labels)
        if labels.min() >= 0 and (bound := int(labels.max()) + 1) <= graph.num_nodes:
            return Labels(labels, bound)
    if isinstance(labels, Iterator):
        labels = list(as_the_caller(labels))
    clustering = as_clustering(graph, labels)
    return Labels(clustering.labels, len(clustering))


def checked_batch(graph: ProbabilisticGraph, clusterings: Any) -> Iterator[Labels]:
    """`checked_labels` of each clustering, with its position in any error."""
    if is_on_device(clusterings) and _are_integers(
        clusterings, (*clusterings.shape[:1], graph.num_nodes)
    ):
        yield from _checked_rows(graph, clusterings)
        return
    each = each_clustering(clusterings)
    stored = isinstance(clusterings, np.ndarray | list | tuple | dict)
    for position, communities in enumerate(each if stored else as_the_caller(each)):
        with about(f"Clustering {position} of the batch"):
            values, bound = checked_labels(graph, communities)
        # A generator may hand out one array again and again, changed, so each is copied at once.
        yield Labels(values if is_on_device(values) else values.astype(label_dtype(bound)), bound)


def _checked_rows(graph: ProbabilisticGraph, array: jax.Array) -> Iterator[Labels]:
    """The rows of an array on a device, with one wait for all their ranges."""
    lowest, highest = np.asarray(array.min(1)), np.asarray(array.max(1)).tolist()
    for position, row in enumerate(without_explicit_axes(array)):
        with about(f"Clustering {position} of the batch"):
            usable = lowest[position] >= 0 and highest[position] < graph.num_nodes
            labels = Labels(row, highest[position] + 1) if usable else checked_labels(graph, row)
        yield labels


def _are_integers(array: Any, shape: tuple[int, ...]) -> bool:
    is_array = isinstance(array, np.ndarray | jax.Array) and not isinstance(
        array, np.ma.MaskedArray
    )
    return is_array and array.shape == shape and array.size > 0 and array.dtype.kind in "iu"


def batch_size(clusterings: Any) -> int:
    """The number of clusterings, or 0 if it is not known."""
    return operator.length_hint(getattr(clusterings, "columns", clusterings))


def batch_names(clusterings: Any, count: int) -> Sequence[Hashable]:
    """The keys of a mapping or the columns of a table, or else the positions."""
    if isinstance(clusterings, Mapping):
        return list(clusterings)
    return list(clusterings.columns) if hasattr(clusterings, "columns") else range(count)


def stacked(rows: Sequence[Labels], shape: tuple[int, ...], k: int, placement: Placement) -> Any:
    """Labels below k, filled up to (B, n), or to (n,) for one row; yet to be placed."""
    if not any(is_on_device(row.values) for row in rows):
        block = aligned_zeros(shape, label_dtype(k))
        for target, row in zip(np.atleast_2d(block), rows, strict=False):
            target[: len(row.values)] = row.values
        return block
    filled = [
        jnp.pad(
            placement.whole(row.values).astype(label_dtype(k)), (0, shape[-1] - len(row.values))
        )
        for row in rows
    ]
    return jnp.stack(filled + filled[:1] * (math.prod(shape[:-1]) - len(rows))).reshape(shape)


def community_bucket(rows: Sequence[Labels], num_nodes: int, *, fine: bool = False) -> int:
    """The padded number of communities: 256, 1,024, 4,096 and so on, up to the padded nodes.

    Past 65,536, or if `fine`, it is any power of two from 128.
    """
    bits = max(max(row.bound for row in rows) - 1, 0).bit_length()
    bits = max(7, bits) if fine or bits > 16 else max(8, bits + bits % 2)
    return min(1 << bits, num_nodes)


def round_up(count: int) -> int:
    """The padded length of a short list: a multiple of 4, and at most a quarter more beyond 16."""
    step = max(4, 1 << count.bit_length() >> 3)
    return -(-count // step) * step


def label_dtype(bucket: int) -> type[np.integer]:
    """The narrowest type for the labels, so that more of them stay in the cache."""
    return np.uint8 if bucket <= 2**8 else np.uint16 if bucket <= 2**16 else np.int32
