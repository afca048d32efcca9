"""Whether a search would find the same communities again, in other worlds."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.clustering.overlaps import Overlaps
from jaxmod.detection import signed
from jaxmod.detection.factors import Factors
from jaxmod.detection.generator import seeded
from jaxmod.detection.ladder import Ladder
from jaxmod.detection.leiden import PASSES, LeidenGraph, Weights
from jaxmod.detection.search import FIRST_GUESS, MOST_ROUNDS, SETTLED, pair_weights
from jaxmod.engine.chances.sampling import (
    MAX_SAMPLES,
    Sampling,
    checked_seed,
)
from jaxmod.engine.loading.pairs import pair_counts
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.reporting import as_report
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.worlds.choice import load_worlds
from jaxmod.engine.worlds.given_factors import of_worlds
from jaxmod.engine.worlds.interface import Worlds
from jaxmod.errors import check_choice, check_integer, import_extra, warn
from jaxmod.graph import GraphLike
from jaxmod.kernels.choices import Name
from jaxmod.kernels.models.objectives import Totals
from jaxmod.progress import progress_bar
from jaxmod.tables.grouping import as_column

if TYPE_CHECKING:
    import pandas

_USUAL_WORLDS = 100
# A world is searched again if its score moves the density by more than this.
_SAME_DENSITY = 0.05


@question
def stability_report(
    graph: GraphLike,
    communities: Communities,
    *,
    by: Literal["community", "node", "edge"] = "community",
    objective: Name = "modularity",
    resolution: float | None = None,
    num_samples: int = _USUAL_WORLDS,
    seed: int = 0,
    device: Device = None,
    progress: bool = False,
) -> pandas.DataFrame:
    """Whether a search would find the same communities again.

    It samples worlds, runs Leiden for the objective in each, and compares what that finds with the
    clustering. Two sets of nodes are compared by their Jaccard index: the nodes in both, as a share
    of the nodes in either.

    Args:
        by: Whether a row is about a `"community"`, a `"node"` or an `"edge"`.
        num_samples: The number of worlds to search. A graph of draws is searched in each of them.

    Returns:
        A table with the least stable row first. Its index is the position of the community, node or
        edge, and `attrs["num_samples"]` is the number of searches.

        - By community it has `community`, `size` and `stability`. The last is the mean Jaccard
          index between the community and its best match in each world.
        - By node it has `node`, `community` and `stability`. The last is the mean Jaccard index
          between the node's community and the one that it gets in each world.
        - By edge it has `source`, `target`, `position` and `together`. The last is the share of
          worlds with both ends in one community. The edges on which the worlds most often disagree
          with the clustering come first, so this is the list to review.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], [1.0, 0.0])
        >>> jaxmod.stability_report(graph, [0, 0, 1, 1], objective="f1")
           community  size  stability
        1          1     2        0.5
        0          0     2        1.0
    """
    import pandas as pd

    import_extra("igraph", "detect", "The stability report")
    check_choice("by", by, ("community", "node", "edge"))
    seed = checked_seed(seed)
    worlds = load_worlds(graph, objective, resolution, dtype=np.float64, device=device)
    loaded = worlds.loaded
    count = check_integer("num_samples", num_samples, 1, MAX_SAMPLES)
    if worlds.count is not None:
        if count not in (_USUAL_WORLDS, worlds.count):
            warn(f"Each of the {worlds.count:,} draws is searched, and no worlds are sampled.")
        count = worlds.count
    graph = loaded.graph
    clustering = as_clustering(loaded.graph, communities)
    labels = clustering.labels
    ends = np.ascontiguousarray(graph.edges.T, np.intp)

    def agreement(found: NDArray) -> NDArray:
        if by == "edge":
            return found[ends[0]] == found[ends[1]]
        jaccard = Overlaps.of(labels, found).jaccard
        best = np.zeros(len(clustering))
        if by == "node":
            return jaccard
        np.maximum.at(best, labels, jaccard)
        return best

    total = np.zeros(len(agreement(labels)))
    with seeded(seed), progress_bar(progress, "Worlds", count) as advance:
        for found in _found_in_worlds(worlds, Sampling(range(count), seed)):
            total += agreement(found)
            advance(1)
    nodes = as_column(graph.nodes)
    names = as_column(clustering.names)
    share = total / count
    if by == "edge":
        inside = agreement(labels)
        position = pd.Categorical.from_codes(inside.astype(np.int8), ["between", "inside"])
        columns = {"source": nodes[ends[0]], "target": nodes[ends[1]], "position": position}
        columns["together"] = share
        total = np.where(inside, total, count - total)
    elif by == "node":
        columns = {"node": nodes, "community": names[labels], "stability": share}
    else:
        columns = {"community": names, "size": np.bincount(labels), "stability": share}
    table = as_report(loaded, columns).iloc[np.argsort(total, kind="stable")]
    table.attrs["num_samples"] = count
    return table


def _found_in_worlds(worlds: Worlds, sampling: Sampling) -> Iterator[NDArray]:
    loaded = worlds.loaded
    graph = loaded.graph
    density = loaded.score.density
    resolution = density(FIRST_GUESS) if density else float(loaded.problem.resolution)
    members = None if loaded.score.is_modularity else pair_weights(graph)
    rng = np.random.default_rng(sampling.seed)
    for world in itertools.chain.from_iterable(worlds.in_blocks(sampling)):
        present = np.flatnonzero(world)
        network = LeidenGraph(graph.num_nodes, graph.edges.take(present, 0), graph.directed)
        if not len(present):
            yield np.arange(graph.num_nodes)
        elif loaded.kind.signed:
            exact = Factors.of(loaded, of_worlds(loaded.storage, loaded.problem, world[None], 1))
            network, objective = signed.for_leiden(exact)
            yield signed.beyond_leiden(exact, [network.leiden(objective, PASSES)], rng)
        elif members is None:
            yield network.leiden(network.modularity(world[present], resolution), PASSES)
        elif loaded.score.coefficients:
            yield _by_ladder(loaded, network, members, 1.0 * world[present])
        else:
            labels, resolution = _by_density(loaded, network, members, resolution)
            yield labels


def _by_ladder(loaded: Loaded, network: LeidenGraph, members: NDArray, weights: NDArray) -> NDArray:
    ladder = Ladder(loaded, network, weights)
    rungs = ladder.climb(functools.partial(network.leiden, passes=PASSES), members)
    best = ladder.polished(rungs[0])
    return best.labels if best.score > 0 else np.zeros_like(best.labels)


def _by_density(
    loaded: Loaded, network: LeidenGraph, members: NDArray, density: float
) -> tuple[NDArray, float]:
    """Labels for a world, and the density with which to begin the next. One run mostly does."""
    objective = loaded.score
    edges = network.edges
    for _ in range(MOST_ROUNDS):
        labels = network.leiden(Weights(np.ones(len(edges)), np.sqrt(density) * members), PASSES)
        if objective.density is None:
            break
        inside = np.count_nonzero(np.equal(*labels.take(edges.T)))
        score = objective.in_world(Totals(inside, len(edges), pair_counts(loaded, labels).sum()), 1)
        last = density
        density = objective.density(max(score - SETTLED, 0))
        if abs(density - last) <= _SAME_DENSITY:
            break
    return labels, density
