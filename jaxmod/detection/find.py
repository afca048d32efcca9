"""Finding a clustering with a high expected score."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxmod.clustering import Clustering, Communities, as_clustering
from jaxmod.clustering.forms import one_or_many
from jaxmod.clustering.overlaps import largest_first, with_names_of
from jaxmod.detection.merged import note_gatherings, note_merged_groups
from jaxmod.detection.search import scores, search
from jaxmod.engine.chances.sampling import checked_seed
from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.notes.doubtful_evidence import note_doubtful_evidence
from jaxmod.engine.notes.resolution_limit import note_small_communities
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.worlds.choice import load_worlds
from jaxmod.engine.worlds.interface import Worlds
from jaxmod.errors import InputError, check_integer, import_extra, messages_about, warn
from jaxmod.graph import GraphLike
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
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> list(jaxmod.find_communities(graph).communities)
        [{0, 1}, {2, 3}]
        >>> jaxmod.find_communities(graph, start=["x", "x", "y", "y"]).communities.names
        ('x', 'y')
    """
    import_extra("igraph", "detect", "Finding communities")
    worlds = load_worlds(graph, objective, resolution, dtype=np.float64, device=device)
    loaded = worlds.loaded
    seed = checked_seed(seed)
    runs = check_integer("runs", runs, 1, 10**4)
    starts = [] if start is None else _best_first(worlds, start)
    with progress_bar(progress, "Leiden", None) as advance:
        labels, score, weighted = search(worlds, seed, runs, advance, [s.labels for s in starts])
    labels = largest_first(labels)
    modularity = score
    communities = (
        with_names_of(starts[0], labels) if starts else as_clustering(loaded.graph, labels)
    )
    if not loaded.score.is_modularity:
        plain = load_worlds(loaded.graph, "modularity", None, dtype=np.float64, device=device)
        modularity = float(scores(plain, [labels])[0])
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


def _best_first(worlds: Worlds, start: Any) -> list[Clustering]:
    with messages_about("start"):
        if not (given := one_or_many(worlds.loaded.graph, start)):
            raise InputError("It holds no clustering; give one or more, or leave it out.")
    found = scores(worlds, [each.labels for each in given])
    return [given[i] for i in np.argsort(-found, kind="stable")[:_MOST_STARTS]]
