"""The whole distribution of modularity, and of each community's term."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.engine import routes, worlds
from jaxmod.engine.counts import count_law
from jaxmod.engine.enumeration import MAX_UNCERTAIN_EDGES, chance_of_every_world, every_world
from jaxmod.engine.labels import Labels, checked_labels
from jaxmod.engine.problems import Loaded, load
from jaxmod.engine.settings import own_settings
from jaxmod.errors import InputError, check_choice, check_integer, check_number, show, show_some
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.graph.support import require
from jaxmod.kernels.models.null_models import NullModel, modularity, null_model
from jaxmod.kernels.spread import cells
from jaxmod.law import Distribution, tabulate  # Stored pickles look for Distribution here.
from jaxmod.tables.grouping import number_values

# Outcomes that an exact distribution may list: a few seconds, and about a gigabyte.
_MAX_OUTCOMES = 2**24
# And those of all communities together: about a minute, and up to 4 GiB.
_MAX_TOTAL_OUTCOMES = 2**28


@own_settings
def modularity_distribution(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    method: Literal["auto", "exact", "sampled"] = "auto",
    num_samples: int = 10_000,
    seed: int = 0,
    progress: bool = False,
) -> Distribution:
    """The distribution of a clustering's modularity over all possible worlds.

    It is exact if at most 20 edges are uncertain, or if at most two communities have edges and
    their counts have at most 2^24 likely outcomes. Otherwise `method="exact"` refuses, and
    `"auto"` takes the routes of `compare`: worlds, or on a large graph the normal law or cells.
    The result's `method` and `error_bound` say which it was.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> law = modularity_distribution(graph, [0, 0, 1, 1])
    >>> law.exact, law.values.tolist(), law.cdf(0.0)
    (True, [0.0, 0.5], 0.75)
    """
    check_choice("method", method, ("auto", "exact", "sampled"))
    count = check_integer("num_samples", num_samples, 2, worlds.MAX_SAMPLES)
    loaded = load(graph, resolution, dtype=np.float64)
    row = checked_labels(loaded.graph, communities)
    if method != "sampled" and (exact := _exact(loaded, row)):
        return exact
    if method == "exact":
        raise InputError(
            f"The exact distribution needs at most {MAX_UNCERTAIN_EDGES} uncertain edges, or two "
            f"communities with at most {_MAX_OUTCOMES:,} likely outcomes; counts need the second, "
            "and uncertain weights have none. Use method='sampled'; "
            "expected_modularity and modularity_std are exact at any size."
        )
    score = routes.Score(loaded, [row])
    return routes.law(
        score, worlds.Sampling(range(count), seed, progress), only_worlds=method == "sampled"
    )


@own_settings
def law_given_moments(
    graph: GraphLike,
    communities: Communities,
    moments: Sequence[float],
    *,
    resolution: float,
    seed: int,
) -> Distribution:
    """The usual `modularity_distribution`, for a caller who may have the mean and deviation."""
    loaded = load(graph, resolution, dtype=np.float64)
    row, sampling = checked_labels(loaded.graph, communities), worlds.Sampling(range(10_000), seed)
    score = routes.Score(loaded, [row], moments)
    return _exact(loaded, row) or routes.law(score, sampling, only_worlds=False)


@own_settings
def community_distributions(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    only: Iterable[Hashable] | None = None,
) -> dict[Hashable, Distribution]:
    """The exact distribution of each community's term, by its label or list position.

    The terms depend on each other, so these do not combine into the distribution of their sum.
    Edge counts rarer than 1e-15 are left out. `only` lists the communities wanted. Each may
    have 2^24 likely outcomes, and all together 2^28.
    """
    graph, resolution = as_graph(graph), check_number("resolution", resolution)
    require(graph._law, "terms")
    clustering = as_clustering(graph, communities)
    positions, ends = {n: i for i, n in enumerate(clustering.names)}, clustering.labels[graph.edges]
    null, found, total = null_model(graph.directed), {}, 0
    for name in positions if only is None else only:
        if name not in positions:
            known = show_some(positions, len(positions))
            raise InputError(f"There is no community {show(name)}; they are {known}.")
        outcomes = found[name] = _outcomes(graph, ends == positions[name])
        total += outcomes.count
        if outcomes.count > _MAX_OUTCOMES or total > _MAX_TOTAL_OUTCOMES:
            subject = f"Community {show(name)} has over {_MAX_OUTCOMES:,}"
            if outcomes.count <= _MAX_OUTCOMES:
                subject = f"The first {len(found):,} communities have over {_MAX_TOTAL_OUTCOMES:,}"
            raise InputError(
                f"{subject} likely outcomes. Choose smaller or fewer ones with only=, or use "
                "community_contributions for the means."
            )
    return {
        name: tabulate(
            modularity(each.inside, each.form(null), each.size, resolution),
            each.chance,
            1 + resolution,
        )
        for name, each in found.items()
    }


@dataclasses.dataclass(frozen=True)
class _Outcomes:
    """How many edges may be inside a community, leave it, enter it and lie outside; broadcast."""

    inside: NDArray
    leaving: NDArray
    entering: NDArray
    outside: NDArray
    chances: tuple[NDArray, ...]

    @property
    def count(self) -> int:
        return math.prod(map(len, self.chances))

    @property
    def chance(self) -> NDArray:
        return np.einsum("w,x,y,z->wxyz", *self.chances)

    @property
    def size(self) -> NDArray:
        return self.inside + self.leaving + self.entering + self.outside

    def form(self, null: NullModel) -> NDArray:
        return null.form(null.by_role(self.inside + self.leaving, self.inside + self.entering))

    def of_the_rest(self) -> _Outcomes:
        return _Outcomes(self.outside, self.entering, self.leaving, self.inside, self.chances)


def _exact(loaded: Loaded, row: Labels) -> Distribution | None:
    graph, null, resolution = loaded.graph, loaded.problem.null, float(loaded.problem.resolution)
    p, possible = graph.weights, graph.weights > 0
    if graph.weight_std is not None:
        return None
    if not graph.counts and np.count_nonzero(possible & (p < 1)) <= MAX_UNCERTAIN_EDGES:
        p, ends = p[possible], np.asarray(row.values)[graph.edges[possible]]
        ends = number_values(ends.ravel())[0].reshape(-1, 2)
        values = every_world(null, ends[p == 1], ends[p < 1], resolution)
        return tabulate(values, chance_of_every_world(p[p < 1]), 1 + resolution)
    if row.bound > 2 and cells.communities_with_edges(*loaded.with_labels(row)) > 2:
        return None
    ends = np.asarray(row.values, np.int32)[graph.edges]
    if (
        one := _outcomes(graph, ends == ends[possible].min(initial=row.bound))
    ).count <= _MAX_OUTCOMES:
        form = one.form(null) + one.of_the_rest().form(null)
        values = modularity(one.inside + one.outside, form, one.size, resolution)
        return tabulate(values, one.chance, 1 + resolution)
    return None


def _outcomes(graph: ProbabilisticGraph, is_member: NDArray) -> _Outcomes:
    """From whether each end of each edge is in the community (m, 2)."""
    first, second = is_member.T
    leaving, entering = first & ~second, second & ~first
    if not graph.directed:
        leaving, entering = leaving | entering, np.zeros_like(entering)
    parts = first & second, leaving, entering, ~(first | second)
    counts, chances = zip(*(count_law(graph, part) for part in parts), strict=True)
    x, y_out, y_in, z = np.ix_(*counts)
    return _Outcomes(x, y_out, y_in, z, chances)
