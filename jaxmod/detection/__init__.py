"""Finding a clustering with a high expected score, and the score that chance alone reaches."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Clustering, Communities, as_clustering
from jaxmod.clustering.forms import one_or_many
from jaxmod.clustering.groups import largest_first, with_names_of
from jaxmod.detection.merged import note_gatherings, note_merged_groups
from jaxmod.detection.search import scores, search
from jaxmod.detection.shuffles import shuffled
from jaxmod.engine.doubtful_evidence import note_doubtful_evidence
from jaxmod.engine.labels import Labels
from jaxmod.engine.objectives import load_for
from jaxmod.engine.placement import Device, question
from jaxmod.engine.problems import Loaded, load
from jaxmod.engine.resolution_limit import note_small_communities
from jaxmod.engine.worlds import checked_seed
from jaxmod.errors import InputError, check_integer, import_extra, messages_about, warn
from jaxmod.graph import GraphLike, as_graph, kind_of
from jaxmod.kernels.choices import Name
from jaxmod.progress import progress_bar

# The search builds on so many of the best starts. Poorer ones would only split its core groups.
_MOST_STARTS = 4


@dataclasses.dataclass(frozen=True)
class Detection:
    """The best clustering that a search found. `find_communities` returns it.

    Attributes:
        communities: The clustering, with the largest community first. Without a start, the labels
            count from 0.
        expected_modularity: Its expected modularity, at resolution 1 under another objective.
        weighted_leiden: The score of the best result of plain Leiden, by weighted modularity.
        gain: `score` less that, which is never negative. On a large graph it comes from the longer
            search, and not from the exact objective. It says little under another objective, which
            plain Leiden does not seek.
        objective: The score that was maximised.
        score: Its expected value.
    """

    communities: Clustering
    expected_modularity: float
    weighted_leiden: float
    gain: float
    objective: Name = "modularity"
    score: float = math.nan

    def __post_init__(self) -> None:
        if math.isnan(self.score):
            vars(self).update(score=self.expected_modularity)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # An older pickle lacks the last two fields.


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
def find_communities(
    graph: GraphLike,
    *,
    start: Communities | Iterable[Communities] | None = None,
    seed: int = 0,
    objective: Name = "modularity",
    resolution: float | None = None,
    runs: int = 4,
    device: Device = None,
    progress: bool = False,
) -> Detection:
    """Search for the clustering with the highest expected score.

    Leiden runs several times, on weights that express the objective. The nodes that all runs keep
    together are then merged, and Leiden runs on that smaller graph. Where the groups are weak,
    rounds of belief propagation follow for as long as they gain, so a hard graph takes longer. All
    results are ranked exactly, and the best is finished by exact moves and merges. If at most 8
    nodes have edges, every partition is tried.

    With `objective="evidence"`, the search chooses the resolution itself. If no clustering has
    positive evidence, it returns one community, with a warning. Parts that are too small to pay
    for labels of their own are gathered, with a warning too. For many small, dense communities,
    `objective="f1"` needs no resolution either.

    igraph cannot hand back a random generator that you have given it. So the search leaves igraph
    with its default generator, and warns of that.

    Args:
        start: One clustering, or a batch of them, to improve on. The result never scores below the
            best of them. It keeps that one's label wherever an old and a new community share more
            than half of their nodes each.

    Examples:
        >>> list(jaxmod.find_communities(graph).communities)
        [{0, 1}, {2, 3}]
        >>> jaxmod.find_communities(graph, start=["x", "x", "y", "y"]).communities.names
        ('x', 'y')
    """
    import_extra("igraph", "detect", "Finding communities")
    loaded = load_for(graph, objective, resolution, dtype=np.float64, device=device)
    seed, runs = checked_seed(seed), check_integer("runs", runs, 1, 10**4)
    starts = [] if start is None else _best_first(loaded, start)
    with progress_bar(progress, "Leiden", None) as advance:
        labels, score, weighted = search(loaded, seed, runs, advance, [s.labels for s in starts])
    labels, modularity = largest_first(labels), score
    communities = (
        with_names_of(starts[0], labels) if starts else as_clustering(loaded.graph, labels)
    )
    if not loaded.score.is_modularity:
        modularity = float(scores(load(loaded.graph, dtype=np.float64, device=device), [labels])[0])
    if loaded.score.pays_for_labels and len(communities) == 1:
        warn(
            "The search found no structure: none of its clusterings pays for its labels, so the "
            "result is one community. The graph may be noise, or too small or too sparse to tell."
        )
    note_gatherings(loaded, communities)
    note_doubtful_evidence(loaded, communities.labels, score)
    if not note_small_communities(loaded, [Labels(communities.labels, len(communities))]):
        note_merged_groups(loaded, communities.labels)
    return Detection(communities, modularity, weighted, score - weighted, objective, score)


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
        >>> level = jaxmod.chance_level(jaxmod.datasets.les_miserables(), num_shuffles=3)
        >>> level.excess > 0.2
        True
    """
    graph, count = as_graph(graph), check_integer("num_shuffles", num_shuffles, 2, 10**6)
    kind_of(graph).require("shuffles")
    scoring: dict[str, Any] = {"objective": objective, "resolution": resolution, "device": device}
    found = find_communities(graph, seed=seed, runs=runs, progress=progress, **scoring)
    seeds = np.random.default_rng(seed).integers(2**63, size=count).tolist()
    reached = np.zeros(count)
    with progress_bar(progress, "Shuffles", count) as advance:
        for i, each in enumerate(seeds):
            loaded = load_for(shuffled(graph, each), **scoring)
            reached[i] = search(loaded, each, runs, lambda _: None).score
            advance(1)
    mean, std = float(reached.mean()), float(reached.std(ddof=1))
    return ChanceLevel(found.score, mean, std, found.score - mean, objective, reached, found)


def _best_first(loaded: Loaded, start: Any) -> list[Clustering]:
    with messages_about("start"):
        if not (given := one_or_many(loaded.graph, start)):
            raise InputError("It holds no clustering; give one or more, or leave it out.")
    found = scores(loaded, [each.labels for each in given])
    return [given[i] for i in np.argsort(-found, kind="stable")[:_MOST_STARTS]]
