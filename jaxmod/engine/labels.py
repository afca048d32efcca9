"""Clusterings in any form as integer labels, and those as the kernels take them."""

import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import DTypeLike, NDArray

from jaxmod.clustering import Communities, as_clustering, each_clustering
from jaxmod.errors import about
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.buffers import aligned_zeros

_FEWEST_COMMUNITIES = 256


class Labels(NamedTuple):
    values: NDArray
    """One integer per node."""
    bound: int
    """All are below this."""

    def copy(self) -> "Labels":
        return Labels(self.values.astype(label_dtype(self.bound)), self.bound)


def checked_labels(graph: ProbabilisticGraph, communities: Communities) -> Labels:
    """Any clustering as `Labels`. Integer labels that are in range stay as given."""
    labels: Any = communities
    if isinstance(labels, np.ndarray | jax.Array) and labels.shape == (graph.num_nodes,):
        labels = np.asarray(labels)
        if labels.dtype.kind in "iu" and len(labels) and labels.min() >= 0:
            bound = int(labels.max()) + 1
            if bound <= graph.num_nodes:
                return Labels(labels, bound)
    clustering = as_clustering(graph, communities)
    return Labels(clustering.labels, len(clustering))


def checked_batch(graph: ProbabilisticGraph, clusterings: Any) -> Iterator[Labels]:
    """`checked_labels` of each clustering, with its position in any error."""
    for position, communities in enumerate(each_clustering(clusterings)):
        with about(f"Clustering {position} of the batch"):
            row = checked_labels(graph, communities)
        # A generator may hand out one array again and again, changed.
        yield row.copy()


def batch_size(clusterings: Any) -> int:
    """The number of clusterings, or 0 if it is not known."""
    return operator.length_hint(getattr(clusterings, "columns", clusterings))


def batch_names(clusterings: Any, count: int) -> Sequence[Hashable]:
    """The keys of a mapping or the columns of a table, or else the positions."""
    if isinstance(clusterings, Mapping):
        return list(clusterings)
    return list(clusterings.columns) if hasattr(clusterings, "columns") else range(count)


def stacked(rows: Sequence[Labels], shape: tuple[int, int], k: int) -> NDArray:
    """Labels below k in one array, filled up with zeros."""
    block = aligned_zeros(shape, label_dtype(k))
    for target, row in zip(block, rows, strict=False):
        target[: len(row.values)] = row.values
    return block


def community_bucket(count: int) -> int:
    """The padded number of communities: 256, 1,024, 4,096 and so on, finer past 65,536."""
    if count > 2**16:
        return 1 << (count - 1).bit_length()
    return max(_FEWEST_COMMUNITIES, 4 ** -(-max(count - 1, 0).bit_length() // 2))


def round_up(count: int) -> int:
    """The padded length of a short list: a multiple of 4, and at most a quarter more beyond 16."""
    step = max(4, 1 << count.bit_length() >> 3)
    return -(-count // step) * step


def label_dtype(bucket: int) -> DTypeLike:
    """The narrowest type for the labels, so that more of them stay in the cache."""
    return np.uint8 if bucket <= 2**8 else np.uint16 if bucket <= 2**16 else np.int32
