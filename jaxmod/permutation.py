"""Whether a fixed grouping fits the network better than its labels do when dealt at random."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.engine.batch.work import MEAN, repays_own_shapes
from jaxmod.engine.chances.sampling import MAX_SAMPLES, checked_seed
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.worlds.choice import load_worlds
from jaxmod.errors import check_integer, messages_about, warn
from jaxmod.graph import GraphLike, ProbabilisticGraph
from jaxmod.kernels.choices import Name
from jaxmod.kernels.segments import label_dtype
from jaxmod.law import EQUAL_MEANS
from jaxmod.progress import progress_bar

# So many shuffles are held at a time, or fewer if they would have more labels.
_SHUFFLES_AT_ONCE = 256
_LABELS_AT_ONCE = 2**24


@dataclasses.dataclass(frozen=True)
class PermutationTest:
    """A grouping's score against those of its labels dealt at random; see `permutation_test`.

    Attributes:
        score: The expected score of the grouping.
        p_value: The share of the shuffles that score at least as high, with the grouping itself
            counted among them. So it is at least 1 / (`num_shuffles` + 1).
        mean: The mean of the shuffles' expected scores.
        std: Their standard deviation.
        num_shuffles: How many were scored.
        objective: The score that was used.
    """

    score: float
    p_value: float
    mean: float
    std: float
    num_shuffles: int
    objective: Name = dataclasses.field(repr=False)


@question
def permutation_test(
    graph: GraphLike,
    communities: Communities,
    within: Communities | None = None,
    num_shuffles: int = 1000,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    seed: int = 0,
    device: Device = None,
    progress: bool = False,
) -> PermutationTest:
    """Whether a grouping fits the network better than its own labels dealt to the nodes at random.

    The grouping must have been fixed beforehand, as families, traits or an atlas are. The test is
    invalid for a clustering that was found in the same data, which always passes. Use
    `chance_level` for that. It is also too generous where near nodes are alike, as in a brain or a
    landscape, since any compact grouping then beats a scattered one.

    Args:
        within: Strata, in any form of a clustering, such as sites or hemispheres. Labels are then
            dealt only among the nodes of one stratum. A bipartite graph's sides are always kept.
        num_shuffles: How often the labels are dealt. Memory does not grow with it.

    Examples:
        >>> import jaxmod
        >>> graph, families = jaxmod.datasets.planted_partition(3, 10, 0.6, 0.05)
        >>> jaxmod.permutation_test(graph, families, num_shuffles=99).p_value
        0.01
    """
    count = check_integer("num_shuffles", num_shuffles, 1, MAX_SAMPLES)
    random = np.random.default_rng(checked_seed(seed))
    reused = repays_own_shapes(range(count), MEAN)
    worlds = load_worlds(graph, objective, resolution, reused=reused, device=device)
    graph = worlds.loaded.graph
    grouping = as_clustering(graph, communities)
    labels = grouping.labels.astype(label_dtype(len(grouping)))
    shuffles = _shuffles(labels, _strata(graph, within), random)
    (score,) = worlds.means([Labels(labels, len(grouping))]).tolist()
    tie = EQUAL_MEANS * worlds.loaded.magnitude
    step = int(np.clip(_LABELS_AT_ONCE // max(1, len(labels)), 1, _SHUFFLES_AT_ONCE))
    reached = 0
    # These are sums of the scores less the grouping's, so that they lose no digits.
    total = squares = 0.0
    with progress_bar(progress, "Shuffling", count) as advance:
        for start in range(0, count, step):
            block = itertools.islice(shuffles, min(step, count - start))
            excess = worlds.means([Labels(each, len(grouping)) for each in block]) - score
            reached += int(np.count_nonzero(excess >= -tie))
            total += excess.sum()
            squares += excess @ excess
            advance(len(excess))
    std = math.sqrt(max(0, squares / count - (total / count) ** 2))
    p_value = (1 + reached) / (1 + count)
    return PermutationTest(score, p_value, score + float(total) / count, std, count, objective)


def _strata(graph: ProbabilisticGraph, within: Communities | None) -> NDArray:
    strata = np.zeros(graph.num_nodes, np.int64)
    if within is not None:
        with messages_about("within"):
            strata += as_clustering(graph, within).labels
    return strata if graph.sides is None else 2 * strata + graph.sides


def _shuffles(labels: NDArray, strata: NDArray, random: np.random.Generator) -> Iterator[NDArray]:
    """The labels, dealt anew within each stratum, without end."""
    nodes = np.argsort(strata, kind="stable")
    in_order = labels[nodes]
    strata = strata[nodes].astype(label_dtype(strata.max(initial=0) + 1))
    if not ((in_order[1:] != in_order[:-1]) & (strata[1:] == strata[:-1])).any():
        warn("No two nodes of one stratum have different labels, so no shuffle changes anything.")
    while True:
        dealt = random.permutation(len(labels))
        shuffled = np.empty_like(labels)
        shuffled[nodes] = in_order[dealt[np.argsort(strata[dealt], kind="stable")]]
        yield shuffled
