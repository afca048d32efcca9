"""Saying so when modularity is asked about communities that it cannot resolve."""

from collections.abc import Sequence

import numpy as np

from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.errors import warn
from jaxmod.kernels.mean import conductance

# Communities are far below the limit with less than this share of its edges.
_FAR_BELOW = 1 / 2
# The share of the inside edges that such communities must hold, or of half of all edges if that is
# more: a clustering that leaves nearly every edge outside is merely poor.
_SHARE = 1 / 4
# Below this limit nothing is far below it, and nothing need be looked at.
_LEAST_LIMIT = 20
REMEDY = (
    "To let the graph choose their size, set {objective='evidence'}. For small, dense ones, as in "
    "record linkage or protein complexes, set {objective='f1'}."
)


def limit_of(loaded: Loaded) -> float:
    """√(μ/2γ), or 0 where it is of no concern.

    Two communities of fewer edges than that score higher as one if a single edge links them.
    """
    problem = loaded.problem
    if not problem.score.is_modularity or not problem.is_binary or not problem.resolution:
        return 0.0
    limit = float(np.sqrt(loaded.graph.expected_edges / (2 * problem.resolution)))
    return limit if limit >= _LEAST_LIMIT else 0.0


def note_small_communities(loaded: Loaded, rows: Sequence[Labels]) -> bool:
    """Warn, and say so, if one of the clusterings has many edges in tiny communities."""
    if not (limit := limit_of(loaded)):
        return False
    half = loaded.graph.expected_edges / 2
    for row in rows:
        problem, (labels,) = loaded.with_labels(row)
        inside = np.asarray(conductance.expected_edges(problem.without_rule(), labels))[0]
        if inside[inside < _FAR_BELOW * limit].sum() > _SHARE * max(inside.sum(), half):
            warn(
                f"Many edges are in communities far smaller than the {limit:,.0f} edges that "
                f"modularity can resolve in this graph, so it will favour merging them.",
                REMEDY,
            )
            return True
    return False
