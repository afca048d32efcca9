"""The score that a search reaches on shuffles of a graph."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.detection.find import Detection, find_communities
from jaxmod.detection.search import search
from jaxmod.detection.shuffles import shuffled
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.worlds.choice import load_worlds
from jaxmod.errors import check_integer
from jaxmod.graph import GraphLike, as_graph, kind_of
from jaxmod.kernels.choices import Name
from jaxmod.progress import progress_bar


@dataclasses.dataclass(frozen=True, eq=False)
class ChanceLevel:
    """The best score found in a graph, beside those in its shuffles. `chance_level` returns it.

    Attributes:
        score: The best expected score in the graph itself.
        mean: The mean of the shuffles' scores.
        std: Their standard deviation.
        excess: `score` less `mean`. With ten shuffles or more, an excess above three `std`
            shows that the degrees do not explain the score. Fewer shuffles give too rough a `std`
            for that rule.
        objective: The score that was maximised.
        scores: The score of each shuffle.
        found: What `find_communities` gives for the graph itself.
    """

    score: float
    mean: float
    std: float
    excess: float
    objective: Name
    scores: NDArray[np.float64] = dataclasses.field(repr=False)
    found: Detection = dataclasses.field(repr=False)


@question
def chance_level(
    graph: GraphLike,
    *,
    num_shuffles: int = 10,
    seed: int = 0,
    objective: Name = "modularity",
    resolution: float | None = None,
    runs: int = 4,
    device: Device = None,
    progress: bool = False,
) -> ChanceLevel:
    """Whether `find_communities` does better on a graph than its degrees explain.

    A search finds a high modularity in any sparse graph, and with a small error bar. So the same
    search is also run on shuffles of the graph. A shuffle keeps each node's number of neighbours,
    both in and out. It keeps each node's strength, the sum of its edges' numbers, to a few percent.
    It also keeps the set of those numbers, the self-loops, the sides of a bipartite graph, and each
    node's number of mutual ties in a directed one.

    A clear excess does not show that there are groups. The nearest neighbours in one cloud of
    points have one too, since a shuffle destroys their geometry.

    Args:
        num_shuffles: The number of shuffles to search, which is at least 2.

    Examples:
        >>> import jaxmod
        >>> level = jaxmod.chance_level(jaxmod.datasets.les_miserables(), num_shuffles=3)
        >>> level.excess > 0.2
        True
    """
    graph = as_graph(graph)
    count = check_integer("num_shuffles", num_shuffles, 2, 10**6)
    kind_of(graph).require("shuffles")
    scoring: dict[str, Any] = {"objective": objective, "resolution": resolution, "device": device}
    found = find_communities(graph, seed=seed, runs=runs, progress=progress, **scoring)
    seeds = np.random.default_rng(seed).integers(2**63, size=count).tolist()
    reached = np.zeros(count)
    with progress_bar(progress, "Shuffles", count) as advance:
        for i, each in enumerate(seeds):
            worlds = load_worlds(shuffled(graph, each), **scoring)
            reached[i] = search(worlds, each, runs, lambda _: None).score
            advance(1)
    mean, std = float(reached.mean()), float(reached.std(ddof=1))
    return ChanceLevel(found.score, mean, std, found.score - mean, objective, reached, found)
