"""Saying so when modularity is asked about communities that it cannot resolve."""

from collections.abc import Sequence

import numpy as np

from jaxmod.engine.labels import Labels
from jaxmod.engine.problems import Loaded
from jaxmod.errors import option, warn
from jaxmod.kernels.mean import conductance

# Communities are far below the limit with less than this share of its edges.
_FAR_BELOW = 1 / 2
# The share of the inside edges that such communities must hold, or of half of all edges if that is
# more: a clustering that leaves nearly every edge outside is merely poor.
_SHARE = 1 / 4
# Below this limit nothing is far below it, and nothing need be looked at.
_LEAST_LIMIT = 20


def note_small_communities(loaded: Loaded, ranked: Sequence[Labels]) -> None:
    """Warn once if the best, middle or worst clustering has many edges in tiny communities.

    Two communities of fewer than √(μ/2γ) edges score higher as one if a single edge links them.
    """
    mu, resolution = loaded.graph.expected_edges, float(loaded.problem.resolution)
    limit = np.sqrt(mu / (2 * resolution)) if resolution else 0
    if (
        loaded.problem.objective
        or not loaded.problem.is_binary
        or limit < _LEAST_LIMIT
        or not ranked
    ):
        return
    for position in sorted({0, len(ranked) // 2, len(ranked) - 1}):
        problem, (labels,) = loaded.with_labels(ranked[position])
        inside = np.asarray(conductance.expected_edges(problem, labels))[0]
        if inside[inside < _FAR_BELOW * limit].sum() > _SHARE * max(inside.sum(), mu / 2):
            warn(
                f"Many edges are in communities far smaller than the {limit:,.0f} edges that "
                "modularity can resolve in this graph, so it will favour merging them. For small "
                "communities, as in record linkage or protein complexes, set "
                f"{option('objective', 'f1')} or cpm, or raise the resolution."
            )
            return
